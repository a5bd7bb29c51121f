"""The claims of a credential, and their members, as things that a holder can name or tick."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from portal_kit.wording.binary_claims import binary_text
from portal_kit.wording.text import humanise
from revoc_lib import HeldCredential
from revoc_lib.credentials.claim_paths import Place, pointer_text
from revoc_lib.holder import claims_revealed_by, places_of

# Past these, a claim is ticked whole. Each group costs a trial of its disclosure.
MOST_GROUPS = 30
MOST_MEMBERS = 50
DEEPEST = 3


@dataclass(frozen=True)
class Tick:
    name: str  # As the form sends it.
    key: str  # Its own name, or its list's.
    label: str
    value: Any
    members: list["Tick"]  # Empty unless some can be shown without the others.


def _members(value: Any) -> list[tuple[Any, Any]]:
    if not isinstance(value, dict | list) or binary_text(value):
        return []
    return list(value.items() if isinstance(value, dict) else enumerate(value))


def _places_by_name(claims: Mapping[str, Any]) -> dict[str, Place]:
    """A dot reaches into a claim, unless it is part of a name nearer to the top."""
    found: dict[str, Place] = {}
    level: list[tuple[Place, Any]] = [((name,), value) for name, value in claims.items()]
    while level:
        for place, _ in level:
            found.setdefault(pointer_text(place), place)
        level = [((*place, key), item) for place, value in level for key, item in _members(value)]
    return found


def places_named(held: HeldCredential, names: Iterable[str]) -> list[Place]:
    """Names such as `address.locality` or `nationalities.0`. An unknown one raises."""
    known = _places_by_name(held.claims)
    return [place for name in names for place in places_of(held, known.get(name, name.split(".")))]


def ticks_of(held: HeldCredential) -> list[Tick]:
    known, groups = _places_by_name(held.claims), 0

    def is_divisible(place: Place, keys: list[str | int]) -> bool:
        nonlocal groups
        if not 1 < len(keys) <= MOST_MEMBERS or len(place) == DEEPEST or groups == MOST_GROUPS:
            return False
        groups += 1
        below = [(*place, key) for key in keys]
        if any(known[pointer_text(member)] != member for member in below):
            return False
        whole = claims_revealed_by(held, [place])
        return any(claims_revealed_by(held, [one]) != whole for one in (below[0], below[-1]))

    def tick(place: Place, value: Any) -> Tick:
        members = _members(value)
        members = members if is_divisible(place, [key for key, _ in members]) else []
        key = next(step for step in reversed(place) if isinstance(step, str))
        label = f"Item {place[-1] + 1}" if isinstance(place[-1], int) else humanise(key)
        below = [tick((*place, step), item) for step, item in members]
        return Tick(pointer_text(place), key, label, value, below)

    return [tick((name,), value) for name, value in held.claims.items()]


def parts_shown(claims: Mapping[str, Any], shown: Mapping[str, Any]) -> dict[str, list[str]]:
    """For the history, which keeps names and no values."""
    return {
        name: list(value) if isinstance(value, dict) and len(value) < len(claims[name]) else []
        for name, value in shown.items()
        if value != claims[name]
    }
