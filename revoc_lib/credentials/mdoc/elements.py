"""An mdoc's data elements, and the JSON claims that they stand for."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import cbor2
from cbor2 import CBORTag

from revoc_lib.credentials.claim_paths import Place
from revoc_lib.credentials.claim_values import as_text
from revoc_lib.values.encoding import LAST_TIMESTAMP, from_timestamp, quoted
from revoc_lib.values.errors import InputError, malformed

WHAT = "mdoc"
MAX_VALUE_NESTING = 10  # Claims are stored inside other values, which may have 16 levels.
TDATE, EPOCH_TIME, _EMBEDDED, _EPOCH_DAYS, _FULL_DATE = 0, 1, 24, 100, 1004  # CBOR tags.
_EPOCH = date(1970, 1, 1)
_DAYS = range((date.min - _EPOCH).days, (date.max - _EPOCH).days + 1)


def embedded(data: bytes) -> CBORTag:
    return CBORTag(_EMBEDDED, data)


def embedded_bytes(value: object, name: str) -> bytes:
    """These are hashed and signed as they came, and never encoded again."""
    if isinstance(value, CBORTag) and value.tag == _EMBEDDED and isinstance(value.value, bytes):
        return value.value
    raise malformed(WHAT, f"{name} is not embedded CBOR (tag 24)")


def _top_level_namespaces(doctype: str) -> tuple[str, str]:
    return doctype, doctype.rpartition(".")[0] or doctype


def main_namespace(doctype: str) -> str:
    """A name after the version is the document's own, as in org.iso.18013.5.1.mDL."""
    *_, before, last = ["", *doctype.split(".")]
    return doctype.rpartition(".")[0] if before.isdigit() and not last.isdigit() else doctype


def place_of(doctype: str, namespace: str, element: str) -> Place:
    return (element,) if namespace in _top_level_namespaces(doctype) else (namespace, element)


def mdoc_path(doctype: str, pointer: Sequence[str | int | None]) -> list[str]:
    """The namespace and the element that hold a claim. A group with a dot is a namespace."""
    match pointer:
        case [str(namespace), str(element), *_] if "." in namespace:
            return [namespace, element]
        case [str(element), *_]:
            return [main_namespace(doctype), element]
    raise InputError("unknown_claim", "A claim of an mdoc must start with a name.", field="claims")


def to_namespaces(doctype: str, claims: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The main namespace comes first, even if it is empty."""
    own: dict[str, Any] = {}
    namespaces = {main_namespace(doctype): own}
    for name, value in claims.items():
        if not ("." in name and isinstance(value, Mapping)):
            own[name] = value
        elif name in _top_level_namespaces(doctype):
            why = f"{quoted(name)} is the document's own namespace, and cannot name a group."
            raise InputError("reserved_claim", f"{why} Give its members as claims.")
        else:
            namespaces[name] = dict(value)
    return namespaces


def to_claims(doctype: str, namespaces: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    claims: dict[str, Any] = {}
    top = _top_level_namespaces(doctype)
    for namespace in sorted(namespaces, key=lambda namespace: namespace not in top):
        elements, is_top = namespaces[namespace], namespace in top
        for name, value in (elements if is_top else {namespace: dict(elements)}).items():
            if name in claims:
                raise malformed(WHAT, f"{quoted(name)} would be the name of two claims")
            claims[name] = value
    return claims


def to_cbor_in_order(value: object) -> bytes:
    """A group's members stay in the issuer's order, in which they are shown."""
    return cbor2.dumps(tagged(value))


def tagged(value: object) -> object:
    if isinstance(value, date):
        return CBORTag(TDATE if isinstance(value, datetime) else _FULL_DATE, as_text(value))
    if isinstance(value, Mapping):
        return {name: tagged(member) for name, member in value.items()}
    return list(map(tagged, value)) if isinstance(value, list | tuple) else value


def to_json_value(value: object, levels_left: int = MAX_VALUE_NESTING) -> Any:
    """As RFC 8949 section 6.1 advises, but that dates are always text and pictures are URLs."""
    if isinstance(value, str | int):
        return value
    if isinstance(value, bytes):
        return as_text(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, CBORTag):
        return _counted_date(value) or to_json_value(value.value, levels_left)
    if not isinstance(value, dict | list):
        return None
    if levels_left == 0:
        raise malformed(WHAT, f"a value is nested more than {MAX_VALUE_NESTING} levels deep")
    if isinstance(value, list):
        return [to_json_value(item, levels_left - 1) for item in value]
    members = {str(name): to_json_value(item, levels_left - 1) for name, item in value.items()}
    if len(members) < len(value) or not all(type(name) in (str, int) for name in value):
        raise malformed(WHAT, "the names in a value are not distinct texts or numbers")
    return members


def _counted_date(value: CBORTag) -> str | None:
    count = value.value
    if value.tag == EPOCH_TIME and type(count) in (int, float) and 0 <= count <= LAST_TIMESTAMP:
        return as_text(from_timestamp(count))
    if value.tag == _EPOCH_DAYS and type(count) is int and count in _DAYS:
        return as_text(_EPOCH + timedelta(days=count))
    return None
