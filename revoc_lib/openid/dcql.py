"""The Digital Credentials Query Language."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cryptography import x509

from revoc_lib.credentials import claim_paths
from revoc_lib.credentials.claim_paths import Place, Pointer
from revoc_lib.credentials.credential import Credential
from revoc_lib.credentials.formats import MDOC, SD_JWT, place_of
from revoc_lib.openid.configurations import SD_JWT_FORMATS
from revoc_lib.trust.certificates import Chain, extension_of
from revoc_lib.values.encoding import Fields, to_base64
from revoc_lib.values.errors import RefusedError, malformed
from revoc_lib.values.tolerance import as_base64url

MOST_QUERIES = 16
MOST_CLAIMS = 200
_WHAT = "request's query"


@dataclass(frozen=True)
class ClaimQuery:
    pointer: Pointer
    values: Sequence[Any] | None

    def places_in(self, credential: Credential) -> list[Place]:
        found = credential.select(self.pointer)
        return [place for place, value in found.items() if self._allows(value)]

    def _allows(self, value: object) -> bool:
        # In Python True equals 1, so the types are compared too.
        return self.values is None or any((type(v), v) == (type(value), value) for v in self.values)


@dataclass(frozen=True)
class ElementQuery(ClaimQuery):
    """Its pointer is an mdoc's namespace and element."""

    is_retained: bool  # The verifier says that it will keep the value.

    def places_in(self, credential: Credential) -> list[Place]:
        namespace, element = map(str, self.pointer)
        elements = credential.namespaces.get(namespace, {})
        if element in elements and self._allows(elements[element]):
            return [place_of(credential.terms.credential_type, namespace, element)]
        return []


@dataclass(frozen=True)
class CredentialQuery:
    id: str
    format: str
    types: Sequence[str] | None
    options: Sequence[Sequence[ClaimQuery]]  # Sets of claims, the most wanted first.
    authority_key_ids: Sequence[str] | None
    # The issuers' that the verifier reads, in all their spellings. None if it does not say.
    algorithms: Sequence[str | int] | None = field(default=None, kw_only=True)

    def is_for(self, format: str) -> bool:
        return self.format in (SD_JWT_FORMATS if format == SD_JWT else [format])

    def match(self, credential: Credential, chain: Chain | None) -> list[Place] | None:
        """The places to disclose, or None if the credential does not answer this query."""
        other_types = credential.payload.get("aka_vcts")
        own = [
            credential.terms.credential_type,
            *(other_types if type(other_types) is list else []),
        ]
        if not self.is_for(credential.format) or not self._is_certified(chain):
            return None
        if self.algorithms is not None and credential.algorithm not in self.algorithms:
            return None
        if self.types is not None and not any(name in self.types for name in own):
            return None
        for option in self.options:
            found = [claim.places_in(credential) for claim in option]
            if all(found):
                return list(dict.fromkeys(place for places in found for place in places))
        return None

    def _is_certified(self, chain: Chain | None) -> bool:
        if self.authority_key_ids is None:
            return True
        certificates = chain.certificates if chain else []
        named = (extension_of(c, x509.AuthorityKeyIdentifier) for c in certificates)
        return any(to_base64(n.key_identifier or b"") in self.authority_key_ids for n in named if n)


class AnyFormatQuery(CredentialQuery):
    """A desk code's. It points to claims as an SD-JWT's query does, and an mdoc may answer it."""

    def is_for(self, format: str) -> bool:
        return True


@dataclass(frozen=True)
class UnreadableQuery(CredentialQuery):
    """Nothing answers it, but it does not spoil an alternative in another format."""

    why: str


@dataclass(frozen=True)
class Query:
    credentials: Sequence[CredentialQuery]
    required_sets: Sequence[Sequence[Sequence[str]]]

    @classmethod
    def read(cls, query: Fields) -> "Query":
        credentials = [
            _credential_query(item) for item in _items(query, "credentials", MOST_QUERIES)
        ]
        ids = _distinct([item.id for item in credentials])
        if not _has(query, "credential_sets"):
            return cls(credentials, [[ids]])
        sets = _items(query, "credential_sets", MOST_QUERIES)
        options = [_combinations(item, "options", ids) for item in sets]
        required = [
            choices
            for item, choices in zip(sets, options, strict=True)
            if item.optional("required", bool) is not False
        ]
        # If all is optional, an answer still needs something: any one of the sets.
        return cls(credentials, required or [[choice for choices in options for choice in choices]])

    def needed(self, can_answer: Callable[[CredentialQuery], bool]) -> list[CredentialQuery] | None:
        """The queries to answer, and no optional one. None if the request cannot be met."""
        possible = {item.id for item in self.credentials if can_answer(item)}
        chosen: set[str] = set()
        for options in self.required_sets:
            if (option := next((o for o in options if possible.issuperset(o)), None)) is None:
                return None
            chosen.update(option)
        return [item for item in self.credentials if item.id in chosen]


