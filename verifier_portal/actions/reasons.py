"""Reading the reasons after a status-only check. Only an operator's own act may call this."""

from dataclasses import replace

from revoc_lib import DayResult, InputError, RefusedError
from revoc_lib.status.heads import HEAD_LIFETIME
from revoc_lib.verification.decision.days import Reading
from verifier_portal.actions.checking import Check, check
from verifier_portal.service import VerifierService


def with_reasons(service: VerifierService, first: Check) -> Check:
    """The same check, read both ways. It shows no more of the holder, and lasts no longer."""
    if not first.has_unread_reasons:
        raise InputError(
            "no_unread_reasons",
            "This result has no reasons left to read: it shows them, or the holder shared none.",
        )
    if first.as_it_stands(service).is_out_of_date:
        raise RefusedError(
            "out_of_date",
            "This result is out of date, so nothing was fetched. "
            "Check the code again, and then read the reasons.",
        )
    before, is_about_today = first.verdict, first.evidence.days is None
    again = check(
        service,
        first.evidence.presentation,
        days=None if is_about_today else list(before.days),
        deposit=True,  # Whether it came in person was settled the first time.
        is_on_record=True,
        credential_type=first.credential_type,
        issuers=first.issuers,
        reading=Reading.BOTH,
    )
    again = again if is_about_today else again.judging(before.judged)
    ends = (result.expires_at for result in before.days.values())
    end = min(filter(None, [first.evidence.checked_at + HEAD_LIFETIME, *ends]))

    def no_later(result: DayResult) -> DayResult:
        return replace(result, expires_at=result.expires_at and min(result.expires_at, end))

    days = {day: no_later(result) for day, result in again.verdict.days.items()}
    return replace(
        again,
        verdict=replace(again.verdict, days=days, deposit=before.deposit),
        trust_mark=first.trust_mark,
        wants_reasons=first.wants_reasons,
        status_read_at=first.evidence.checked_at,
    )
