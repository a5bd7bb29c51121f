"""How a page lays a claim out, and which claim is the holder's portrait."""

import hashlib
from collections.abc import Mapping
from typing import Any

from portal_kit.wording.binary_claims import binary_text

_PORTRAITS = ("portrait", "picture", "photo", "photograph")


def claim_shape(value: object) -> str:
    """One of "picture", "group", "list", "empty" and "text". Plain items share a line of text."""
    if description := binary_text(value):
        return "picture" if "picture" in description.lower() else "text"
    if not isinstance(value, dict | list):
        return "text"
    if not value:
        return "empty"
    if isinstance(value, dict):
        return "group"
    is_plain = not any(isinstance(item, dict | list) or binary_text(item) for item in value)
    return "text" if is_plain else "list"


def picture_key(value: str | list[int]) -> str:
    """By content, since a picture's place in a list changes with what is disclosed."""
    text = value if isinstance(value, str) else ",".join(map(str, value))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]


def holders_claims(claims: Mapping[str, Any]) -> dict[str, Any]:
    """With those in an mdoc's other namespaces. Any other group may be about someone else."""
    spaces = (group for name, group in claims.items() if "." in name and isinstance(group, dict))
    return {name: value for group in (*spaces, claims) for name, value in group.items()}


def portrait_claim(claims: Mapping[str, Any]) -> str | list[int] | None:
    own = holders_claims(claims)
    return next((own[name] for name in _PORTRAITS if binary_text(own.get(name))), None)
