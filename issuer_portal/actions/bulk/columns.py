"""The columns of a sheet for one type of credential, and what to write in them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from issuer_portal.claims.cleaning import plain_member
from issuer_portal.claims.declarations import BIRTH_DATES, Claim, ClaimKind, Fill
from issuer_portal.claims.paths import flat_claims
from issuer_portal.claims.values import Place
from issuer_portal.settings import CredentialType
from issuer_portal.spreadsheets.tables import ITEM, Column, heading_key

LAST_DAY = "valid_until"
_USUAL_HEADINGS = {
    "family_name": ("Surname", "Last name"),
    "given_name": ("First name", "Forename", "Given names"),
    **dict.fromkeys(BIRTH_DATES, ("Date of birth", "DOB", "Born", "Birth date")),
    **dict.fromkeys(("portrait", "picture", "photo"), ("Portrait", "Picture", "Photo")),
    "driving_privileges": ("Categories",),
    "birth_place": ("Place of birth",),
    "nationalities": ("Nationality", "Citizenship"),
}
_LAST_DAY_HEADINGS = (
    *("Last valid day", "Valid to", "Expiry", "Expiry date", "Expires", "Date of expiry"),
)
_WHAT_TO_WRITE = {
    ClaimKind.TEXT: "Text",
    ClaimKind.DATE: "A date, such as 1990-12-31",
    ClaimKind.NUMBER: "A number",
    ClaimKind.BOOLEAN: "Yes or no",
    ClaimKind.COUNTRY: "A country, such as IT or Italy",
    ClaimKind.PICTURE: "The name of a file in the ZIP, such as rossi.jpg",
    ClaimKind.GROUP: "JSON",
}


def columns(kind: CredentialType) -> list[Column]:
    """Every heading that is understood."""
    every = list(_every_claim(Claim("", "", members=kind.claims), Place()))
    taken = {heading_key(place.label) for place, _ in every}

    def free(headings: Iterable[str]) -> list[str]:
        """A claim's own label comes before another's usual heading."""
        return [heading for heading in headings if heading_key(heading) not in taken]

    found = [
        Column(
            place.path,
            [*free(_USUAL_HEADINGS.get(place.path, ())), place.label],
            # A list or a group may come whole or in parts, so a row says what is missing.
            required=claim.is_needed and place.path == claim.name and not _parts(claim, place),
            is_date=claim.is_date,
            is_number=claim.kind is ClaimKind.NUMBER,
            is_boolean=claim.kind is ClaimKind.BOOLEAN,
        )
        for place, claim in every
    ]
    if not takes_last_day(kind):
        return found
    expiries = (claim for claim in kind.claims.values() if claim.fill is Fill.EXPIRY_DATE)
    headings = [*free(_LAST_DAY_HEADINGS), *(text for c in expiries for text in (c.name, c.label))]
    return [*found, Column(LAST_DAY, headings, is_date=True, suspect="expir|valid|until")]


def takes_last_day(kind: CredentialType) -> bool:
    """Not if another claim has that column's name."""
    return LAST_DAY not in kind.claims or kind.claims[LAST_DAY].fill is Fill.EXPIRY_DATE


def takes_pictures(kind: CredentialType) -> bool:
    every = _every_claim(Claim("", "", members=kind.claims), Place())
    return any(claim.kind is ClaimKind.PICTURE for _, claim in every)


def _parts(claim: Claim, place: Place) -> list[tuple[Place, Claim]]:
    if claim.item:
        return [(Place(f"{place.path}.{ITEM}", f"{place.label} {ITEM}"), claim.item)]
    return [(place.member(m), m) for m in claim.members.values() if m.fill is not Fill.EXPIRY_DATE]


def _every_claim(claim: Claim, place: Place) -> Iterator[tuple[Place, Claim]]:
    for below, part in _parts(claim, place):
        yield below, part
        yield from _every_claim(part, below)


@dataclass(frozen=True)
class Help:
    name: str
    is_needed: bool
    what: str


def usual_columns(kind: CredentialType) -> list[Help]:
    """Those of an empty sheet."""
    found = [_help(kind, claim, place) for place, claim in flat_claims(kind.claims)]
    last_day = Help(LAST_DAY, False, "The last valid day, if not the usual one")
    return [*found, last_day] if takes_last_day(kind) else found


def _help(kind: CredentialType, claim: Claim, place: Place) -> Help:
    what, group = _what_to_write(claim, place), Claim("", "", members=kind.claims)
    for step in place.path.split("."):
        if not group.members[step].is_needed:
            if group.name and not any(member.is_needed for member in group.members.values()):
                what += f". Fill in at least one column of {group.name}"
            return Help(place.path, False, what)
        group = group.members[step]
    return Help(place.path, True, what)


def _what_to_write(claim: Claim, place: Place) -> str:
    if claim.kind is ClaimKind.CHOICE:
        choices = (k if k == str(value) else f"{value} ({k})" for k, value in claim.choices.items())
        return f"One of {', '.join(choices)}"
    if claim.item is None:
        return f"Such as {claim.example}" if claim.example else _WHAT_TO_WRITE[claim.kind]
    plain = plain_member(claim.item) if claim.item.members else claim.item
    singles = [p.path.replace(ITEM, "1") for p, c in _every_claim(claim, place) if not _parts(c, p)]
    numbered = f"columns for each item: {', '.join(singles)}"
    if plain is None or _parts(plain, place):
        return f"JSON, or {numbered}"
    each = _what_to_write(plain, place)
    return f"Items between commas, each {each[0].lower()}{each[1:]}. Or {numbered}"
