"""Uploads on their way through preview and import."""

import logging
from dataclasses import dataclass
from threading import Lock, Thread

from issuer_portal.actions.bulk_issue import BulkIssue
from issuer_portal.actions.bulk_restrict import BulkRestriction
from issuer_portal.actions.importing import Outcome
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.tables import Upload
from revoc_lib import DaykeyError, UnavailableError

_log = logging.getLogger("daykey")


@dataclass
class Job:
    actor: str
    file_name: str
    type_id: str | None  # None for restrictions.
    upload: Upload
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


_STARTING = Lock()


def start(issuer: Issuer, job: Job) -> None:
    with _STARTING:
        was_started, job.started = job.started, True
    if not was_started:
        Thread(target=_run, args=(issuer, job), name="Import", daemon=True).start()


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
