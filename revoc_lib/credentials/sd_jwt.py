"""Selective disclosure, as RFC 9901 defines it."""

import hashlib
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from revoc_lib.credentials.claim_paths import Place
from revoc_lib.credentials.claim_values import as_text, padded
from revoc_lib.values.encoding import MAX_NESTING, from_json, quoted, to_base64, to_json
from revoc_lib.values.errors import InputError, RefusedError, malformed
from revoc_lib.values.tolerance import as_base64url, from_any_base64

HASH_NAME = "sha-256"
MOST_PARTS = 400  # With a disclosure for each, more could outgrow a presentation.


def digest(text: str) -> str:
    return to_base64(hashlib.sha256(text.encode()).digest())


def conceal(claims: Mapping[str, Any], digests: int = 0) -> tuple[dict[str, Any], list[str]]:
    """The payload members that stand for the claims, and their disclosures.

    Each claim, member and list item has its own, unless there are more than `MOST_PARTS` members
    and items. Decoys bring the top level up to `digests`.
    """
    disclosures: list[str] = []
    is_whole = sum(map(_parts_in, claims.values())) > MOST_PARTS

    def disclose(*content: Any) -> str:
        position = len(disclosures)  # It comes before those inside it.
        salted = [secrets.token_urlsafe(16), *content[:-1], hidden(content[-1])]
        disclosures.insert(position, text := to_base64(to_json(salted)))
        return digest(text)

    def members(group: Mapping[str, Any], count: int) -> dict[str, Any]:
        real = [disclose(name, value) for name, value in _named(group)]
        return {"_sd": sorted(real + [_decoy() for _ in range(count - len(real))])}

    def hidden(value: Any) -> Any:
        if isinstance(value, Mapping):
            if is_whole:
                return {name: hidden(member) for name, member in _named(value)}
            return members(value, padded(len(value)))
        if isinstance(value, list | tuple):
            if is_whole:
                return list(map(hidden, value))
            listed = [disclose(item) for item in value]
            while len(listed) < padded(len(value)):  # Anywhere, or a position would tell a count.
                listed.insert(secrets.randbelow(len(listed) + 1), _decoy())
            return [{"...": item} for item in listed]
        return as_text(value) if isinstance(value, date | bytes) else value

    top = members(claims, digests)
    return (top | {"_sd_alg": HASH_NAME} if top["_sd"] else {}), disclosures


def _parts_in(value: object) -> int:
    if not isinstance(value, Mapping | list | tuple):
        return 0
    return len(value) + sum(map(_parts_in, value.values() if isinstance(value, Mapping) else value))


def _named(group: Mapping[str, Any]) -> list[tuple[str, Any]]:
    if taken := {"_sd", "..."}.intersection(group):
        why = f"'{min(taken)}' cannot be the name of a claim. Choose another."
        raise InputError("reserved_claim", why)
    return [(str(name), value) for name, value in group.items()]


def _decoy() -> str:
    return digest(secrets.token_urlsafe(16))


@dataclass(frozen=True)
class SdJwt:
    issuer_jwt: str
    disclosures: tuple[str, ...]
    key_binding_jwt: str = ""

    @classmethod
    def parse(cls, text: str) -> "SdJwt":
        if "~" not in text or not text.isascii():
            raise RefusedError(
                "foreign_code",
                "This is not a presentation from a wallet. "
                "Ask the holder to share the credential from their wallet.",
            )
        issuer_jwt, *disclosures, key_binding_jwt = text.split("~")
        return cls(issuer_jwt, tuple(disclosures), key_binding_jwt)

    @classmethod
    def parse_issued(cls, text: str) -> "SdJwt":
        """As it comes from an issuer. Early drafts had no last tilde."""
        text = text.strip()
        _, tilde, last = text.rpartition("~")
        lacks_end = bool(last) and not (tilde and "." in last)
        return cls.parse(f"{text}~" if lacks_end else text)

    def without_key_binding(self) -> str:
        return "~".join([self.issuer_jwt, *self.disclosures, ""])

    def disclosing(self, places: Iterable[Place]) -> "SdJwt":
        """Keep the disclosures on the way to these places, and those inside them."""
        payload = from_json(from_any_base64(self.issuer_jwt.split(".")[1], "claim"), "claim")
        _, place_of = reveal(payload, self.disclosures)
        wanted = set(places)
        on_the_way = {place[:length] for place in wanted for length in range(len(place))}

        def is_needed(place: Place) -> bool:
            return place in on_the_way or any(place[: n + 1] in wanted for n in range(len(place)))

        kept = (text for text in self.disclosures if is_needed(place_of[digest(text)]))
        return SdJwt(self.issuer_jwt, tuple(kept))


