"""A licence's driving privileges, as an officer takes them in at a glance."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from portal_kit.wording.display import claim_text, day_text
from portal_kit.wording.structure import holders_claims

_MOST = 20


@dataclass(frozen=True)
class Privilege:
    category: str
    lapse: str  # Why it does not hold on every day that was asked about, if so.
    codes: list[str]


def privileges_in(claims: Mapping[str, Any], days: Sequence[date]) -> list[Privilege] | None:
    """None unless all can be told so: a glance must not leave out a limit. The details have all."""
    listed = holders_claims(claims).get("driving_privileges")
    if not isinstance(listed, list) or len(listed) > _MOST:
        return None
    with suppress(TypeError, ValueError, KeyError):
        return [_privilege(item, min(days), max(days)) for item in listed]
    return None


def _privilege(item: Any, first: date, last: date) -> Privilege:
    category, lapse = claim_text(item["vehicle_category_code"]), ""
    if (start := date.fromisoformat(item.get("issue_date", str(first)))) > first:
        lapse = f"only from {day_text(start)}"
    if (end := date.fromisoformat(item.get("expiry_date", str(last)))) < last:
        lapse = f"{'ended' if end < first else 'only until'} {day_text(end)}"
    return Privilege(category, lapse, list(map(_code_text, item.get("codes", ()))))


def _code_text(code: Any) -> str:
    limit = (code[name] for name in ("sign", "value") if name in code)
    return " ".join(map(claim_text, [code["code"], *limit]))
