"""Uploads on their way through preview and import. They are kept in memory, for an hour."""

import logging
import secrets
import time
from dataclasses import dataclass, field
from threading import Lock, Thread

from issuer_portal.actions.bulk_issue import BulkIssue
from issuer_portal.actions.bulk_restrict import BulkRestriction
from issuer_portal.actions.importing import Outcome
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.tables import Upload
from revoc_lib import DaykeyError, UnavailableError
from revoc_lib.errors import NotFoundError

_KEPT_SECONDS = 3600
_MOST_KEPT = 8
_log = logging.getLogger("daykey")


@dataclass
class Job:
    actor: str
    file_name: str
    type_id: str | None  # None for restrictions.
    upload: Upload
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    made_at: float = field(default_factory=time.monotonic)
    started: bool = False
    progress: tuple[int, int] = (0, 1)
    result: Outcome | DaykeyError | None = None

    @property
    def is_running(self) -> bool:
        return self.started and self.result is None

    def read(self, issuer: Issuer) -> BulkIssue | BulkRestriction:
        if self.type_id is None:
            return BulkRestriction(issuer, self.upload)
        return BulkIssue(issuer, self.type_id, self.upload)


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._lock = Lock()

    def add(self, job: Job) -> None:
        with self._lock:
            self._jobs[job.id] = job
            self._forget_old()

    def find(self, job_id: str, actor: str) -> Job:
        with self._lock:
            self._forget_old()
            job = self._jobs.get(job_id)
        if job is None or job.actor != actor:
            raise NotFoundError(
                "unknown_upload",
                "This upload is no longer kept. Upload the file again: rows that were imported "
                "are not repeated, and their offers can be downloaded again.",
            )
        return job

    def start(self, issuer: Issuer, job: Job) -> None:
        with self._lock:
            was_started, job.started = job.started, True
        if not was_started:
            Thread(target=_run, args=(issuer, job), name="Import", daemon=True).start()

    def _forget_old(self) -> None:
        oldest = time.monotonic() - _KEPT_SECONDS
        recent = {job.id for job in list(self._jobs.values())[-_MOST_KEPT:] if job.made_at > oldest}
        self._jobs = {k: job for k, job in self._jobs.items() if k in recent or job.is_running}


def _run(issuer: Issuer, job: Job) -> None:
    def report(done: int, total: int) -> None:
        job.progress = (done, total)

    try:
        job.result = job.read(issuer).run(job.actor, report)
    except DaykeyError as error:
        job.result = error
    except Exception:
        _log.exception("An import failed")
        job.result = UnavailableError(
            "import_failed",
            "The import failed, and the cause is in the service's log. It is safe to upload the "
            "file again: no row is imported twice.",
        )
