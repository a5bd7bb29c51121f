"""From stored claims to those that are signed, with what the issuer fills in or derives."""

import base64
import secrets
from collections.abc import Mapping
from datetime import date
from typing import Any

from issuer_portal.claims.declarations import Claim, ClaimKind, Fill
from issuer_portal.claims.values import day_in
from portal_kit.pictures import PICTURE_PREFIX

_NUMBER_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # No letter that reads as a digit.
_NUMBER_LENGTH = 12


def with_document_numbers(claims: Mapping[str, Claim], given: Mapping[str, Any]) -> dict[str, Any]:
    """Drawn once and stored, so that every copy has the same. It says nothing of the id."""
    drawn = {
        name: "".join(secrets.choice(_NUMBER_ALPHABET) for _ in range(_NUMBER_LENGTH))
        for name, claim in claims.items()
        if claim.fill is Fill.DOCUMENT_NUMBER and name not in given
    }
    return {**given, **drawn}


def age_on(day: date, born: date) -> int:
    """Someone born on 29 February is a year older on 1 March, so never too early."""
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def known_value(claim: Claim, stored: Mapping[str, Any], today: date) -> Any:
    """What is fixed, or derived from a stored date. None for any other claim."""
    if (since := day_in(stored.get(claim.of))) is None:
        return claim.value
    if claim.fill is Fill.YEAR:
        return since.year
    age = age_on(today, since)
    return age if claim.fill is Fill.AGE else age >= claim.years


def claims_to_sign(
    claims: Mapping[str, Claim],
    stored: Mapping[str, Any],
    today: date,
    issued_on: date,
    last_day: date,
) -> dict[str, Any]:
    """What was stored is signed even if the type has since lost that claim, or changed its kind."""
    days: dict[Fill | None, date] = {Fill.ISSUE_DATE: issued_on, Fill.EXPIRY_DATE: last_day}

    def filled(claim: Claim) -> Any:
        return days.get(claim.fill) or known_value(claim, stored, today)

    found = {
        name: _typed(claims.get(name), stored[name]) if name in stored else filled(claims[name])
        for name in {**claims, **stored}
    }
    return {name: value for name, value in found.items() if value is not None}


def _typed(claim: Claim | None, value: Any) -> Any:
    if claim is None:
        return value
    if isinstance(value, dict):
        return {name: _typed(claim.members.get(name), member) for name, member in value.items()}
    if isinstance(value, list):
        return [_typed(claim.item, item) for item in value]
    if claim.kind is ClaimKind.PICTURE and str(value).startswith(PICTURE_PREFIX):
        return base64.b64decode(value.removeprefix(PICTURE_PREFIX))
    return (claim.is_date and day_in(value)) or value
