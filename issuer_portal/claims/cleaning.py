"""From what a clerk, a sheet or a program gave to the claims that are stored."""

import base64
import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, TypeAlias

from issuer_portal.claims.declarations import Claim, ClaimKind, Fill
from issuer_portal.claims.filling import known_value
from issuer_portal.claims.values import Place, clean_value
from portal_kit.pictures import data_url, portrait_from
from revoc_lib import InputError, RefusedError
from revoc_lib.values.encoding import from_json, quoted, to_json

MAX_VALUES = 200
MAX_PICTURES = 4
MAX_STORED_BYTES = 64 * 1024
MAX_JSON_CHARS = 64 * 1024  # In one cell or field.
# What our wallets take in one answer, and at most what signing adds: salts, digests, certificates.
_MOST_BATCH_BYTES, _BYTES_A_VALUE, _BYTES_A_COPY = 2 * 1024 * 1024, 330, 12 * 1024
ITEM_NUMBER = re.compile(r"0|[1-9][0-9]{0,3}")
_DATA_URL = re.compile(r"data:[^,]{0,100};base64,", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"[0-9]{1,20},[0-9]{1,20}")
_LONGEST_FILE_NAME = 1000

# Gives the bytes of the file with this name, or None if there is none. The message of an error
# that it raises is put after the claim's name.
PictureFiles: TypeAlias = Callable[[str], bytes | None]


def clean_claims(
    type_id: str,
    claims: Mapping[str, Claim],
    given: Mapping[str, Any],
    today: date,
    picture_files: PictureFiles | None,
    batch: int,
) -> dict[str, Any]:
    cleaning = _Cleaning(type_id, today, picture_files)
    cleaned = cleaning.members(claims, given, Place())
    if (size := len(to_json(cleaned))) > MAX_STORED_BYTES:
        raise InputError(
            "too_long",
            f"The claims take {size >> 10} KB, and the limit is {MAX_STORED_BYTES >> 10} KB. "
            "Shorten them.",
        )
    signed = size * 4 // 3 + cleaning.values * _BYTES_A_VALUE + _BYTES_A_COPY
    if (most := _MOST_BATCH_BYTES // signed) < batch:
        raise InputError(
            "too_long",
            f"{batch} copies of these claims are more than a wallet takes. Shorten them, or ask "
            f"the issuer's operator to set this type's batch to {most} or less.",
        )
    return cleaned


def take_last_day(
    claims: Mapping[str, Claim], given: Mapping[str, Any], last_day: date | None, today: date
) -> tuple[dict[str, Any], date | None]:
    """An expiry date among the claims is the last valid day. Also gives the other claims."""
    others = dict(given)
    for claim in (claim for claim in claims.values() if claim.fill is Fill.EXPIRY_DATE):
        if _is_blank(stated := others.pop(claim.name, None)):
            continue
        place = Place().member(claim)
        day = date.fromisoformat(clean_value(claim, stated, place, today))
        if day < today:
            raise place.error("bad_period", f"{day} is in the past. It must be today or later.")
        if last_day not in (None, day):
            why = f"is {day}, but the last valid day is {last_day}. Give only one of them."
            raise place.error("bad_period", why)
        last_day = day
    return others, last_day


def _json(value: object) -> str:
    return to_json(value).decode()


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
        self.values = 0
        self._pictures = 0

    def members(
        self, claims: Mapping[str, Claim], given: Mapping[str, Any], place: Place
    ) -> dict[str, Any]:
        spelt, given = given, _by_first_step(given, place)
        if unknown := [n for n in spelt if (s := n.partition(".")[0]) in given and s not in claims]:
            names = ", ".join(name for name, claim in claims.items() if claim.is_given)
            raise InputError(
                "unknown_claim",
                f"{quoted(f'{place.path}.{min(unknown)}'.lstrip('.'))} is not a claim of "
                f"{self._type_id}. {f'Those of {place.path}' if place.path else 'Its claims'} "
                f"are: {names}. The issuer's operator can declare more in its settings.",
            )
        found = {n: self._value(c, given.get(n), place.member(c)) for n, c in claims.items()}
        cleaned = {name: value for name, value in found.items() if value is not None}
        for name, value in cleaned.items():
            if (other := claims[name].not_before) in cleaned and value < cleaned[other]:
                why = f"{value} must not be before {claims[other].label}, {cleaned[other]}."
                raise place.member(claims[name]).error("bad_date", why)
        for name in [name for name in cleaned if not claims[name].is_given]:
            self._require_true(claims[name], cleaned.pop(name), cleaned)
        return cleaned

    def _require_true(self, claim: Claim, stated: object, cleaned: Mapping[str, Any]) -> None:
        """A whole record may state what the issuer fills in. Stored, an age would never grow."""
        if stated != (known := known_value(claim, cleaned, self._today)):
            source = f"from {claim.of}" if claim.of else "by the issuer"
            said = "" if known is None else f" as {_json(known)}, not {_json(stated)}"
            why = f"is filled in {source}{said}. Leave it out, or correct it."
            raise Place().member(claim).error("filled_in", why)

    def _value(self, claim: Claim, given: object, place: Place) -> Any:
        """None for one that is left out."""
        if isinstance(given, str) and claim.kind in (ClaimKind.LIST, ClaimKind.GROUP):
            given = _unpacked(claim, given.strip(), place)
        if _is_blank(given):
            if claim.is_needed:
                raise place.error("missing_value", f"is missing. {_how_to_give(claim)}")
            return None
        self.values += 1
        if self.values > MAX_VALUES:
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
        return _items_in(claim.item, text, place)
    if (member := plain_member(claim)) is None:
        paths = (f"{place.path}.{name}" for name in claim.members)
        raise place.error("bad_request", f"is a group. Give its members: {', '.join(paths)}.")
    return {member.name: text}


def _items_in(item: Claim, text: str, place: Place) -> list[str]:
    """It never guesses whether a comma is part of an item."""
    single = plain_member(item) or item
    if single.kind is ClaimKind.NUMBER and (unsure := _COMMA_IN_NUMBER.search(text)):
        raise place.error(
            "bad_number",
            f"has {quoted(unsure[0])}, which could be one number or two. Write a list as 1.5, 20.",
        )
    if single.kind is ClaimKind.TEXT and "," in text and re.search(r"[;\n]", text):
        raise place.error(
            "bad_text",
            "has commas, and also semicolons or line breaks. If an item has a comma, write the "
            f'list as ["a, b", "c"], or number its items, as in {place.path}.1.',
        )
    return re.split(r"[,;\n]", text)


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
