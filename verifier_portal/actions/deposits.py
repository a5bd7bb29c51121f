"""Putting presentations into a case, and what they say as things stand."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from sqlalchemy import delete, select
from sqlalchemy.exc import IntegrityError

from revoc_lib import DaykeyError, InputError, RefusedError, Status
from revoc_lib.credentials.formats import SD_JWT
from revoc_lib.credentials.sd_jwt import digest
from revoc_lib.qr.files import presentation_in_texts, texts_in_file
from revoc_lib.qr.frames import Frame
from revoc_lib.values.errors import NotFoundError
from revoc_lib.verification.decision.verdict import OUT_OF_DATE, UNKNOWN
from revoc_lib.verification.memory.witness import conflicting_tables
from verifier_portal.actions.cases import find_case
from verifier_portal.actions.checking import Check, check, proof_in, reading_for
from verifier_portal.actions.conflicts import disputed_days
from verifier_portal.actions.rechecking import check_deposits, note
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import CaseRow, DepositDayRow, DepositRow

MAX_FILES_AT_ONCE = 200
_PATIENCE_SECONDS = 5


@dataclass
class Intake:
    added: int = 0
    repeated: int = 0
    refused: list[tuple[str, DaykeyError]] = field(default_factory=list)


def deposit_files(service: VerifierService, case_id: str, files: list[tuple[str, bytes]]) -> Intake:
    """Each file is one presentation, or a part of one. A bad file does not stop the others."""
    case = find_case(service, case_id)
    if not 0 < len(files) <= MAX_FILES_AT_ONCE:
        raise InputError(
            "no_code",
            f"Scan or paste a code, or choose 1 to {MAX_FILES_AT_ONCE} files.",
            field="files",
        )
    intake = Intake()
    for name, texts in _by_presentation(files, intake):
        try:
            is_new = _deposit(service, case, name, presentation_in_texts(texts))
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


def _digest(checked: Check) -> str:
    """Of what the holder signed, since anyone can make a second signature."""
    presentation = checked.evidence.presentation
    if checked.verdict.format == SD_JWT:  # As the deposits of earlier releases have it.
        return digest(presentation.rpartition(".")[0])
    return proof_in(presentation, checked.evidence.checked_at).id


def _deposit(service: VerifierService, case: CaseRow, source: str, presentation: str) -> bool:
    reading = reading_for(reasons=case.reasons)
    checked = check(service, presentation, deposit=True, issuers=case.issuers, reading=reading)
    verdict = checked.verdict
    if not verdict.granted:
        raise RefusedError("no_days", "This code shares no day, so there is nothing to watch.")
    row = DepositRow(
        id=secrets.token_hex(8),
        case_id=case.id,
        digest=_digest(checked),
        source=source[:200],
        presentation=checked.evidence.presentation,
        issuer=verdict.issuer,
        credential_id=verdict.credential_id,
        credential_type=verdict.credential_type,
        claims=dict(verdict.claims),
        time_zone=verdict.time_zone,
        reasons=verdict.reasons,
        added_at=service.clock(),
        days=[DepositDayRow(day=day, final=False) for day in verdict.granted],
    )
    note(service, row, checked, {})
    try:
        with service.database.session() as session:
            session.add(row)
    except IntegrityError:
        find_case(service, case.id)  # It raises if the case was deleted meanwhile.
        return False
    return True


def deposits_of(service: VerifierService, case_id: str) -> list[DepositRow]:
    """No answer outlasts what it rests on. Those that have are read again, while time allows."""
    check_deposits(service, find_case(service, case_id).id, outdated_for_seconds=_PATIENCE_SECONDS)
    mark, now = service.trust_list.current().mark, service.clock()
    query = select(DepositRow).where(DepositRow.case_id == case_id).order_by(DepositRow.number)
    with service.database.session() as session:
        rows = list(session.scalars(query))
    # A conflict may be found at any time, also for a day whose answer was taken for final.
    disputed = {issuer: disputed_days(service, issuer) for issuer in {row.issuer for row in rows}}
    for row in rows:
        for entry in row.days:
            has_expired = entry.expires_at is not None and now > entry.expires_at
            if entry.day in disputed[row.issuer]:
                _withdraw(entry, conflicting_tables().message)
            elif entry.status not in UNKNOWN and (has_expired or row.trust_mark != mark):
                _withdraw(entry, row.refusal or OUT_OF_DATE.message or "")
    return rows


def _withdraw(entry: DepositDayRow, why: str) -> None:
    entry.status, entry.detail, entry.final = Status.UNAVAILABLE.value, why, False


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
