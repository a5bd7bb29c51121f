"""The claims that are asked for: as an operator spells them, as paths, and in words."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TypeAlias

from portal_kit.wording.text import humanise
from revoc_lib import RefusedError
from revoc_lib.credentials.claim_paths import Pointer, is_pointer
from revoc_lib.credentials.formats import MDOC, mdoc_path
from revoc_lib.openid.configurations import Configuration
from revoc_lib.openid.dcql import MOST_CLAIMS
from revoc_lib.values.encoding import Fields

Claim: TypeAlias = str | list[str | int | None]  # A spelling, or a path.

_IN_NAMESPACE = re.compile(r"([\w-]+(?:\.[\w-]+)+)/(.+)")
_ITEM = re.compile(r"\[([0-9]{0,6})\]")
_STEP = re.compile(rf"(.*?)((?:{_ITEM.pattern})*)", re.DOTALL)


def pointer_of(claim: Claim) -> Pointer:
    """As in address.locality, degrees[].name, nationalities[0] and org.example.1/element."""
    if not isinstance(claim, str):
        return tuple(claim)
    if found := _IN_NAMESPACE.fullmatch(claim):
        return found.groups()
    steps: list[str | int | None] = []
    for part in claim.split("."):
        found = _STEP.fullmatch(part)
        assert found is not None
        steps += [found[1], *(int(index) if index else None for index in _ITEM.findall(found[2]))]
    return tuple(steps)


def _spelling_of(pointer: Sequence[str | int | None]) -> str | None:
    """None for a path that a form's list of claims could not hold."""
    match pointer:
        case [str(namespace), str(element)] if "." in namespace:
            text = f"{namespace}/{element}"
        case _:
            steps = (
                f".{s}" if isinstance(s, str) else f"[{'' if s is None else s}]" for s in pointer
            )
            text = "".join(steps).removeprefix(".")
    is_plain = len(text) <= 200 and text.isprintable() and "," not in text
    return text if is_plain and pointer_of(text) == tuple(pointer) else None


def listed_claims(metadata: Fields, kind: Configuration) -> list[str]:
    """Its plain names, or all that 1.0's paths give: also list items and other namespaces."""
    spelt: list[str | None] = list(kind.claims)
    with suppress(RefusedError):
        entry = metadata.nested("credential_configurations_supported").nested(kind.id)
        listed = entry.nested("credential_metadata").list_of("claims", dict)[:MOST_CLAIMS]
        paths = [claim["path"] for claim in listed if is_pointer(claim.get("path"))]
        if kind.format == MDOC:
            elements = (path for path in paths if list(map(type, path)) == [str, str])
            paths = [
                path[1:] if mdoc_path(kind.vct, path[1:]) == path else path for path in elements
            ]
        spelt = list(map(_spelling_of, paths))
    return list(dict.fromkeys(filter(None, spelt)))[:MOST_CLAIMS]


def label_of(pointer: Pointer) -> str:
    words = (
        humanise(s) if isinstance(s, str) else f"item {s + 1}" for s in pointer if s is not None
    )
    first, *others = list(words) or ["Every item"]
    return ", ".join([first, *(word[:1].lower() + word[1:] for word in others)])
