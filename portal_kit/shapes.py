"""Plain words for a value that does not fit its declared shape.

msgspec decides what fits. Its own messages name Python's types, repeat values and leave out the
keys of maps, so none of them is shown.
"""

from typing import Any

from msgspec import Meta, ValidationError, convert, inspect

_KINDS = {
    inspect.BoolType: "true or false",
    inspect.IntType: "a whole number",
    inspect.NoneType: "null",
    inspect.StrType: "text in quotes",
}


def between(low: int, high: int) -> Meta:
    return Meta(ge=low, le=high)


def like(example: str, pattern: str) -> Meta:
    """For text that may also be empty."""
    return Meta(pattern=rf"\A({pattern})?\Z", examples=[example])


def fits(value: object, shape: Any) -> bool:
    try:
        convert(value, shape)
    except ValidationError:
        return False
    return True


def expected(shape: Any, found: object, a_map: str) -> str:
    """What follows "must be". TOML and JSON each have their own word for `a_map`."""

    def words(kind: inspect.Type) -> str:
        match kind:
            case inspect.Metadata(extra_json_schema={"examples": [text]}) if type(found) is str:
                return f'like "{text}"'
            case inspect.Metadata(extra_json_schema={"type": "integer"}):
                return _KINDS[inspect.IntType]
            case inspect.Metadata():
                return words(kind.type)
            case inspect.IntType(ge=int(low), le=int(high)) if type(found) is int:
                return f"from {low} to {high}"
            case inspect.EnumType():
                *others, last = (f'"{member.value}"' for member in kind.cls)
                return f"{', '.join(others)} or {last}"
            case inspect.LiteralType():
                return " or ".join(f'"{value}"' for value in kind.values)
            case inspect.UnionType():
                return " or ".join(map(words, kind.types))
            case inspect.ListType(min_length=int(low), max_length=high):
                size = f"{low} to {high}" if high else f"{low} or more"
                return f"a list of {size} items, each {words(kind.item_type)}"
            case inspect.ListType(item_type=inspect.StrType()) if type(found) is list:
                return "a list of texts in quotes"
            case inspect.ListType():
                return "a list"
        return _KINDS.get(type(kind), a_map)

    return words(inspect.type_info(shape))
