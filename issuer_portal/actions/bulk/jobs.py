"""Uploads on their way through preview and import. Any web worker can take the next step."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from threading import Thread
from typing import IO, Any, TypeVar

from issuer_portal.actions.bulk import importing
from issuer_portal.actions.bulk.importing import BadRowsError, Line, Outcome, Progress
from issuer_portal.actions.bulk.offers import BulkIssue
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.albums import Album, Archive, Picture
from issuer_portal.spreadsheets.tables import Upload
from issuer_portal.storage.models import CredentialRow
from portal_kit.serving.background import repeating
from portal_kit.storage.sealed_items import KEPT_SECONDS, SealedItems
from revoc_lib import DaykeyError, InputError, UnavailableError

T = TypeVar("T")

_log = logging.getLogger("daykey")
_MOST = 8
_GONE = (
    "This upload is no longer kept. Upload the file again: rows that were imported are not "
    "repeated, and their offers can be downloaded again."
)
_SAFE_TO_REPEAT = "It is safe to upload the file again: no row is imported twice."
SILENCE_SECONDS = 60  # After this long without a report, its process is taken to be dead.
_WAIT_SECONDS = 3  # For a small ZIP, which then needs no page of progress.
ROWS_SHOWN = 50


@dataclass
class Job:
    actor: str
    file_name: str
    type_id: str | None  # None for restrictions.
    upload: Upload
    album: str | None = None  # The name under which the ZIP's portraits are kept.
    awaits_album: bool = False
    started: bool = False
    progress: tuple[int, int] = (0, 1)
    result: Outcome | DaykeyError | None = None

    @property
    def is_running(self) -> bool:
        return (self.started or self.awaits_album) and self.result is None


class Jobs:
    def __init__(self, issuer: Issuer) -> None:
        self._issuer = issuer
        self._store = store = issuer.database.shared
        self._uploads = SealedItems(store, issuer.folder.session_key(), "upload", _MOST, _GONE)
        self._results = SealedItems(store, issuer.folder.session_key(), "import", _MOST, _GONE)
        self._albums = SealedItems(store, issuer.folder.session_key(), "album", _MOST, _GONE)

    def add(self, job: Job, pictures: IO[bytes] | None = None) -> str:
        """It closes `pictures`, a ZIP. Only its portraits are kept, for preview and import."""
        if pictures is not None:
            try:
                archive = Archive(pictures)
            except DaykeyError:
                pictures.close()
                raise
            job.album = name = self._albums.add(job.actor, None)
            self._store.put("import progress", name, b"0 %d" % len(archive), SILENCE_SECONDS)
            arguments = (name, job, archive, pictures)
            thread = Thread(target=self._fill_album, args=arguments, name="Portraits", daemon=True)
            thread.start()
            thread.join(_WAIT_SECONDS)
        return self._uploads.add(job.actor, _packed_upload(job))

    def _fill_album(self, name: str, job: Job, archive: Archive, file: IO[bytes]) -> None:
        job.progress = (0, len(archive))
        with file, self._reporting(name, job):
            made = _outcome_of(archive.pictures, job)
            kept = _packed_result(made) if isinstance(made, DaykeyError) else made
            self._albums.put(job.actor, name, kept)
            self._store.hit("import ended", name, 2 * KEPT_SECONDS)

    def read(self, job: Job) -> BulkIssue | BulkRestriction:
        def album() -> Album:
            kept = self._albums.get(job.actor, job.album or "")
            if isinstance(kept, dict):
                raise _unpacked_error(kept)
            return Album(Picture(*picture) for picture in kept)

        if job.type_id is None:
            return BulkRestriction(self._issuer, job.upload)
        return BulkIssue(self._issuer, job.type_id, job.upload, album if job.album else None)

    def save_answers(self, name: str, job: Job) -> None:
        self._uploads.put(job.actor, name, _packed_upload(job))

    def get(self, actor: str, name: str, *, whole: bool = False) -> Job:
        """Unless `whole`, only the lines that a page shows have their credential."""
        file_name, type_id, upload, *album = self._uploads.get(actor, name)
        job = Job(actor, file_name, type_id, Upload(**upload), *album)
        job.started = self._store.read("import started", name) is not None
        if job.started and self._has_ended(name, job):
            job.result = self._unpacked(self._results.get(actor, name), whole)
        elif job.album and not job.started:
            job.awaits_album = not self._has_ended(job.album, job)
        return job

    def _has_ended(self, name: str, job: Job) -> bool:
        """If not, the job learns how far the work is, or that it was cut short."""
        # In this order, because the last report outlives the saving of the result.
        report = self._store.read("import progress", name)
        if self._store.read("import ended", name):
            return True
        if report:
            done, total = map(int, report.value.split())
            job.progress = (done, total)
        else:
            job.result = UnavailableError(
                "import_interrupted", f"The service stopped during the import. {_SAFE_TO_REPEAT}"
            )
        return False

    def start(self, name: str, job: Job) -> None:
        """Once, however many ask."""
        if job.awaits_album:
            return
        self._store.hit("import progress", name, SILENCE_SECONDS, value=b"0 1")
        if self._store.hit("import started", name, 2 * KEPT_SECONDS) == 1:
            Thread(target=self._run, args=(name, job), name="Import", daemon=True).start()

    def _reporting(self, name: str, job: Job) -> AbstractContextManager[None]:
        def report() -> None:
            self._store.put("import progress", name, b"%d %d" % job.progress, SILENCE_SECONDS)

        return repeating("Reporting an import", 0.5, report)

    def _run(self, name: str, job: Job) -> None:
        with self._reporting(name, job):
            result = _outcome_of(lambda note: self.read(job).run(job.actor, note), job)
            self._results.put(job.actor, name, _packed_result(result))
            self._store.hit("import ended", name, 2 * KEPT_SECONDS)

    def _unpacked(self, kept: dict[str, Any], whole: bool) -> Outcome | DaykeyError:
        if "problems" in kept:
            return BadRowsError(kept["problems"])
        if "lines" not in kept:
            return _unpacked_error(kept)
        ids = [line[-1] for line in kept["lines"][: None if whole else ROWS_SHOWN]]
        with self._issuer.database.session() as session:
            rows = {r.id: r for r in importing.credentials_by(session, CredentialRow.id, ids)}
        lines = [Line(n, values, is_new, rows.get(x)) for n, values, is_new, x in kept["lines"]]
        unpublished = kept["unpublished"] and UnavailableError(*kept["unpublished"])
        return Outcome(lines, kept["notes"], unpublished)


def _outcome_of(work: Callable[[Progress], T], job: Job) -> T | DaykeyError:
    def note(done: int, total: int) -> None:
        job.progress = (done, total)

    try:
        return work(note)
    except DaykeyError as error:
        return error
    except Exception:
        _log.exception("An import failed")
        return UnavailableError(
            "import_failed",
            f"The import failed, and the cause is in the service's log. {_SAFE_TO_REPEAT}",
        )


def _unpacked_error(kept: dict[str, Any]) -> DaykeyError:
    kind = UnavailableError if kept["may_work_later"] else InputError
    return kind(kept["code"], kept["message"], field=kept["field"])


def _packed_upload(job: Job) -> list[Any]:
    return [job.file_name, job.type_id, asdict(job.upload), job.album]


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
