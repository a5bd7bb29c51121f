"""Cases: named sets of deposits, kept until a set day."""

import secrets
from collections.abc import Sequence
from datetime import UTC, date, timedelta

from sqlalchemy import delete, func, select

from portal_kit.wording.text import clean_text
from revoc_lib import InputError
from revoc_lib.values.day_lists import parse_day, resolve_days
from revoc_lib.values.errors import NotFoundError
from revoc_lib.verification.fetching.fetcher import MAX_DAYS_READ
from verifier_portal.actions.scoping import checked_issuers
from verifier_portal.service import LONGEST_CASE_DAYS, VerifierService
from verifier_portal.storage.models import CaseRow, DepositRow


def today(service: VerifierService) -> date:
    return service.clock().astimezone(UTC).date()


def usual_last_day(service: VerifierService) -> date:
    return today(service) + timedelta(days=service.case_days)


def _last_day(service: VerifierService, text: str) -> date:
    first = today(service)
    day = parse_day(text, first, field="keep_until") if text.strip() else usual_last_day(service)
    latest = first + timedelta(days=LONGEST_CASE_DAYS)
    if not first <= day <= latest:
        raise InputError(
            "bad_period", f"Choose a day from {first} to {latest}.", field="keep_until"
        )
    return day


def checked_days(service: VerifierService, text: str) -> str:
    days = clean_text(text, field="days", label="The list of days", longest=2000)
    if len(resolve_days(days, today(service))) > MAX_DAYS_READ:
        raise InputError("too_many_days", f"Ask about at most {MAX_DAYS_READ} days.", field="days")
    return days


def open_case(
    service: VerifierService,
    actor: str,
    name: str,
    last_day: str = "",
    days: str = "today",
    issuers: Sequence[str] = (),
    *,
    reasons: bool = True,
) -> CaseRow:
    row = CaseRow(
        id=secrets.token_hex(8),
        name=clean_text(name, field="name", label="The case's name", longest=120),
        created_at=service.clock(),
        created_by=actor,
        days_asked=checked_days(service, days),
        last_day=_last_day(service, last_day),
        issuers=checked_issuers(service, issuers),
        reasons=reasons,
    )
    with service.database.session() as session:
        session.add(row)
    return row


def keep_until(service: VerifierService, case_id: str, last_day: str) -> CaseRow:
    row = find_case(service, case_id)
    with service.database.session() as session:
        session.add(row)
        row.last_day = _last_day(service, last_day)
    return row


def all_cases(service: VerifierService) -> list[tuple[CaseRow, int]]:
    """Each case with the number of its deposits, newest first."""
    delete_expired(service)
    count = select(func.count()).where(DepositRow.case_id == CaseRow.id).scalar_subquery()
    with service.database.session() as session:
        rows = session.execute(select(CaseRow, count).order_by(CaseRow.created_at.desc()))
        return [(case, deposits) for case, deposits in rows]


def find_case(service: VerifierService, case_id: str) -> CaseRow:
    delete_expired(service)
    with service.database.session() as session:
        row = session.get(CaseRow, case_id)
    if row is None:
        raise NotFoundError("unknown_case", "There is no such case. It was deleted, or it expired.")
    return row


def delete_case(service: VerifierService, case_id: str) -> CaseRow:
    row = find_case(service, case_id)
    service.database.erase(delete(CaseRow).where(CaseRow.id == row.id))
    return row


def delete_expired(service: VerifierService) -> None:
    certain_day = service.steady.now().astimezone(UTC).date()
    service.database.erase(delete(CaseRow).where(CaseRow.last_day < certain_day))