def _has(parent: Fields, name: str) -> bool:
    """Serializers write an empty list for one that is absent."""
    return name in parent and parent.raw[name] != []


def _items(parent: Fields, name: str, most: int) -> list[Fields]:
    items = parent.list_of(name, dict)
    if not 0 < len(items) <= most:
        raise malformed(_WHAT, f"'{name}' does not have 1 to {most} items")
    return [Fields(item, _WHAT) for item in items]


def _distinct(ids: list[str]) -> list[str]:
    if len(set(ids)) < len(ids) or not all(re.fullmatch(r"[\w.:-]+", i, re.ASCII) for i in ids):
        raise malformed(_WHAT, "an 'id' is repeated, or has other than letters, digits and _-.:")
    return ids


def _combinations(parent: Fields, name: str, ids: Sequence[str]) -> list[list[str]]:
    options = parent.list_of(name, list)
    if not 0 < len(options) <= MOST_CLAIMS or not all(
        o and all(i in ids for i in o) for o in options
    ):
        raise malformed(_WHAT, f"'{name}' is empty, or names an unknown id")
    return options


def _credential_query(item: Fields) -> CredentialQuery:
    query_id, wanted_format = item.get("id", str), item.get("format", str)
    if wanted_format in SD_JWT_FORMATS:
        options = _options(item, _claim_query)
        return CredentialQuery(query_id, wanted_format, _types(item), options, _key_ids(item))
    if wanted_format != MDOC:  # Its other members follow that format's own rules.
        return CredentialQuery(query_id, wanted_format, None, [], None)
    try:
        doctype = Fields(item.optional("meta", dict) or {}, _WHAT).get("doctype_value", str)
        options = _options(item, _element_query)
        return CredentialQuery(query_id, MDOC, [doctype], options, _key_ids(item))
    except RefusedError as error:
        why = error.message.partition(": ")[2].removesuffix(".")
        return UnreadableQuery(query_id, MDOC, None, [], None, f"in its {MDOC} query, {why}")


def _options(item: Fields, read: Callable[[Fields], ClaimQuery]) -> list[list[ClaimQuery]]:
    listed = _items(item, "claims", MOST_CLAIMS) if _has(item, "claims") else []
    claims = list(map(read, listed))
    if not _has(item, "claim_sets"):
        return [claims]
    ids = _distinct([claim.get("id", str) for claim in listed])
    by_id = dict(zip(ids, claims, strict=True))
    return [[by_id[i] for i in option] for option in _combinations(item, "claim_sets", ids)]


def _types(item: Fields) -> list[str] | None:
    """None for any type, which drafts up to 25 could ask for."""
    meta = Fields(item.optional("meta", dict) or {}, _WHAT)
    if not any(name.startswith("vct") and name in meta for name in meta.raw):
        return None  # But a misspelt `vct_values` must not ask for everything.
    only = meta.raw.get("vct_values")
    return [only] if isinstance(only, str) else meta.list_of("vct_values", str)


def _claim_query(claim: Fields) -> ClaimQuery:
    if not claim_paths.is_pointer(path := claim.get("path", list)):
        raise malformed(_WHAT, "a claim's 'path' is not a list of names, numbers and nulls")
    if (values := claim.optional("values", list)) == []:
        raise malformed(_WHAT, "a claim's 'values' is empty, so nothing could match it")
    return ClaimQuery(tuple(path), values)


def _element_query(claim: Fields) -> ElementQuery:
    query = _claim_query(claim)
    if [type(step) for step in query.pointer] != [str, str]:
        raise malformed(_WHAT, "a claim's 'path' is not a namespace and an element")
    is_retained = claim.optional("intent_to_retain", bool) is True
    return ElementQuery(query.pointer, query.values, is_retained)


def _key_ids(item: Fields) -> list[str] | None:
    """None if it names a kind of authority that we cannot judge; the verifier then decides."""
    if not _has(item, "trusted_authorities"):
        return None
    authorities = _items(item, "trusted_authorities", MOST_CLAIMS)
    if any(authority.get("type", str) != "aki" for authority in authorities):
        return None
    return [
        as_base64url(value)
        for authority in authorities
        for value in authority.list_of("values", str)
    ]
