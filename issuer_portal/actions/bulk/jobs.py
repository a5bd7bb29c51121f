"""Uploads on their way through preview and import. Any web worker can take the next step."""

import logging
from dataclasses import asdict, dataclass
from threading import Thread
from typing import Any

from issuer_portal.actions.bulk import importing
from issuer_portal.actions.bulk.importing import BadRowsError, Line, Outcome
from issuer_portal.actions.bulk.offers import BulkIssue
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.tables import Upload
from issuer_portal.storage.models import CredentialRow
from portal_kit.serving.background import repeating
from portal_kit.storage.sealed_items import KEPT_SECONDS, SealedItems
from revoc_lib import DaykeyError, InputError, UnavailableError

_log = logging.getLogger("daykey")
_MOST = 8
_GONE = (
    "This upload is no longer kept. Upload the file again: rows that were imported are not "
    "repeated, and their offers can be downloaded again."
)
_SAFE_TO_REPEAT = "It is safe to upload the file again: no row is imported twice."
SILENCE_SECONDS = 60  # After this long without a report, its process is taken to be dead.
ROWS_SHOWN = 50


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


class Jobs:
    def __init__(self, issuer: Issuer) -> None:
        self._issuer = issuer
        self._store = store = issuer.database.shared
        self._uploads = SealedItems(store, issuer.folder.session_key(), "upload", _MOST, _GONE)
        self._results = SealedItems(store, issuer.folder.session_key(), "import", _MOST, _GONE)

    def add(self, job: Job) -> str:
        return self._uploads.add(job.actor, _packed_upload(job))

    def save_answers(self, name: str, job: Job) -> None:
        self._uploads.put(job.actor, name, _packed_upload(job))

    def get(self, actor: str, name: str, *, whole: bool = False) -> Job:
        """Unless `whole`, only the lines that a page shows have their credential."""
        file_name, type_id, upload = self._uploads.get(actor, name)
        job = Job(actor, file_name, type_id, Upload(**upload))
        job.started = self._store.read("import started", name) is not None
        if not job.started:
            return job
        # In this order, because the last report outlives the saving of the result.
        report = self._store.read("import progress", name)
        if self._store.read("import ended", name):
            job.result = self._unpacked(self._results.get(actor, name), whole)
        elif report:
            done, total = map(int, report.value.split())
            job.progress = (done, total)
        else:
            job.result = UnavailableError(
                "import_interrupted", f"The service stopped during the import. {_SAFE_TO_REPEAT}"
            )
        return job

    def start(self, name: str, job: Job) -> None:
        """Once, however many ask."""
        self._store.hit("import progress", name, SILENCE_SECONDS, value=b"0 1")
        if self._store.hit("import started", name, 2 * KEPT_SECONDS) == 1:
            Thread(target=self._run, args=(name, job), name="Import", daemon=True).start()

    def _run(self, name: str, job: Job) -> None:
        def note(done: int, total: int) -> None:
            job.progress = (done, total)

        def report() -> None:
            self._store.put("import progress", name, b"%d %d" % job.progress, SILENCE_SECONDS)

        result: Outcome | DaykeyError
        with repeating("Reporting an import", 0.5, report):
            try:
                result = job.read(self._issuer).run(job.actor, note)
            except DaykeyError as error:
                result = error
            except Exception:
                _log.exception("An import failed")
                result = UnavailableError(
                    "import_failed",
                    f"The import failed, and the cause is in the service's log. {_SAFE_TO_REPEAT}",
                )
            self._results.put(job.actor, name, _packed_result(result))
            self._store.hit("import ended", name, 2 * KEPT_SECONDS)

    def _unpacked(self, kept: dict[str, Any], whole: bool) -> Outcome | DaykeyError:
        if "problems" in kept:
            return BadRowsError(kept["problems"])
        if "lines" not in kept:
            kind = UnavailableError if kept["may_work_later"] else InputError
            return kind(kept["code"], kept["message"], field=kept["field"])
        ids = [line[-1] for line in kept["lines"][: None if whole else ROWS_SHOWN]]
        with self._issuer.database.session() as session:
            rows = {r.id: r for r in importing.credentials_by(session, CredentialRow.id, ids)}
        lines = [Line(n, values, is_new, rows.get(x)) for n, values, is_new, x in kept["lines"]]
        unpublished = kept["unpublished"] and UnavailableError(*kept["unpublished"])
        return Outcome(lines, kept["notes"], unpublished)


def _packed_upload(job: Job) -> list[Any]:
    return [job.file_name, job.type_id, asdict(job.upload)]


def _packed_result(result: Outcome | DaykeyError) -> dict[str, Any]:
    if isinstance(result, BadRowsError):
        return {"problems": result.problems}
    if isinstance(result, DaykeyError):
        return vars(result) | {"may_work_later": isinstance(result, UnavailableError)}
    late = result.unpublished
    return {
        "lines": [
            [line.number, line.values, line.is_new, line.credential and line.credential.id]
            for line in result.lines
        ],
        "notes": result.notes,
        "unpublished": late and [late.code, late.message],
    }
