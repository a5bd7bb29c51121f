"""The `status` member of an SD-JWT's payload or an mdoc's MSO."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, time
from typing import Any

from revoc_lib.credentials import status_lists
from revoc_lib.credentials.credential import STATUS_MEMBER, STATUS_VERSION, TableEntry, Terms
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.status.commitments import HASH_BYTES
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.status.heads import MAX_SEQUENCE
from revoc_lib.trust.policy import plain_name
from revoc_lib.values.days import (
    FIRST_DAY,
    LAST_DAY,
    ONE_DAY,
    day_from_number,
    day_number,
    days_meant,
    zone_named,
)
from revoc_lib.values.encoding import Fields, quoted, to_base64
from revoc_lib.values.errors import InputError, RefusedError, malformed

OTHER_STATUS_MEMBERS = ("credentialStatus", status_lists.STATUS_MEMBER, "identifier_list")
_WHAT = "credential"


def status_claim(terms: Terms, *, name_issuer: bool = False) -> dict[str, Any]:
    entry = terms.status
    if isinstance(entry, ListEntry):
        return {status_lists.STATUS_MEMBER: entry.to_json()}
    assert isinstance(entry, TableEntry)
    return {
        STATUS_MEMBER: {
            "v": STATUS_VERSION,
            "id": to_base64(entry.credential_id),
            "uri": entry.tables_url,
            **({"iss": terms.issuer} if name_issuer else {}),
            "tz": terms.zone.key,
            "first": day_number(terms.valid_from),
            "last": day_number(terms.valid_until),
            "authority": entry.authority_fingerprint,
            "seq": entry.first_sequence,
            **({"commitment": to_base64(entry.commitment)} if entry.commitment else {}),
        }
    }


def with_status(
    terms: Terms, shown: Mapping[str, Any], clear: Fields, *, may_begin_late: bool = False
) -> Terms:
    """`clear` has `status`, `nbf` and `exp` as signed. `shown` also has what was disclosed."""
    if "status" not in clear.raw:  # One in another format's place is not the lack of one.
        other = next((name for name in OTHER_STATUS_MEMBERS if name in shown), None)
        return terms if other is None else replace(terms, status=other)
    if "status" not in clear or not (status := clear.nested("status")).raw:
        return replace(terms, status="an empty status claim")
    if STATUS_MEMBER in status:
        tables = Fields(status.get(STATUS_MEMBER, dict), _WHAT)
        begins, expires = clear.moment("nbf"), clear.moment("exp")
        return _with_day_tables(terms, tables, begins, expires, may_begin_late)
    if status_lists.STATUS_MEMBER in status:
        return replace(terms, status=ListEntry.read(status.nested(status_lists.STATUS_MEMBER)))
    return replace(terms, status=", ".join(status.raw)[:100] or "a nameless mechanism")


def _with_day_tables(
    terms: Terms, tables: Fields, begins: datetime, expires: datetime, may_begin_late: bool
) -> Terms:
    tables.require_version(STATUS_VERSION)
    # An mdoc's certificate is unsigned, and another issuer's tables have nothing against it.
    if "iss" in tables and plain_name(named := tables.get("iss", str)) != plain_name(terms.issuer):
        raise RefusedError(
            "wrong_certificate",
            f"The credential is from {quoted(named)}, and is shown as one from "
            f"{quoted(terms.issuer)}. Do not rely on it.",
        )
    try:
        zone = zone_named(name := tables.get("tz", str))
    except InputError as error:
        why = f"its time zone {quoted(name)} is not in this machine's tzdata, which may be too old"
        raise malformed(_WHAT, why) from error
    entry = TableEntry(
        credential_id=tables.base64("id", ID_BYTES),
        tables_url=tables.get("uri", str),
        authority_fingerprint=tables.get("authority", str),
        first_sequence=tables.integer("seq", 1, MAX_SEQUENCE),
        commitment=tables.base64("commitment", HASH_BYTES) if "commitment" in tables else None,
    )
    if "first" in tables or "last" in tables:
        first = _stated_day(tables, "first", begins, may_begin_late)
        last = _stated_day(tables, "last", expires - ONE_DAY)
    else:
        first, last = days_meant(begins, expires, zone)
    if not FIRST_DAY <= first <= last <= LAST_DAY:
        raise malformed(_WHAT, "its validity is empty or out of range")
    return replace(terms, status=entry, zone=zone, days=(first, last))


def _stated_day(tables: Fields, name: str, start: datetime, may_be_later: bool = False) -> date:
    day = day_from_number(tables.integer(name, 0, day_number(LAST_DAY)))
    # No zone is a day from UTC. Readers that know only `nbf` and `exp` must not be told otherwise.
    later_by = start - datetime.combine(day, time(), UTC)
    if later_by <= -ONE_DAY or (later_by >= ONE_DAY and not may_be_later):
        raise malformed(_WHAT, f"its '{name}' day does not agree with 'nbf' and 'exp'")
    return day
