"""A wallet's things, in a few words."""

from portal_kit.wording.display import claim_text, days_text
from portal_kit.wording.text import humanise
from wallet_app.storage.items import Card, Share

_PERSONAL = ("given_name", "family_name", "birth_date")


def summary(card: Card) -> str:
    """One claim that tells two cards of a kind apart."""
    name = next((name for name in card.held.claims if name not in _PERSONAL), None)
    return "" if name is None else f"{humanise(name)}: {claim_text(card.held.claims[name])}"[:60]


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
