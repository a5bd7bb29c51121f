"""Claims path pointers, as OpenID4VP 1.0 section 7 defines them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

Pointer: TypeAlias = tuple[str | int | None, ...]  # None stands for every element of an array.
Place: TypeAlias = tuple[str | int, ...]


def is_pointer(path: object) -> bool:
    return (
        isinstance(path, list | tuple)
        and len(path) > 0
        and all(s is None or isinstance(s, str) or (type(s) is int and s >= 0) for s in path)
    )


def select(root: Any, pointer: Sequence[str | int | None]) -> dict[Place, Any]:
    """The values pointed to, by place. Empty where the specification has an error."""
    found: dict[Place, Any] = {(): root}
    for step in pointer:
        if not all(isinstance(v, dict if isinstance(step, str) else list) for v in found.values()):
            return {}
        found = {
            (*place, key): member
            for place, value in found.items()
            for key, member in (value.items() if isinstance(value, dict) else enumerate(value))
            if step in (None, key)
        }
    return found


def pointer_text(pointer: Sequence[str | int | None]) -> str:
    return ".".join(str(step) for step in pointer if step is not None)
