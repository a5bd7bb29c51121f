"""Which copy of a card a verifier gets, and how many are left. The history is the record of use."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from portal_kit.wording.display import count_text
from revoc_lib import HeldCredential, InputError
from revoc_lib.credentials.claim_paths import Place, select
from revoc_lib.holder import claims_revealed_by, credential_of
from wallet_app.actions.cards import today_for
from wallet_app.storage.copies import Copy
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault

REUSE = "copy_reuse"
FEW = 2
SOON = timedelta(days=30)

# The places to disclose in a copy, or None if it lacks what is wanted.
Finder = Callable[[HeldCredential], list[Place] | None]


@dataclass(frozen=True)
class Choice:
    copy: Copy
    places: list[Place]
    seen_by: list[str]  # The other verifiers that had it, if this one did not. They could link.


class WithChoice:
    """What a plan and a candidate both tell of the copy that they would show."""

    choice: Choice

    @property
    def held(self) -> HeldCredential:
        return self.choice.copy.held

    @property
    def places(self) -> list[Place]:
        return self.choice.places

    @property
    def seen_by(self) -> list[str]:
        return self.choice.seen_by


@dataclass(frozen=True)
class Stock:
    unused: int  # Of those that have not ended.
    until: date | None  # The last day that any usable copy shows.
    ends_soon: bool  # While the credential itself goes on.
    has_spoiled: bool  # Whether the newest batch is.
    is_low: bool
    is_out: bool  # Whether it can show no day from today on.
    can_refill: bool


def uses_of(vault: Vault, cards: Iterable[Card]) -> list[Share]:
    """The history, which is read only if one of these has copies to choose from."""
    return vault.all(Share) if any(card.is_batched for card in cards) else []


def reuse_warning(card: Card, seen_by: Sequence[str]) -> str:
    return (
        f"{card.name} has no unused copy for this, so nothing was shared. The one that it would "
        f"use was shown to {count_text(len(seen_by), 'other verifier')}, and together they could "
        "tell that it is you."
    )


def _verifiers_by_copy(card: Card, shares: Iterable[Share]) -> dict[str, set[str]]:
    seen = defaultdict(set)
    for share in shares:
        if share.card_id == card.id:
            seen[share.copy_id or card.id].add(share.verifier)
    return seen


def stock_of(card: Card, shares: Iterable[Share], now: datetime) -> Stock | None:
    """None for a credential that does not come in batches."""
    if not card.is_batched:
        return None
    today, seen = today_for(card, now), _verifiers_by_copy(card, shares)
    unused = sum(copy.last >= today and not seen[copy.id] for copy in card.usable)
    until = max((copy.last for copy in card.usable), default=None)
    ends_soon = bool(until and card.last_day and until < min(card.last_day, today + SOON))
    goes_on = not card.is_revoked and today <= (card.last_day or today)
    return Stock(
        unused,
        until,
        ends_soon,
        has_spoiled=card.all_copies[-1].id in card.spoiled,
        is_low=goes_on and (unused <= FEW or ends_soon),
        is_out=goes_on and (until is None or until < today),
        can_refill=goes_on and card.refill is not None,
    )


def spans_of(card: Card) -> list[tuple[date, date]]:
    """The periods within which one code can show days, the earliest first."""
    spans: list[tuple[date, date]] = []
    for first, last in sorted({(copy.first, copy.last) for copy in card.usable}):
        if spans and spans[-1][0] == first:
            spans.pop()
        if not spans or spans[-1][1] < last:
            spans.append((first, last))
    return spans


def most_covered(card: Card, days: Sequence[date]) -> list[date]:
    """As many of these as one copy covers. Among equals, the latest."""
    covered = ([day for day in days if a <= day <= b] for a, b in reversed(spans_of(card)))
    return max(covered, key=len, default=[])


def ranked(
    card: Card, shares: Iterable[Share], verifier: str, days: Sequence[date], today: date
) -> list[tuple[Copy, list[str]]]:
    """The best copy of each batch that covers the days, the best first, with who else saw it.

    A device takes from the back of a batch, since it and its host may both hold the card.
    """
    seen, needed = _verifiers_by_copy(card, shares), days or [today]
    covering = [c for c in card.usable if c.covers(needed[0]) and c.covers(needed[-1])]

    def rank(copy: Copy) -> tuple[int, int]:
        return -1 if verifier in seen[copy.id] else len(seen[copy.id]), copy.batch

    best: dict[int, Copy] = {}
    for copy in sorted(covering or ([] if days else card.usable), key=rank):
        best.setdefault(copy.batch, copy)
    return [(c, [] if verifier in seen[c.id] else sorted(seen[c.id])) for c in best.values()]


def choose(
    card: Card,
    shares: Iterable[Share],
    verifier: str,
    days: Sequence[date],
    now: datetime,
    find: Finder,
) -> Choice:
    """`days` are in order. A copy that is out of date is taken only if no other would do."""
    wanted = find(card.latest) or []
    if not card.is_batched:
        return Choice(card.all_copies[0], wanted, [])
    outdated = None
    for copy, seen_by in ranked(card, shares, verifier, days, today_for(card, now)):
        if (places := find(copy.held)) is None:
            continue
        is_alive = bool(days) or credential_of(copy.held).terms.holds_at(now)
        if is_alive and _values(copy.held, places) == _values(card.latest, wanted):
            return Choice(copy, places, seen_by)
        outdated = outdated or Choice(copy, places, seen_by)
    if outdated is None:
        raise _no_copy(card, days)
    return outdated


def as_shown(card: Card, find: Finder, copy_ids: Collection[str]) -> Finder:
    """Held to what the holder saw of one of these, since the copy is chosen again on sharing."""
    shown = next((copy.held for copy in card.all_copies if copy.id in copy_ids), None)
    if shown is None or not card.is_batched:
        return find
    agreed = claims_revealed_by(shown, find(shown) or [])

    def find_the_same(held: HeldCredential) -> list[Place] | None:
        places = find(held)
        return places if places is not None and claims_revealed_by(held, places) == agreed else None

    return find_the_same


def _values(held: HeldCredential, places: Iterable[Place]) -> list[Any]:
    return [value for place in places for value in select(held.claims, place).values()]


def _no_copy(card: Card, days: Sequence[date]) -> InputError:
    more = "Get more copies" if card.refill else "Ask the issuer for a new offer"
    if not (spans := spans_of(card)):
        return InputError("no_copy", f"Verifiers accept no copy that you have of it. {more}.")
    if len(most_covered(card, days)) == len(days):
        return InputError("no_copy", "No copy for these days has these details.", field="claims")
    periods = ", or ".join(f"from {first} to {last}" for first, last in spans[-5:])
    later = f" {more} for later days." if spans[-1][1] < days[-1] <= card.valid_until else ""
    return InputError(
        "outside_validity",
        f"No one copy of the credential covers these days. Choose days {periods}.{later}",
        field="days",
    )
