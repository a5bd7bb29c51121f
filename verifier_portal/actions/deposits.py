"""Putting presentations into a case, and checking their days as they come."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta

from sqlalchemy import delete, select, update
from sqlalchemy.exc import IntegrityError

from revoc_lib import DaykeyError, DayResult, InputError, RefusedError, Status, Verdict
from revoc_lib.credentials.sd_jwt import digest
from revoc_lib.days import LAST_DAY, day_at, zone_named
from revoc_lib.errors import NotFoundError
from revoc_lib.qr.files import presentation_in_texts, texts_in_file
from revoc_lib.qr.frames import Frame
from revoc_lib.verification.fetching import LONGEST_EXACT_RUN, TOO_MANY_TABLES, days_to_fetch
from revoc_lib.verification.memory import CODE_MARGIN
from revoc_lib.verification.verdict import UNKNOWN
from revoc_lib.verification.witness import conflicting_tables
from revoc_lib.web.display import restriction_text
from revoc_lib.web.server import repeating
from verifier_portal.actions.cases import delete_expired, find_case
from verifier_portal.actions.checking import check
from verifier_portal.actions.conflicts import disputed_days
from verifier_portal.actions.mirroring import syncing
from verifier_portal.actions.requesting import delete_old_requests
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import DepositDayRow, DepositRow

MAX_FILES_AT_ONCE = 200


@dataclass
class Intake:
    added: int = 0
    repeated: int = 0
    refused: list[tuple[str, DaykeyError]] = field(default_factory=list)


def deposit_files(service: VerifierService, case_id: str, files: list[tuple[str, bytes]]) -> Intake:
    """Each file is one presentation, or a part of one. A bad file does not stop the others."""
    find_case(service, case_id)
    if not 0 < len(files) <= MAX_FILES_AT_ONCE:
        raise InputError(
            "no_code",
            f"Scan or paste a code, or choose 1 to {MAX_FILES_AT_ONCE} files.",
            field="files",
        )
    intake = Intake()
    for name, texts in _by_presentation(files, intake):
        try:
            is_new = _deposit(service, case_id, name, presentation_in_texts(texts))
        except (InputError, RefusedError) as error:
            intake.refused.append((name, error))
        else:
            intake.added += is_new
            intake.repeated += not is_new
    return intake


def _by_presentation(
    files: Iterable[tuple[str, bytes]], intake: Intake
) -> Iterator[tuple[str, list[str]]]:
    """Pictures that hold frames of the same code belong together."""
    pictures: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, data in files:
        try:
            texts = texts_in_file(data)
        except RefusedError as error:
            intake.refused.append((name, error))
            continue
        frames = []
        for text in texts:
            with suppress(RefusedError):
                frames.append((Frame.parse(text).message, text))
        for message, text in frames:
            pictures[message].append((name, text))
        if not frames:
            yield name, texts
    for found in pictures.values():
        yield ", ".join(dict.fromkeys(name for name, _ in found)), [text for _, text in found]


def _deposit(service: VerifierService, case_id: str, source: str, presentation: str) -> bool:
    verdict = check(service, presentation, deposit=True).verdict
    if not verdict.granted:
        raise RefusedError("no_days", "This code shares no day, so there is nothing to watch.")
    row = DepositRow(
        id=secrets.token_hex(8),
        case_id=case_id,
        digest=digest(presentation.rpartition(".")[0]),  # Anyone can make a second signature.
        source=source[:200],
        presentation=presentation,
        issuer=verdict.issuer,
        credential_id=verdict.credential_id,
        credential_type=verdict.credential_type,
        claims=dict(verdict.claims),
        time_zone=verdict.time_zone,
        added_at=service.clock(),
        days=[DepositDayRow(day=day, final=False) for day in verdict.granted],
    )
    _note(service, row, verdict)
    try:
        with service.database.session() as session:
            session.add(row)
    except IntegrityError:
        find_case(service, case_id)  # It raises if the case was deleted meanwhile.
        return False
    return True


def _detail(result: DayResult) -> str:
    return result.message or " | ".join(map(restriction_text, result.restrictions))


def _note(service: VerifierService, row: DepositRow, verdict: Verdict) -> None:
    for entry in (entry for entry in row.days if not entry.final):
        result = verdict.days[entry.day]
        entry.status, entry.detail = result.status.value, _detail(result)
        entry.final = entry.day < verdict.today and result.status not in UNKNOWN
    # A long run is watched to its month's end, so the last request does not date the grant.
    has_requests_left = verdict.today <= days_to_fetch(verdict.granted, LAST_DAY)[-1]
    row.watched = has_requests_left or not all(entry.final for entry in row.days)
    row.checked_at, row.refusal = service.clock(), None


def _note_refusal(service: VerifierService, row: DepositRow, error: DaykeyError) -> None:
    row.checked_at, row.refusal = service.clock(), error.message
    today = day_at(row.checked_at, zone_named(row.time_zone))
    for entry in row.days:
        if not entry.final and entry.day <= today:
            entry.status, entry.detail = Status.UNAVAILABLE.value, error.message


def check_deposits(service: VerifierService, case_id: str | None = None) -> None:
    """Bring up to date every deposit that is still watched, or those of one case."""
    query = select(DepositRow.number, DepositRow.presentation).where(DepositRow.watched)
    with service.database.session() as session:
        due = session.execute(
            query.where(DepositRow.case_id == case_id) if case_id else query
        ).all()
    for number, presentation in due:
        outcome: Verdict | DaykeyError
        try:
            outcome = _with_older_days(service, number, presentation)
        except DaykeyError as error:
            outcome = error
        # Writing first takes the lock, so a deposit deleted meanwhile is seen to be gone.
        same = (DepositRow.number == number) & (DepositRow.presentation == presentation)
        touch = update(DepositRow).where(same).values(number=number).returning(DepositRow)
        with service.database.session() as session:
            if (row := session.scalar(touch)) is None:
                continue
            if isinstance(outcome, Verdict):
                _note(service, row, outcome)
            else:
                _note_refusal(service, row, outcome)


def _with_older_days(service: VerifierService, number: int, presentation: str) -> Verdict:
    """If one check cannot read a whole grant, each round takes on some more of its past."""
    verdict = check(service, presentation, deposit=True).verdict
    unread = {day for day, result in verdict.days.items() if result.error == TOO_MANY_TABLES}
    if not unread:
        return verdict
    unsettled = select(DepositDayRow.day).filter_by(deposit_number=number, final=False)
    with service.database.session() as session:
        unread &= set(session.scalars(unsettled))
    if not unread:
        return verdict
    # With an overlap, what is left of a long run is still long, and is fetched in whole months.
    last = max(unread) + timedelta(days=LONGEST_EXACT_RUN)
    days = [day for day in verdict.granted if day <= last]
    older = check(service, presentation, days=days, deposit=True).verdict.days
    return replace(verdict, days={**verdict.days, **{d: older[d] for d in unread if d in older}})


def deposits_of(service: VerifierService, case_id: str) -> list[DepositRow]:
    query = select(DepositRow).where(DepositRow.case_id == find_case(service, case_id).id)
    with service.database.session() as session:
        rows = list(session.scalars(query.order_by(DepositRow.number)))
    # A conflict may be found at any time, also for a day whose answer was taken for final.
    disputed = {issuer: disputed_days(service, issuer) for issuer in {row.issuer for row in rows}}
    for entry in (entry for row in rows for entry in row.days if entry.day in disputed[row.issuer]):
        entry.status, entry.detail = Status.UNAVAILABLE.value, conflicting_tables().message
        entry.final = False
    return rows


def find_deposit(service: VerifierService, case_id: str, deposit_id: str) -> DepositRow:
    query = select(DepositRow).where(
        DepositRow.case_id == find_case(service, case_id).id, DepositRow.id == deposit_id
    )
    with service.database.session() as session:
        row = session.scalar(query)
    if row is None:
        raise NotFoundError("unknown_deposit", "This case has no such deposit.")
    return row


def delete_deposit(service: VerifierService, case_id: str, deposit_id: str) -> None:
    row = find_deposit(service, case_id, deposit_id)
    service.database.erase(delete(DepositRow).where(DepositRow.id == row.id))


@contextmanager
def watching(service: VerifierService) -> Iterator[None]:
    """Check deposits, delete what has expired and sync a mirror, until the block ends."""

    def round_of_work() -> None:
        delete_expired(service)
        delete_old_requests(service)
        now = service.clock()
        if service.mirror is None:
            service.memory.drop_superseded()
        parts_before = None if service.mirror else now - timedelta(days=service.cache_days)
        service.memory.prune(parts_before, now - CODE_MARGIN)
        check_deposits(service)

    with syncing(service), repeating("Watching cases", service.watch_seconds, round_of_work):
        yield