def _decode(disclosure: str) -> list[Any]:
    content = from_json(from_any_base64(disclosure, "claim"), "claim")
    if not (isinstance(content, list) and len(content) in (2, 3) and isinstance(content[0], str)):
        raise malformed("claim", "it is not a salt with a value")
    return content


def reveal(
    payload: Mapping[str, Any], disclosures: Iterable[str]
) -> tuple[dict[str, Any], dict[str, Place]]:
    """Put the disclosed claims into a verified payload: section 7.1, steps 3 to 5.

    Also returns where each disclosure went, by its digest.
    """
    named = payload.get("_sd_alg")
    if named is not None and str(named).lower() not in (HASH_NAME, "sha256"):
        why = f"'_sd_alg' is {quoted(named)}, where {HASH_NAME} is expected"
        raise malformed("credential", why)
    walk = _Walk(disclosures)
    claims = walk.members({name: v for name, v in payload.items() if name != "_sd_alg"}, ())
    if walk.unused:
        raise bad_disclosure("is not one that the issuer signed")
    return claims, walk.places


def bad_disclosure(why: str) -> RefusedError:
    return RefusedError(
        "bad_disclosure", f"A claim {why}. Do not rely on this code; ask for a new one."
    )


def _digest_in(embedded: object) -> str:
    if not isinstance(embedded, str):
        raise malformed("credential", "a digest is not text")
    return as_base64url(embedded)


class _Walk:
    def __init__(self, disclosures: Iterable[str]) -> None:
        self.unused: dict[str, list[Any]] = {}
        self.places: dict[str, Place] = {}
        self._seen: set[str] = set()
        for text in disclosures:
            if digest(text) in self.unused:
                raise bad_disclosure("is given twice")
            self.unused[digest(text)] = _decode(text)
        self._order = {embedded: position for position, embedded in enumerate(self.unused)}

    def members(self, source: Mapping[str, Any], place: Place) -> dict[str, Any]:
        result = {n: self._value(v, (*place, n)) for n, v in source.items() if n != "_sd"}
        listed = source.get("_sd")
        if not isinstance(listed, list | None):
            raise malformed("credential", "'_sd' is not a list")
        digests = map(_digest_in, listed or [])
        # In the order of the disclosures, which is the issuer's; the digests are sorted.
        for embedded in sorted(digests, key=lambda item: self._order.get(item, -1)):
            if found := self._take(embedded, length=3):
                _, name, value = found
                if not isinstance(name, str) or name in ("_sd", "...") or name in result:
                    raise bad_disclosure("has a name that is reserved or already taken")
                self.places[embedded] = (*place, name)
                result[name] = self._value(value, (*place, name))
        return result

    def _value(self, value: Any, place: Place) -> Any:
        if len(place) > MAX_NESTING:
            raise malformed("credential", "its claims are nested too deeply")
        if isinstance(value, dict):
            return self.members(value, place)
        if not isinstance(value, list):
            return value
        items: list[Any] = []
        for item in value:
            below = (*place, len(items))
            if not (isinstance(item, dict) and item.keys() == {"..."}):
                items.append(self._value(item, below))
            elif found := self._take(embedded := _digest_in(item["..."]), length=2):
                self.places[embedded] = below
                items.append(self._value(found[1], below))
        return items

    def _take(self, embedded: str, length: int) -> list[Any] | None:
        if embedded in self._seen:
            raise malformed("credential", "a digest is repeated")
        self._seen.add(embedded)
        found = self.unused.pop(embedded, None)
        if found is not None and len(found) != length:
            raise bad_disclosure("does not fit its place")
        return found
