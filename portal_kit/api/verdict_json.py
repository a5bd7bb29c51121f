"""A verdict as JSON, for the command line and the API."""

import base64
from datetime import date
from typing import Any

from portal_kit.api.schemas import (
    DAY,
    FLAG,
    MOMENT,
    TEXT,
    described,
    list_of,
    map_of,
    or_null,
    record,
)
from revoc_lib.status.documents import DayRestriction, Kind
from revoc_lib.values.day_lists import format_days
from revoc_lib.verification.decision.verdict import DayResult, Status, Verdict

_RESTRICTION = record(
    {
        "kind": {"enum": list(Kind)},
        "reason": TEXT,
        "conditions": map_of(TEXT),
        "note": TEXT,
        "attachment": or_null(record({"name": TEXT, "media_type": TEXT, "base64": TEXT})),
        "started_at": or_null(MOMENT),
        "lifted_at": or_null(MOMENT),
        "from": or_null(DAY),
        "until": or_null(DAY),
    }
)
_DAY_RESULT = record(
    {"status": {"enum": list(Status)}, "restrictions": list_of(_RESTRICTION)},
    {
        "signed_at": MOMENT,
        "late": FLAG,
        "expires_at": described(MOMENT, "An answer about the present holds until then."),
        "error": TEXT,
        "message": TEXT,
    },
)
VERDICT_SCHEMA = record(
    {
        "accepted": described(FLAG, "The presentation is authentic. This says nothing of status."),
        "valid": described(FLAG, "Every judged day is valid."),
        "id": TEXT,
        "issuer": TEXT,
        "type": TEXT,
        "claims": {"type": "object"},
        "status_source": {"enum": ["day_tables", "status_list", "none", "unknown"]},
        "valid_from": DAY,
        "valid_until": DAY,
        "time_zone": TEXT,
        "presented_at": MOMENT,
        "deposit": FLAG,
        "today": DAY,
        "judged": described(TEXT, "A list of days."),
        "granted": described(TEXT, "A list of days."),
        "days": map_of(_DAY_RESULT),
    }
)


def iso(moment: date | None) -> str | None:
    return moment.isoformat() if moment else None


def verdict_as_json(verdict: Verdict) -> dict[str, Any]:
    return {
        "accepted": True,
        "valid": verdict.valid,
        "id": verdict.credential_id,
        "issuer": verdict.issuer,
        "type": verdict.credential_type,
        "claims": verdict.claims,
        "status_source": verdict.status_source,
        "valid_from": iso(verdict.valid_from),
        "valid_until": iso(verdict.valid_until),
        "time_zone": verdict.time_zone,
        "presented_at": iso(verdict.presented_at),
        "deposit": verdict.deposit,
        "today": iso(verdict.today),
        "judged": format_days(verdict.judged),
        "granted": format_days(verdict.granted),
        "days": {str(day): _day(result) for day, result in verdict.days.items()},
    }


def _day(result: DayResult) -> dict[str, Any]:
    day: dict[str, Any] = {
        "status": result.status,
        "restrictions": list(map(_restriction, result.restrictions)),
    }
    if result.expires_at:
        day["expires_at"] = iso(result.expires_at)
    if result.signed_at:
        return {**day, "signed_at": iso(result.signed_at), "late": result.late}
    return {**day, "error": result.error, "message": result.message} if result.error else day


def _restriction(item: DayRestriction) -> dict[str, Any]:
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
        "started_at": iso(item.started_at),
        "lifted_at": iso(item.lifted_at),
        "from": iso(item.first_day),
        "until": iso(item.last_day),
    }
