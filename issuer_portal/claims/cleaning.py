"""From what a clerk, a sheet or a program gave to the claims that are stored."""

import base64
import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, TypeAlias

from issuer_portal.claims.declarations import Claim, ClaimKind, Fill
from issuer_portal.claims.values import Place, clean_value
from portal_kit.pictures import data_url, portrait_from
from revoc_lib import InputError, RefusedError
from revoc_lib.values.encoding import from_json, quoted, to_json

MAX_VALUES = 200
MAX_PICTURES = 4
MAX_STORED_BYTES = 64 * 1024
MAX_JSON_CHARS = 64 * 1024  # In one cell or field.
PICTURE_PREFIX = "data:image/jpeg;base64,"
ITEM_NUMBER = re.compile(r"0|[1-9][0-9]{0,3}")
_DATA_URL = re.compile(r"data:[^,]{0,100};base64,", re.IGNORECASE)
_LONGEST_FILE_NAME = 1000

# Gives the bytes of the file with this name, or None if there is none. The message of an error
# that it raises is put after the claim's name.
PictureFiles: TypeAlias = Callable[[str], bytes | None]


def clean_claims(
    type_id: str,
    claims: Mapping[str, Claim],
    given: Mapping[str, Any],
    today: date,
    picture_files: PictureFiles | None = None,
) -> dict[str, Any]:
    cleaned = _Cleaning(type_id, today, picture_files).members(claims, given, Place())
    if (size := len(to_json(cleaned))) > MAX_STORED_BYTES:
        raise InputError(
            "too_long",
            f"The claims take {size >> 10} KB, and the limit is {MAX_STORED_BYTES >> 10} KB. "
            "Shorten them.",
        )
    return cleaned


def _is_blank(given: object) -> bool:
    """A form sends its empty fields too, and a sheet its empty cells."""
    if isinstance(given, Mapping | list):
        return all(map(_is_blank, given.values() if isinstance(given, Mapping) else given))
    return given is None or (isinstance(given, str) and not given.strip())


def _by_first_step(given: Mapping[str, Any], place: Place) -> dict[str, Any]:
    """{"a.b": 1, "a.c": 2} becomes {"a": {"b": 1, "c": 2}}."""
    found = {name: value for name, value in given.items() if "." not in name}
    below: dict[str, dict[str, Any]] = {}
    for name, value in given.items():
        first, dot, rest = name.partition(".")
        if dot and not _is_blank(value):
            below.setdefault(first, {})[rest] = value
    for name, parts in below.items():
        whole = {} if _is_blank(found.get(name)) else found[name]
        if not isinstance(whole, Mapping) or whole.keys() & parts.keys():
            path = quoted(f"{place.path}.{name}".lstrip("."))
            raise InputError("bad_request", f"{path} is given whole and in parts. Give it once.")
        found[name] = {**whole, **parts}
    return found


