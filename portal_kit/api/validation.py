"""Reading a request's body, writing an answer and describing both, each by its declared shape."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any, get_args, get_origin

from msgspec import Meta, Struct, UnsetType, ValidationError, convert, json, structs, to_builtins

from portal_kit.shapes import expected, fits
from revoc_lib.values.encoding import from_json, quoted
from revoc_lib.values.errors import DaykeyError, InputError, RefusedError

_MOST_VALUES = 2**20
Moment = Annotated[datetime, Meta(tz=True)]  # Only with a zone is it a date-time in the schema.


class Body(Struct, forbid_unknown_fields=True):
    """Closed: a misspelt "until" must not become a restriction without end."""


def read_body(data: bytes, shapes: Sequence[type[Body]]) -> Body:
    """Of several shapes, it is held to the first whose first member it has."""
    # A route may take megabytes for a picture, but as small values they would fill the memory.
    if sum(map(data.count, (b",", b"[", b"{"))) > _MOST_VALUES:
        raise RefusedError("too_large", f"The body is over the limit of {_MOST_VALUES:,} values.")
    try:
        value = from_json(data or b"{}", "body")  # msgspec would let a member appear twice.
    except DaykeyError as error:
        raise InputError("bad_json", "The body is not well-formed JSON.") from error
    if not isinstance(value, dict):
        raise InputError("bad_request", "The body must be an object.")
    shape = next((s for s in shapes if s.__struct_encode_fields__[0] in value), shapes[0])
    try:
        return convert(value, shape)
    except ValidationError:
        path, why = next(_faults(value, shape, ""))
        raise InputError("bad_request", f"In the body, {quoted(path[1:])} {why}.") from None


def _faults(value: Any, shape: Any, path: str) -> Iterator[tuple[str, str]]:
    """Where the value does not fit and why, the innermost place first."""
    if fits(value, shape):
        return
    inner = shape
    while get_origin(inner) not in (None, dict, list) and len(_choices(inner)) == 1:
        (inner,) = _choices(inner)
    if isinstance(value, list) and get_origin(inner) is list:
        for index, item in enumerate(value):
            yield from _faults(item, get_args(inner)[0], f"{path}[{index}]")
    elif isinstance(value, dict) and get_origin(inner) is dict:
        for name, item in value.items():
            yield from _faults(item, get_args(inner)[1], f"{path}.{name}")
    elif isinstance(value, dict) and isinstance(inner, type) and issubclass(inner, Body):
        members = {field.encode_name: field for field in structs.fields(inner)}
        for name in (name for name in value if name not in members):
            yield f"{path}.{name}", f"is not expected. The members are: {', '.join(members)}"
        for name, field in members.items():
            if name in value:
                yield from _faults(value[name], field.type, f"{path}.{name}")
            elif field.required:
                yield f"{path}.{name}", "is missing"
    yield path, f"must be {expected(shape, value, 'an object')}"


def _choices(shape: Any) -> list[Any]:
    """The types in a union or under an annotation."""
    return [arg for arg in get_args(shape) if arg is not UnsetType and not isinstance(arg, Meta)]


def as_json(answer: Struct) -> dict[str, Any]:
    """Times end in +00:00, where msgspec would write Z."""

    def spelt(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: spelt(member) for name, member in value.items()}
        if isinstance(value, list):
            return list(map(spelt, value))
        return value.isoformat() if isinstance(value, datetime) else value

    return dict(spelt(to_builtins(answer, builtin_types=[datetime])))


def schema_of(shape: type[Struct]) -> Any:
    """JSON Schema with no references, so that each one in the document stands alone."""
    (whole,), named = json.schema_components([shape], ref_template="{name}")

    def inlined(part: Any) -> Any:
        if not isinstance(part, dict):
            return list(map(inlined, part)) if isinstance(part, list) else part
        members = named.get(part.get("$ref", ""), {}) | part
        return {name: inlined(member) for name, member in members.items() if name != "$ref"}

    return inlined(whole)
