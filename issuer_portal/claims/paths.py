"""Claims by their dotted paths, as sheets, forms and metadata name them."""

from collections.abc import Iterator, Mapping
from typing import Any

from issuer_portal.claims.cleaning import ITEM_NUMBER
from issuer_portal.claims.declarations import Claim, ClaimKind
from issuer_portal.claims.values import Place
from portal_kit.pictures import PICTURE_PREFIX


def claim_at(claims: Mapping[str, Claim], path: str) -> Claim | None:
    """What a name such as `driving_privileges.1.issue_date` stands for, if a clerk may give it."""
    claim: Claim | None = Claim("", "", members=claims)
    for step in path.split("."):
        if claim is not None:
            claim = claim.item if ITEM_NUMBER.fullmatch(step) else claim.members.get(step)
    return claim if claim and claim.is_given else None


def flat_claims(
    claims: Mapping[str, Claim], within: Place | None = None
) -> Iterator[tuple[Place, Claim]]:
    """The usual columns of a sheet: one for each member of a group, and one for a whole list."""
    for claim in (claim for claim in claims.values() if claim.is_given):
        place = (within or Place()).member(claim)
        if claim.kind is ClaimKind.GROUP:
            yield from flat_claims(claim.members, place)
        else:
            yield place, claim


def flattened(stored: Any, path: str = "") -> dict[str, Any]:
    """Each single value under its path. `clean_claims` reads this back."""
    if not isinstance(stored, dict | list):
        return {path: stored}
    steps = stored.items() if isinstance(stored, dict) else enumerate(stored, start=1)
    return {
        below: single
        for step, value in steps
        for below, single in flattened(value, f"{path}.{step}" if path else str(step)).items()
    }


def words_in(stored: Mapping[str, Any]) -> list[str]:
    """What a clerk may search for."""
    texts = (str(value) for value in flattened(stored).values() if not isinstance(value, bool))
    return [text for text in texts if not text.startswith(PICTURE_PREFIX)]


def described(
    claim: Claim, path: list[str | None], *, is_whole: bool, is_mandatory: bool = True
) -> Iterator[dict[str, Any]]:
    """Claims descriptions of OpenID4VCI 1.0, appendix B.2. An mdoc's element `is_whole`."""
    is_mandatory = is_mandatory and claim.required
    if path[-1] is not None:
        yield {"path": path, "mandatory": is_mandatory, "display": [{"name": claim.label}]}
    if not is_whole:
        below = [(None, claim.item)] if claim.item else claim.members.items()
        for step, part in below:
            yield from described(part, [*path, step], is_whole=False, is_mandatory=is_mandatory)
