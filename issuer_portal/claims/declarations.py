"""What settings.toml may say of a claim."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Annotated, Any

from issuer_portal.claims.countries import DISTINGUISHING_SIGNS, countries
from portal_kit.settings import SettingsTable
from portal_kit.shapes import between
from portal_kit.wording.text import humanise
from revoc_lib.credentials.credential import RESERVED_CLAIMS

MAX_CLAIMS = 40  # Of a type, and of a group.
MAX_CLAIM_CHARS = 300
MAX_ITEMS = 50
MAX_DEPTH = 6
MAX_NUMBER = 2**53 - 1  # JavaScript's wallets would round a larger one.
BIRTH_DATES = ("birth_date", "birthdate", "date_of_birth")
_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")


class ClaimKind(StrEnum):
    TEXT = "text"
    DATE = "date"
    NUMBER = "number"
    BOOLEAN = "boolean"
    CHOICE = "choice"
    COUNTRY = "country"
    PICTURE = "picture"
    LIST = "list"
    GROUP = "group"


class Fill(StrEnum):
    """What the issuer puts in a claim by itself."""

    ISSUER_NAME = "issuer_name"
    COUNTRY = "country"
    DISTINGUISHING_SIGN = "distinguishing_sign"
    ISSUE_DATE = "issue_date"
    EXPIRY_DATE = "expiry_date"
    DOCUMENT_NUMBER = "document_number"
    AGE_OVER = "age_over"
    AGE = "age"
    YEAR = "year"


_DERIVED = (Fill.AGE_OVER, Fill.AGE, Fill.YEAR)
# An office may have branches, its own numbers, and older licences.
_UNLESS_GIVEN = (Fill.ISSUER_NAME, Fill.DOCUMENT_NUMBER, Fill.ISSUE_DATE)
_KIND_OF_VALUE = {str: ClaimKind.TEXT, int: ClaimKind.NUMBER, bool: ClaimKind.BOOLEAN}
_KIND_OF_FILL = {
    Fill.COUNTRY: ClaimKind.COUNTRY,
    Fill.ISSUE_DATE: ClaimKind.DATE,
    Fill.EXPIRY_DATE: ClaimKind.DATE,
    Fill.AGE_OVER: ClaimKind.BOOLEAN,
    Fill.AGE: ClaimKind.NUMBER,
    Fill.YEAR: ClaimKind.NUMBER,
}


@dataclass(frozen=True)
class Claim:
    name: str
    label: str
    kind: ClaimKind = ClaimKind.TEXT
    required: bool = True
    hint: str = ""
    longest: int = MAX_CLAIM_CHARS  # Characters of a text, or items of a list.
    latin1: bool = False
    own_letters: str = ""  # Names the claim that takes what Latin-1 cannot spell.
    pattern: re.Pattern[str] | None = None
    example: str = ""  # Of what fits the pattern.
    past: bool = False
    not_before: str = ""  # Another date of the same group.
    least: float = -MAX_NUMBER
    most: float = MAX_NUMBER
    whole: bool = False
    choices: Mapping[str, str | int] = field(default_factory=dict)  # Values by their labels.
    members: Mapping[str, "Claim"] = field(default_factory=dict)
    item: "Claim | None" = None
    fill: Fill | None = None
    value: str | int | bool | None = None  # For every holder, unless a clerk may choose another.
    of: str = ""  # The date that it is derived from.
    years: int = 0

    @property
    def is_date(self) -> bool:
        return self.kind is ClaimKind.DATE

    @property
    def is_given(self) -> bool:
        """Whether a clerk may choose it. Any other may only be stated as the issuer has it."""
        return self.fill in _UNLESS_GIVEN if self.fill else self.value is None

    @property
    def is_needed(self) -> bool:
        """Whether a clerk must give it."""
        return self.required and self.value is None and self.fill is None


@dataclass(frozen=True)
class Office:
    name: str
    country: str


def named_table(parent: SettingsTable, name: str) -> SettingsTable:
    if not _NAME.fullmatch(name):
        raise parent.error(name, "must be named in lower-case letters, digits and _")
    return parent.table(name)


def read_claims(
    parent: SettingsTable, setting: str, office: Office, depth: int = 1
) -> dict[str, Claim]:
    table = parent.table(setting)
    # `name = false` takes out a claim of a standard type.
    names = [name for name in table.names() if table.get(name, Any) is not False]
    if not 0 < len(names) <= MAX_CLAIMS:
        raise parent.error(setting, f"must list 1 to {MAX_CLAIMS} claims")
    for name in (name for name in names if depth == 1 and name in RESERVED_CLAIMS):
        raise table.error(name, "is a name that SD-JWT VC reserves")
    claims = {name: _read(named_table(table, name), name, office, depth) for name in names}
    dates = [name for name, claim in claims.items() if claim.is_date and claim.is_given]
    for name, claim in claims.items():
        if claim.not_before and claim.not_before not in dates:
            raise table.error(f"{name}.not_before", "must name a date claim beside it")
        if claim.latin1 and (twin := claims.get(f"{name}_national_character")):
            claims[name] = replace(claim, own_letters=f"'{twin.label}' ({twin.name})")
        if claim.fill in _DERIVED:
            source = claim.of or next((born for born in BIRTH_DATES if born in dates), "")
            if source not in dates:
                raise table.error(f"{name}.of", "must name a date claim beside it")
            claims[name] = replace(claim, of=source, required=claims[source].is_needed)
    return claims


def _read(table: SettingsTable, name: str, office: Office, depth: int) -> Claim:
    if depth > MAX_DEPTH:
        raise table.error("kind", f"is nested more than {MAX_DEPTH} levels deep")
    found = {"name": name, "label": table.get("label", str, humanise(name))}
    if depth == 1 and "value" in table.names():
        for overridden in ("fill", "longest", "latin1"):  # As a standard type may have them.
            table.get(overridden, Any, None)
        found["value"] = value = table.get("value", str | int | bool)
        found["kind"] = _KIND_OF_VALUE[type(value)]
    elif depth == 1 and "fill" in table.names():
        found |= _filled(table, name, office)
    else:
        found["kind"] = kind = table.get("kind", ClaimKind, ClaimKind.TEXT)
        found |= {"required": table.get("required", bool, True), "hint": table.get("hint", str, "")}
        found |= _of_kind(table, kind, name, office, depth)
    table.finish()
    return Claim(**found)


def _filled(table: SettingsTable, name: str, office: Office) -> dict[str, Any]:
    fill = table.get("fill", Fill)
    fixed = {
        Fill.ISSUER_NAME: office.name,
        Fill.COUNTRY: office.country,
        Fill.DISTINGUISHING_SIGN: DISTINGUISHING_SIGNS.get(office.country, ""),
    }
    found = {"fill": fill, "value": fixed.get(fill), "past": fill is Fill.ISSUE_DATE}
    if fill in _DERIVED:
        found["of"] = table.get("of", str, "")
    if fill is Fill.AGE_OVER:
        named = re.search(r"_([0-9]{1,3})$", name)
        default = [int(named[1])] if named else []
        found["years"] = table.get("years", Annotated[int, between(0, 150)], *default)
    if fill is Fill.COUNTRY:
        found["choices"] = countries() | {office.country: office.country}
    if fill in (Fill.DOCUMENT_NUMBER, Fill.ISSUER_NAME):
        found |= _of_kind(table, ClaimKind.TEXT, name, office, 1)
    return found | {"kind": _KIND_OF_FILL.get(fill, ClaimKind.TEXT)}


def _of_kind(
    table: SettingsTable, kind: ClaimKind, name: str, office: Office, depth: int
) -> dict[str, Any]:
    """The settings that only this kind has."""
    match kind:
        case ClaimKind.TEXT:
            length = Annotated[int, between(1, MAX_CLAIM_CHARS)]
            return {
                "longest": table.get("longest", length, MAX_CLAIM_CHARS),
                "latin1": table.get("latin1", bool, False),
                **(_pattern(table) if "pattern" in table.names() else {}),
            }
        case ClaimKind.DATE:
            return {
                "past": table.get("past", bool, name in BIRTH_DATES),
                "not_before": table.get("not_before", str, ""),
            }
        case ClaimKind.NUMBER:
            least = table.get("least", int | float, -MAX_NUMBER)
            most = table.get("most", int | float, MAX_NUMBER)
            if not -MAX_NUMBER <= least <= most <= MAX_NUMBER:
                raise table.error("least", "must not be above 'most', and both within 15 digits")
            return {"least": least, "most": most, "whole": table.get("whole", bool, False)}
        case ClaimKind.CHOICE:
            if not (choices := _choices(table)):
                raise table.error("choices", 'must list what may be chosen, like ["red", "blue"]')
            return {"choices": choices}
        case ClaimKind.COUNTRY:
            return {"choices": countries() | _choices(table)}
        case ClaimKind.LIST:
            return {
                "longest": table.get("longest", Annotated[int, between(1, MAX_ITEMS)], 20),
                "item": _read(table.table("item"), "item", office, depth + 1),
            }
        case ClaimKind.GROUP:
            return {"members": read_claims(table, "members", office, depth + 1)}
    return {}


def _pattern(table: SettingsTable) -> dict[str, Any]:
    try:
        pattern = re.compile(table.get("pattern", str))
    except (re.error, OverflowError, RecursionError):
        raise table.error("pattern", "is not a regular expression") from None
    return {"pattern": pattern, "example": table.get("example", str)}


def _choices(table: SettingsTable) -> dict[str, str | int]:
    """A list of values, or a table of `label = value`."""
    found = table.get("choices", Any, [])
    pairs = [(str(value), value) for value in found] if isinstance(found, list) else None
    if isinstance(found, dict):
        pairs = list(found.items())
    if pairs is None or not all(map(_is_choice, (value for _, value in pairs))):
        raise table.error("choices", "must be a list or a table of texts or whole numbers")
    return dict(pairs)


def _is_choice(value: object) -> bool:
    if isinstance(value, str):
        return 0 < len(value) <= MAX_CLAIM_CHARS and value == value.strip()
    return type(value) is int and abs(value) <= MAX_NUMBER
