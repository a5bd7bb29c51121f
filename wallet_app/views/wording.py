"""A wallet's things, in a few words."""

from datetime import datetime
from typing import Any

from flask import get_template_attribute
from markupsafe import Markup

from portal_kit.wording.display import claim_text, count_text, days_text
from portal_kit.wording.structure import claim_shape
from portal_kit.wording.text import humanise
from revoc_lib import Verdict
from wallet_app.storage.items import Card, Share

_PERSONAL = ("given_name", "family_name", "birth_date", "birthdate")
_UNITS = (("day", 86400), ("hour", 3600), ("minute", 60))


def colour(name: str) -> int:
    """One of four, and the same for every card of a kind."""
    return sum(name.encode()[:3]) % 4


def age_text(moment: datetime, now: datetime) -> str:
    seconds = int((now - moment).total_seconds())
    ages = (f"{count_text(seconds // size, unit)} ago" for unit, size in _UNITS if seconds >= size)
    return next(ages, "just now")


def summary(card: Card) -> str:
    """One claim that tells two cards of a kind apart."""
    for name, value in card.latest.claims.items():
        if name not in _PERSONAL and claim_shape(value) == "text":
            return f"{humanise(name)}: {claim_text(value, name=name)}"[:60]
    return ""


def copies_text(number: int, sort: str) -> str:
    return f"{number or 'no'} {sort} {'copy' if number == 1 else 'copies'}"


def details_given(share: Share) -> str:
    """For commands, by the names that they take."""

    def shown(name: str) -> str:
        if name not in share.parts:
            return name
        return ", ".join(f"{name}.{member}" for member in share.parts[name]) or f"part of {name}"

    return ", ".join(map(shown, share.claims)) or "no claim"


def readable_days(share: Share) -> str:
    if share.is_watchable:
        return "Every day from then on"
    return days_text(share.days, most=300) or "No day"


def extent(reasons: bool) -> str:
    return "Status with reasons" if reasons else "Status only"


def status_given(share: Share) -> str:
    """For a sentence that tells what was shared."""
    how = f" ({'with' if share.reasons else 'without'} reasons)" if share.days else ""
    return f"the status on: {readable_days(share)}{how}"


def status_told(verdict: Verdict) -> dict[str, Any]:
    """What the status page shows. A device is sent the same, since it cannot read reasons."""
    result = verdict.days[verdict.today]
    macros = (get_template_attribute("shell/verdict.html", n) for n in ("banner", "restrictions"))
    return {
        "html": Markup().join(macro(verdict) for macro in macros),
        "tables_disagree": result.error == "tables_disagree",
        "has_restrictions": bool(result.restrictions),
    }
