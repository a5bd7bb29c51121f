"""The mobile security object (MSO): all that an mdoc's issuer signs."""

import hashlib
import re
from contextlib import suppress
from datetime import datetime

from cbor2 import CBORTag

from revoc_lib.credentials.credential import Terms
from revoc_lib.credentials.mdoc.elements import (
    EPOCH_TIME,
    TDATE,
    WHAT,
    embedded,
    embedded_bytes,
    to_json_value,
)
from revoc_lib.credentials.status_claim import OTHER_STATUS_MEMBERS, with_status
from revoc_lib.trust.cose import from_cose_key
from revoc_lib.values.days import zone_named
from revoc_lib.values.encoding import (
    LAST_TIMESTAMP,
    Fields,
    from_tagged_cbor,
    from_timestamp,
    quoted,
    to_cbor,
    to_timestamp,
)
from revoc_lib.values.errors import RefusedError, malformed
from revoc_lib.values.tolerance import TolerantFields

VERSION = "1.0"
_HASHES = {"SHA-256": hashlib.sha256, "SHA-384": hashlib.sha384, "SHA-512": hashlib.sha512}
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)", re.ASCII)


def require_known_version(holder: Fields, name: str) -> None:
    """A later minor version only adds to what a reader may pass over."""
    if not re.fullmatch(r"1\.[0-9]{1,3}", found := holder.get("version", str)):
        raise RefusedError(
            "unsupported_version",
            f"The mdoc's {name} has the version {quoted(found)}, and Daykey reads {VERSION}.",
        )


class SecurityObject:
    def __init__(self, payload: bytes) -> None:
        content = from_tagged_cbor(payload, WHAT)
        if not isinstance(content, dict):  # Some makers leave out the wrapping.
            content = from_tagged_cbor(embedded_bytes(content, "its MSO"), WHAT)
        self._fields = fields = Fields(content, WHAT)
        require_known_version(fields, "MSO")
        self.doctype = fields.get("docType", str)
        if (name := fields.get("digestAlgorithm", str)) not in _HASHES:
            known = ", ".join(_HASHES)
            why = f"'digestAlgorithm' is {quoted(name)}, where one of {known} is expected"
            raise malformed(WHAT, why)
        self._hash = _HASHES[name]

    def lists(self, namespace: str, digest_id: int, item: bytes) -> bool:
        digests = self._fields.get("valueDigests", dict).get(namespace)
        found = self._hash(to_cbor(embedded(item))).digest()
        return isinstance(digests, dict) and digests.get(digest_id) == found

    def authorizes(self, namespace: str, element: object) -> bool:
        """Whether the holder's key may sign this element."""
        given = self._fields.nested("deviceKeyInfo").optional("keyAuthorizations", dict)
        allowed = Fields(given or {}, WHAT)
        listed = (allowed.optional("dataElements", dict) or {}).get(namespace)
        is_whole = namespace in (allowed.optional("nameSpaces", list) or [])
        return is_whole or (isinstance(listed, list) and element in listed)

    def read_terms(self, issuer: str) -> tuple[Terms, dict[str, object]]:
        """Also what the MSO says of the credential itself, under the names that a JWT has."""
        validity = self._fields.nested("validityInfo")
        signed, begins, expires = (
            _moment(validity, name) for name in ("signed", "validFrom", "validUntil")
        )
        if expires <= begins:
            raise malformed(WHAT, "its 'validUntil' is not after its 'validFrom'")
        terms = Terms(
            issuer=issuer,
            credential_type=self.doctype,
            holder=from_cose_key(self._fields.nested("deviceKeyInfo").get("deviceKey", dict)),
            begins=begins,
            expires=expires,
            zone=zone_named("UTC"),
            status=None,
        )
        raw = self._fields.raw
        said = {n: to_json_value(raw[n]) for n in ("status", *OTHER_STATUS_MEMBERS) if n in raw}
        said |= {"iat": to_timestamp(signed), "nbf": to_timestamp(begins)}
        said["exp"] = to_timestamp(expires)
        # `validFrom` may not be before `signed`, so it then says only that the first day has come.
        clear = TolerantFields(said, WHAT)
        return with_status(terms, said, clear, may_begin_late=begins == signed), said


def _moment(validity: Fields, name: str) -> datetime:
    value, seconds = validity.raw.get(name), -1.0
    tag, value = (value.tag, value.value) if isinstance(value, CBORTag) else (TDATE, value)
    if tag == TDATE and isinstance(value, str) and _RFC_3339.fullmatch(value.upper()):
        with suppress(ValueError):
            seconds = datetime.fromisoformat(value.upper()).timestamp()
    elif tag == EPOCH_TIME and isinstance(value, int | float) and value <= LAST_TIMESTAMP:
        seconds = value
    if not seconds >= 0:
        raise malformed(WHAT, f"'{name}' is not a time since 1970, such as 2027-01-05T09:00:00Z")
    return from_timestamp(min(seconds, LAST_TIMESTAMP))
