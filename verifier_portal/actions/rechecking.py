"""Reading a deposit's days as they come, and again when what they rested on has changed."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, timedelta

from sqlalchemy import select, update

from portal_kit.wording.day_view import ask_for_reasons
from portal_kit.wording.display import restriction_text
from revoc_lib import DaykeyError, DayResult, Status, Verdict
from revoc_lib.status.heads import (
    HeadKind,
    head_path,
    parse_head,
    payload_digest,
)
from revoc_lib.values.days import LAST_DAY, day_at, zone_named
from revoc_lib.verification.decision.verdict import UNKNOWN
from revoc_lib.verification.fetching.fetcher import (
    LONGEST_EXACT_RUN,
    TOO_MANY_TABLES,
    days_to_fetch,
)
from revoc_lib.verification.memory.witness import DAYS_AT_ONCE
from verifier_portal.actions.checking import Check, check, reading_for
from verifier_portal.actions.conflicts import witness_of
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import CaseRow, DepositDayRow, DepositRow


def _detail(result: DayResult, verdict: Verdict) -> str:
    if result.status is Status.CONDITIONED and not verdict.reasons:
        return ask_for_reasons(verdict)
    return result.message or " | ".join(map(restriction_text, result.restrictions))


def _is_answered(result: DayResult) -> bool:
    """Only a restricted day needs reasons, so asking about it again would tell the issuer."""
    return result.status not in UNKNOWN or result.error == "reasons_needed"


def _digest_behind(files: Mapping[str, bytes], day: date) -> bytes | None:
    """Of the head that gave the answer. What a summary head says of the other is only its word."""
    for kind in (HeadKind.SUMMARY, HeadKind.TABLES):
        if data := files.get(head_path(day, kind)):
            return payload_digest(parse_head(data, kind).unverified_payload)
    return None


def note(
    service: VerifierService, row: DepositRow, checked: Check, standing: Mapping[date, set[bytes]]
) -> None:
    """`standing` has the digests of kept heads that still count, for days that cannot be read."""
    verdict, files = checked.verdict, checked.evidence.files
    is_same_trust = row.trust_mark == checked.trust_mark
    for entry in row.days:
        result = verdict.days[entry.day]
        # The issuer may have dropped an old day's tables, and its answer is not lost with them.
        stands = entry.day in standing and entry.head_digest in (None, *standing[entry.day])
        if entry.final and (is_same_trust or stands):
            continue
        entry.status, entry.detail = result.status.value, _detail(result, verdict)
        entry.final = entry.day < verdict.today and _is_answered(result)
        entry.expires_at = result.expires_at
        entry.head_digest = _digest_behind(files, entry.day) if entry.final else None
    # A long run is watched to its month's end, so the last request does not date the grant.
    has_requests_left = verdict.today <= days_to_fetch(verdict.granted, LAST_DAY)[-1]
    row.watched = has_requests_left or not all(entry.final for entry in row.days)
    row.checked_at, row.refusal, row.trust_mark = service.clock(), None, checked.trust_mark


def _standing_heads(service: VerifierService, verdict: Verdict) -> dict[date, set[bytes]]:
    unread = [day for day, result in verdict.days.items() if result.error and day < verdict.today]
    if not unread:
        return {}
    found: dict[date, set[bytes]] = {}
    witness = witness_of(service, verdict.issuer)
    for start in range(0, len(unread), DAYS_AT_ONCE):
        witness.recall(days := unread[start : start + DAYS_AT_ONCE])
        for day in set(days) - witness.disputed:
            if kept := [signed for kind in HeadKind if (signed := witness.kept(day, kind))]:
                found[day] = {signed.digest for signed in kept}
    return found


def _note_refusal(service: VerifierService, row: DepositRow, error: DaykeyError) -> None:
    row.checked_at, row.refusal = service.clock(), error.message
    today = day_at(row.checked_at, zone_named(row.time_zone))
    for entry in row.days:
        if not entry.final and entry.day <= today:
            entry.status, entry.detail = Status.UNAVAILABLE.value, error.message
            entry.expires_at = None


def check_deposits(
    service: VerifierService,
    case_id: str | None = None,
    *,
    outdated_for_seconds: float | None = None,
) -> None:
    """Bring up to date every deposit that is still watched or is outdated, or those of one case.

    With `outdated_for_seconds`, only the outdated ones, and for about that long.
    """
    is_due = DepositRow.trust_mark.is_distinct_from(service.trust_list.current().mark)
    if outdated_for_seconds is None:
        is_due |= DepositRow.watched
    else:
        is_due |= DepositRow.days.any(DepositDayRow.expires_at < service.clock())
    query = (
        select(DepositRow.number, DepositRow.presentation, CaseRow)
        .join(CaseRow)
        .where(is_due)
        .order_by(DepositRow.checked_at)
    )
    with service.database.session() as session:
        due = session.execute(query.where(CaseRow.id == case_id) if case_id else query).all()
    began = time.monotonic()
    for number, presentation, case in due:
        if outdated_for_seconds and time.monotonic() - began > outdated_for_seconds:
            return
        outcome: Check | DaykeyError
        standing: dict[date, set[bytes]] = {}
        try:
            outcome = _with_older_days(service, number, presentation, case)
            standing = _standing_heads(service, outcome.verdict)
        except DaykeyError as error:
            outcome = error
        # Writing first takes the lock, so a deposit deleted meanwhile is seen to be gone.
        same = (DepositRow.number == number) & (DepositRow.presentation == presentation)
        touch = update(DepositRow).where(same).values(number=number).returning(DepositRow)
        with service.database.session() as session:
            if (row := session.scalar(touch)) is None:
                continue
            if isinstance(outcome, Check):
                note(service, row, outcome, standing)
            else:
                _note_refusal(service, row, outcome)


def check_in(
    service: VerifierService, case: CaseRow, presentation: str, days: Iterable[date] | None
) -> Check:
    """A deposit that the case has accepted, read again in the case's way."""
    return check(
        service,
        presentation,
        days=days,
        deposit=True,
        issuers=case.issuers,
        is_on_record=True,
        reading=reading_for(reasons=case.reasons),
    )


def _with_older_days(
    service: VerifierService, number: int, presentation: str, case: CaseRow
) -> Check:
    """If one check cannot read a whole grant, each round takes on some more of its past."""

    def checked(days: list[date] | None) -> Check:
        whole = check_in(service, case, presentation, days)
        heads = {p: data for p, data in whole.evidence.files.items() if p.endswith("/head")}
        return replace(whole, evidence=replace(whole.evidence, files=heads))

    newer = checked(None)
    verdict = newer.verdict
    unread = {day for day, result in verdict.days.items() if result.error == TOO_MANY_TABLES}
    if not unread:
        return newer
    unsettled = select(DepositDayRow.day).filter_by(deposit_number=number, final=False)
    with service.database.session() as session:
        unread &= set(session.scalars(unsettled))
    if not unread:
        return newer
    # With an overlap, what is left of a long run is still long, and is fetched in whole months.
    last = max(unread) + timedelta(days=LONGEST_EXACT_RUN)
    older = checked([day for day in verdict.granted if day <= last])
    days = {**verdict.days, **{d: r for d, r in older.verdict.days.items() if d in unread}}
    files = {**older.evidence.files, **newer.evidence.files}
    return replace(
        newer, verdict=replace(verdict, days=days), evidence=replace(newer.evidence, files=files)
    )