class _Cleaning:
    def __init__(self, type_id: str, today: date, picture_files: PictureFiles | None) -> None:
        self._type_id = type_id
        self._today = today
        self._picture_files = picture_files
        self._values = 0
        self._pictures = 0

    def members(
        self, claims: Mapping[str, Claim], given: Mapping[str, Any], place: Place
    ) -> dict[str, Any]:
        given = _by_first_step(given, place)
        if unknown := given.keys() - claims.keys():
            names = ", ".join(name for name, claim in claims.items() if claim.is_given)
            raise InputError(
                "unknown_claim",
                f"{quoted(f'{place.path}.{min(unknown)}'.lstrip('.'))} is not a claim of "
                f"{self._type_id}. {f'Those of {place.path}' if place.path else 'Its claims'} "
                f"are: {names}.",
            )
        found = {n: self._value(c, given.get(n), place.member(c)) for n, c in claims.items()}
        cleaned = {name: value for name, value in found.items() if value is not None}
        for name, value in cleaned.items():
            if (other := claims[name].not_before) in cleaned and value < cleaned[other]:
                why = f"{value} must not be before {claims[other].label}, {cleaned[other]}."
                raise place.member(claims[name]).error("bad_date", why)
        return cleaned

    def _value(self, claim: Claim, given: object, place: Place) -> Any:
        """None for one that is left out."""
        if isinstance(given, str) and claim.kind in (ClaimKind.LIST, ClaimKind.GROUP):
            given = _unpacked(claim, given.strip(), place)
        if _is_blank(given):
            if claim.is_needed:
                raise place.error("missing_value", f"is missing. {_how_to_give(claim)}")
            return None
        if not claim.is_given:
            instead = " Give the last valid day instead." if claim.fill is Fill.EXPIRY_DATE else ""
            raise place.error("filled_in", f"is filled in by the issuer. Leave it out.{instead}")
        self._values += 1
        if self._values > MAX_VALUES:
            why = f"is past the limit of {MAX_VALUES} values in one credential. Give fewer."
            raise place.error("too_long", why)
        if claim.item is not None:
            return self._items(claim, claim.item, given, place)
        if claim.kind is ClaimKind.GROUP:
            if not isinstance(given, Mapping):
                raise place.wrong_type(claim)
            return self.members(claim.members, given, place) or self._value(claim, None, place)
        if claim.kind is ClaimKind.PICTURE:
            return self._picture(claim, given, place)
        return clean_value(claim, given, place, self._today)

    def _items(self, claim: Claim, item: Claim, given: object, place: Place) -> Any:
        """A list counts from 1. Items that came with numbers keep them, for messages."""
        if isinstance(given, list):
            numbered = dict(enumerate(given, start=1))
        elif isinstance(given, Mapping):
            steps = _by_first_step(given, place)
            if not all(map(ITEM_NUMBER.fullmatch, steps)):
                why = f"must be a list, or have numbered items such as {place.path}.1."
                raise place.error("bad_request", why)
            numbered = {int(step): steps[step] for step in sorted(steps, key=int)}
        else:
            raise place.wrong_type(claim)
        numbered = {number: value for number, value in numbered.items() if not _is_blank(value)}
        if len(numbered) > claim.longest:
            why = f"has {len(numbered)} items, and the limit is {claim.longest}. Give fewer."
            raise place.error("too_long", why)
        items: list[Any] = []
        for number, value in numbered.items():
            if (cleaned := self._value(item, value, place.item(number))) is None:
                continue
            if item.choices and cleaned in items:
                raise place.item(number).error("repeated", f"repeats {cleaned}. Give it once.")
            items.append(cleaned)
        return items or self._value(claim, None, place)

    def _picture(self, claim: Claim, given: object, place: Place) -> str:
        self._pictures += 1
        if self._pictures > MAX_PICTURES:
            why = f"is past the limit of {MAX_PICTURES} pictures in one credential. Give fewer."
            raise place.error("too_long", why)
        if isinstance(given, str):
            given = self._picture_meant(given.strip(), place)
        if not isinstance(given, bytes):
            raise place.wrong_type(claim)
        return data_url(portrait_from(given, field=place.field, label=str(place)))

    def _picture_meant(self, text: str, place: Place) -> bytes:
        start = _DATA_URL.match(text)
        may_be_a_name = not start and len(text) <= _LONGEST_FILE_NAME
        if self._picture_files and may_be_a_name:
            try:
                if (data := self._picture_files(text)) is not None:
                    return data
            except (InputError, RefusedError) as error:
                raise place.error(error.code, error.message) from error
        # No picture is so short, while many a file's name would pass for base64.
        if start or len(text) > 64:
            encoded = "".join(text[start.end() if start else 0 :].split()).rstrip("=")
            try:
                return base64.b64decode(encoded + "=" * (-len(encoded) % 4), b"-_", validate=True)
            except ValueError:
                pass
        if self._picture_files and may_be_a_name:
            raise place.error("bad_picture", f"names the file {quoted(text)}, which is not there.")
        raise place.error("bad_picture", "must be a picture, as a data URL or in base64.")


def _unpacked(claim: Claim, text: str, place: Place) -> Any:
    """A list or a group in one text: JSON, items between commas, or a group's one needed member."""
    if not text:
        return None
    if claim.item is not None and _DATA_URL.match(text):
        return [text]
    if len(text) > MAX_JSON_CHARS:
        raise place.error("too_long", f"is over the limit of {MAX_JSON_CHARS:,} characters.")
    if text.startswith(("[", "{")):
        try:
            return from_json(text.encode(errors="surrogatepass"), "text")
        except RefusedError as error:
            raise place.error("bad_json", "starts like JSON, but is not well-formed.") from error
    if claim.item is not None:
        return re.split(r"[,;\n]", text)
    if (member := plain_member(claim)) is None:
        paths = (f"{place.path}.{name}" for name in claim.members)
        raise place.error("bad_request", f"is a group. Give its members: {', '.join(paths)}.")
    return {member.name: text}


def plain_member(group: Claim) -> Claim | None:
    """The member that plain text stands for."""
    needed = [member for member in group.members.values() if member.is_needed]
    return needed[0] if len(needed) == 1 else None


def _how_to_give(claim: Claim) -> str:
    if claim.kind is ClaimKind.GROUP:
        needed = [name for name, member in claim.members.items() if member.is_needed]
        return (
            f"Fill in {'' if needed else 'at least one of: '}{', '.join(needed or claim.members)}."
        )
    hows = {ClaimKind.LIST: "Give at least one item.", ClaimKind.PICTURE: "Add a picture."}
    return hows.get(claim.kind, "Fill it in.")
