"""One given value: a text, a date, a number, a yes or no, a choice or a country."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from issuer_portal.claims.declarations import MAX_CLAIM_CHARS, MAX_NUMBER, Claim, ClaimKind
from portal_kit.wording.text import clean_text, humanise
from revoc_lib import InputError

FIELD_PREFIX = "claim-"
_NUMBER = re.compile(r"[+-]?[0-9]{1,20}(\.[0-9]{1,20})?")
_YES_OR_NO = {
    **dict.fromkeys(("yes", "y", "true", "1"), True),
    **dict.fromkeys(("no", "n", "false", "0"), False),
}
_PLAIN_MARKS = str.maketrans("\u2018\u2019\u2010\u2011\u2013", "''---")  # As phones type them.
_EXPECTED = {
    ClaimKind.TEXT: "text in quotes",
    ClaimKind.DATE: 'a date in quotes, such as "1990-12-31"',
    ClaimKind.NUMBER: "a number",
    ClaimKind.BOOLEAN: "true or false",
    ClaimKind.CHOICE: "one of its choices",
    ClaimKind.COUNTRY: 'a country\'s two letters in quotes, such as "IT"',
    ClaimKind.PICTURE: "a picture, as a data URL or in base64",
    ClaimKind.LIST: "a list",
    ClaimKind.GROUP: "an object",
}
_ALSO_TAKES: dict[ClaimKind, tuple[type, ...]] = {
    ClaimKind.NUMBER: (int, float),
    ClaimKind.BOOLEAN: (bool,),
    ClaimKind.CHOICE: (int, float),
}


@dataclass(frozen=True)
class Place:
    """Where a value belongs: its dotted path, and the same in a clerk's words."""

    path: str = ""
    label: str = ""

    def member(self, claim: Claim) -> "Place":
        if not self.path:
            return Place(claim.name, claim.label)
        return Place(f"{self.path}.{claim.name}", f"{self.label}: {claim.label}")

    def item(self, number: int) -> "Place":
        return Place(f"{self.path}.{number}", f"{self.label}, item {number}")

    @property
    def field(self) -> str:
        return FIELD_PREFIX + self.path

    def __str__(self) -> str:
        return self.label if self.label == humanise(self.path) else f"{self.label} ({self.path})"

    def error(self, code: str, why: str) -> InputError:
        return InputError(code, f"{self} {why}", field=self.field)

    def wrong_type(self, claim: Claim) -> InputError:
        return self.error("bad_request", f"must be {_EXPECTED[claim.kind]}.")


def day_in(text: object) -> date | None:
    with suppress(ValueError):
        if isinstance(text, str) and (day := date.fromisoformat(text)).isoformat() == text:
            return day
    return None


def clean_value(claim: Claim, given: object, place: Place, today: date) -> Any:
    """Each kind may also be given as text, since that is all that a form or a sheet has."""
    if type(given) in _ALSO_TAKES.get(claim.kind, ()):
        if isinstance(given, int | float) and not abs(given) <= MAX_NUMBER:
            raise place.error("bad_number", "is too large a number.")
        if claim.kind is ClaimKind.NUMBER and isinstance(given, int | float):
            return _within_bounds(claim, given, place)
        given = str(given).removesuffix(".0")
    if not isinstance(given, str):
        raise place.wrong_type(claim)
    if len(given) > 100 * MAX_CLAIM_CHARS:  # Normalising it would be slow.
        raise place.error("too_long", f"is far over the limit of {claim.longest} characters.")
    text = clean_text(given, field=place.field, label=str(place), longest=claim.longest)
    match claim.kind:
        case ClaimKind.DATE:
            return _date(claim, text, place, today)
        case ClaimKind.NUMBER:
            if not _NUMBER.fullmatch(text):
                raise place.error(
                    "bad_number", f"'{text[:40]}' is not a number. Write it as 180 or 1.5."
                )
            return _within_bounds(claim, float(text) if "." in text else int(text), place)
        case ClaimKind.BOOLEAN:
            if text.casefold() not in _YES_OR_NO:
                raise place.error("bad_choice", f"must be yes or no, not '{text[:40]}'.")
            return _YES_OR_NO[text.casefold()]
        case ClaimKind.CHOICE | ClaimKind.COUNTRY:
            return _chosen(claim, text, place)
    if claim.pattern and not claim.pattern.fullmatch(text):
        raise place.error("bad_text", f"must be like {claim.example}, not '{text[:40]}'.")
    return _in_latin1(claim, text, place) if claim.latin1 else text


def _date(claim: Claim, text: str, place: Place, today: date) -> str:
    if (day := day_in(text)) is None:
        raise place.error("bad_date", f"'{text[:40]}' is not a date. Write it as 1990-12-31.")
    if claim.past and day > today:
        raise place.error("bad_date", f"{text} is in the future. It must be today or earlier.")
    return text


def _within_bounds(claim: Claim, number: float, place: Place) -> float:
    is_whole = number == int(number)
    if claim.whole and not is_whole:
        raise place.error("bad_number", f"must be a whole number, not {number}.")
    if number < claim.least:
        raise place.error("bad_number", f"must be {claim.least} or more, not {number}.")
    if number > claim.most:
        raise place.error("bad_number", f"must be {claim.most} or less, not {number}.")
    return int(number) if is_whole else number


def _chosen(claim: Claim, text: str, place: Place) -> str | int:
    """By its value or else its label, and in any case."""
    for spelt in (str, str.casefold):
        wanted = spelt(text)
        for value in claim.choices.values():
            if spelt(str(value)) == wanted:
                return value
    for label, value in claim.choices.items():
        if label.casefold() == text.casefold():
            return value
    if claim.kind is ClaimKind.COUNTRY:
        raise place.error(
            "bad_country",
            f"'{text[:40]}' is not a country. Use its two letters of ISO 3166-1, such as IT or DE.",
        )
    listed = (
        str(value) if label.casefold() == str(value).casefold() else f"{value} ({label})"
        for label, value in claim.choices.items()
    )
    raise place.error(
        "bad_choice", f"'{text[:40]}' is not a choice. Use one of: {', '.join(listed)}."
    )


def _in_latin1(claim: Claim, text: str, place: Place) -> str:
    text = text.translate(_PLAIN_MARKS)
    if foreign := next((character for character in text if ord(character) > 0xFF), None):
        instead = claim.own_letters and f" Give its true spelling as {claim.own_letters}."
        raise place.error(
            "bad_character",
            f"has '{foreign}', and may have only Latin-1 letters, such as a, é or ß. Write it "
            f"without that letter's accent, or in Latin letters as in a passport.{instead}",
        )
    return text
