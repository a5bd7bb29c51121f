"""A verdict as JSON, as lines, and as an exit status."""

import base64
from collections.abc import Iterator
from datetime import date
from typing import Any

from daykey.commands.common import Run
from revoc_lib import DayRestriction, DayResult, Status, Verdict
from revoc_lib.day_lists import format_days
from revoc_lib.verification.verdict import UNKNOWN
from revoc_lib.web.day_view import headline, spells, status_runs
from revoc_lib.web.display import (
    STATUS_LABELS,
    claim_text,
    days_text,
    moment_text,
    period_text,
    restriction_text,
)
from revoc_lib.web.text import humanise


def exit_status(verdict: Verdict) -> int:
    statuses = {verdict.days[day].status for day in verdict.judged} - {Status.VALID}
    return 1 if statuses - UNKNOWN else 4 if statuses else 0


def report_verdict(run: Run, verdict: Verdict, *remarks: str, **members: Any) -> int:
    run.report(_as_json(verdict) | members, *_as_lines(verdict), *remarks)
    return exit_status(verdict)


def _iso(moment: date | None) -> str | None:
    return moment.isoformat() if moment else None


def _as_json(verdict: Verdict) -> dict[str, Any]:
    return {
        "accepted": True,
        "issuer": verdict.issuer,
        "type": verdict.credential_type,
        "claims": verdict.claims,
        "valid_from": verdict.valid_from,
        "valid_until": verdict.valid_until,
        "time_zone": verdict.time_zone,
        "presented_at": _iso(verdict.presented_at),
        "deposit": verdict.deposit,
        "today": verdict.today,
        "judged": format_days(verdict.judged),
        "granted": format_days(verdict.granted),
        "days": {str(day): _day_as_json(result) for day, result in verdict.days.items()},
    }


def _day_as_json(result: DayResult) -> dict[str, Any]:
    day = {"status": result.status, "restrictions": list(map(_item_as_json, result.restrictions))}
    if result.signed_at:
        return {**day, "signed_at": _iso(result.signed_at), "late": result.late}
    return {**day, "error": result.error, "message": result.message} if result.error else day


def _item_as_json(item: DayRestriction) -> dict[str, Any]:
    file = item.attachment
    return {
        "kind": item.kind,
        "reason": item.reason,
        "conditions": item.conditions,
        "note": item.note,
        "attachment": file
        and {
            "name": file.name,
            "media_type": file.media_type,
            "base64": base64.b64encode(file.content).decode(),
        },
        "started_at": _iso(item.started_at),
        "lifted_at": _iso(item.lifted_at),
        "from": item.first_day,
        "until": item.last_day,
    }


def _as_lines(verdict: Verdict) -> Iterator[str]:
    status, days = headline(verdict)
    yield f"{STATUS_LABELS[status]}: {days_text(days)} ({verdict.time_zone})"
    yield f"\n{humanise(verdict.credential_type)} from {verdict.issuer}"
    for name, value in verdict.claims.items():
        yield f"  {humanise(name)}: {claim_text(value)}"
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
    if verdict.deposit:
        made = moment_text(verdict.presented_at, verdict.time_zone)
        yield f"\nA deposit, made {made}. It does not show that the holder is present."
