"""A verdict as JSON, as lines, and as an exit status."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from daykey.invocation import Run
from portal_kit.api.verdict_json import verdict_as_json
from portal_kit.wording.day_view import advice, headline, headline_label, spells, status_runs
from portal_kit.wording.display import (
    claim_text,
    days_text,
    moment_text,
    period_text,
    restriction_text,
)
from portal_kit.wording.text import humanise
from revoc_lib import Status, Verdict
from revoc_lib.verification.decision.verdict import UNKNOWN


def exit_status(verdict: Verdict) -> int:
    statuses = {verdict.days[day].status for day in verdict.judged} - {Status.VALID}
    return 1 if statuses - UNKNOWN else 4 if statuses else 0


def report_verdict(run: Run, verdict: Verdict, *remarks: str, **members: Any) -> int:
    run.report(verdict_as_json(verdict) | members, *_as_lines(verdict), *remarks)
    return exit_status(verdict)


def synced_text(moment: datetime | None) -> str:
    return f"last synced on {moment_text(moment)}" if moment else "not synced yet"


def _as_lines(verdict: Verdict) -> Iterator[str]:
    _, days = headline(verdict)
    yield f"{headline_label(verdict)}: {days_text(days)} ({verdict.time_zone})"
    if text := advice(verdict):
        yield text
    yield f"\n{humanise(verdict.credential_type)} from {verdict.issuer}"
    for name, value in verdict.claims.items():
        yield f"  {humanise(name)}: {claim_text(value, name=name)}"
    yield ""
    for run in status_runs(verdict.days):
        result = run.result
        late = " (published late)" if result.late else ""
        yield f"{period_text(run.first, run.last):<28}{result.status}{late}"
        if result.message:
            yield f"    {result.message}"
    for spell in spells(verdict):
        yield f"\n{days_text(spell.days, most=30)}"
        yield "    " + restriction_text(spell.item).replace("\n", "\n    ")
        for moment in spell.lifted:
            yield f"    Lifted {moment_text(moment, verdict.time_zone)}"
    if verdict.status_source == "day_tables" and not verdict.reasons:
        why = "were not read" if verdict.reasons_granted else "were not shared"
        yield f"\nStatus only: reasons {why}."
    if verdict.status_source == "none":
        yield "\nIts issuer publishes no status, so a withdrawal would not show."
    if verdict.deposit:
        made = moment_text(verdict.presented_at, verdict.time_zone)
        yield f"\nA deposit, made {made}. It does not show that the holder is present."
