"""The limits that a standard credential states itself, as an officer takes them in at a glance."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from portal_kit.wording.display import claim_text, day_text
from revoc_lib import Verdict
from verifier_portal.actions.kinds import MDL, STANDARD

_MOST = 20
_OF_A_PRIVILEGE = {"vehicle_category_code", "issue_date", "expiry_date", "codes"}
_OF_A_CODE = {"code", "sign", "value"}


@dataclass(frozen=True)
class Privilege:
    category: str
    lapse: str  # Why it does not hold on every day that was asked about, if so.
    codes: list[str]


def early_end(verdict: Verdict) -> date | None:
    """Its own last day, if a judged day is later. An issuer may sign it for longer than that."""
    if verdict.credential_type in STANDARD:
        stated = verdict.claims.get("expiry_date") or verdict.claims.get("date_of_expiry")
        with suppress(ValueError):
            if (end := date.fromisoformat(str(stated)[:10])) < max(verdict.judged):
                return end
    return None


def privileges_in(verdict: Verdict) -> list[Privilege] | None:
    """None unless all can be told so: a glance must not leave out a limit. The details have all.

    An issuer that is trusted for another type must not make it look like a licence.
    """
    listed, days = verdict.claims.get("driving_privileges"), verdict.judged
    if verdict.credential_type != MDL or not isinstance(listed, list) or len(listed) > _MOST:
        return None
    with suppress(TypeError, ValueError, KeyError):
        return [_privilege(_only(item, _OF_A_PRIVILEGE), min(days), max(days)) for item in listed]
    return None


def _only(item: object, known: set[str]) -> dict[str, Any]:
    if not isinstance(item, dict) or not item.keys() <= known:
        raise ValueError("It has a member that a glance would leave out.")
    return item


def _privilege(item: dict[str, Any], first: date, last: date) -> Privilege:
    lapses = []
    if (start := date.fromisoformat(item.get("issue_date", str(first)))) > first:
        lapses.append(f"only from {day_text(start)}")
    if (end := date.fromisoformat(item.get("expiry_date", str(last)))) < last:
        lapses.append(f"{'ended' if end < first else 'only until'} {day_text(end)}")
    codes = [_code_text(_only(code, _OF_A_CODE)) for code in item.get("codes", ())]
    return Privilege(claim_text(item["vehicle_category_code"]), ", ".join(lapses), codes)


def _code_text(code: dict[str, Any]) -> str:
    limit = (code[name] for name in ("sign", "value") if name in code)
    return " ".join(map(claim_text, [code["code"], *limit]))
