"""An mdoc as it is issued (IssuerSigned), and as it is presented (DeviceResponse)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from revoc_lib.credentials.claim_paths import Place
from revoc_lib.credentials.credential import MDOC, Credential, UnverifiedCredential, id_of
from revoc_lib.credentials.key_binding import KeyBinding, Occasion, no_key_binding
from revoc_lib.credentials.mdoc.device import sign_device, verify_device
from revoc_lib.credentials.mdoc.elements import (
    WHAT,
    embedded_bytes,
    place_of,
    to_claims,
    to_json_value,
)
from revoc_lib.credentials.mdoc.issuing import issuer_signed
from revoc_lib.credentials.mdoc.security_object import (
    VERSION,
    SecurityObject,
    require_known_version,
)
from revoc_lib.credentials.mdoc.sessions import Session, write_occasion
from revoc_lib.credentials.sd_jwt import bad_disclosure
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.cose import Sign1
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.values.encoding import Fields, from_base64, from_tagged_cbor, to_base64, to_cbor
from revoc_lib.values.errors import RefusedError, damaged, malformed

PREFIX = "mdoc~"
_STATUSES = {10: "a general error", 11: "a CBOR decoding error", 12: "a CBOR validation error"}


def join_presentation(response: bytes, occasion: bytes) -> str:
    return f"{PREFIX}{to_base64(response)}~{to_base64(occasion)}"


def split_presentation(text: str) -> tuple[bytes, bytes]:
    """The DeviceResponse and the occasion."""
    if len(parts := text.removeprefix(PREFIX).split("~")) != 2:
        raise damaged(WHAT, "it does not have a response and an occasion")
    return from_base64(parts[0], WHAT), from_base64(parts[1], WHAT)


def _only_document(response: Fields) -> Fields:
    require_known_version(response, "response")
    if status := response.integer("status", 0, 2**32):
        said = _STATUSES.get(status, "an error")
        raise _not_one(f"reports {said} (status {status})")
    documents = response.optional("documents", list) or []
    if len(documents) != 1:
        raise _not_one(f"holds {len(documents) or 'no'} documents, where one is expected")
    return Fields(documents[0], WHAT)


def _not_one(why: str) -> RefusedError:
    return RefusedError("wrong_answer", f"The wallet's response {why}. Ask for a new one.")


@dataclass(frozen=True)
class _Item:
    namespace: str
    digest_id: int
    name: str
    value: object = field(repr=False)
    encoded: bytes = field(repr=False)


class UnverifiedMdoc(UnverifiedCredential):
    format = MDOC
    names_issuer = False
    chain: Chain

    def __init__(self, issued: Fields, device_signed: object = None, occasion: bytes = b"") -> None:
        self._issued, self._device_signed, self._occasion = issued, device_signed, occasion
        self.signed = signed = Sign1.parse(issued.raw.get("issuerAuth"), WHAT)
        if signed.chain is None:
            raise malformed(WHAT, "it has no certificate in 'x5chain', so it names no issuer")
        self.chain = signed.chain
        self.claimed_issuer = signed.chain.identifiers[0]
        self._mso = SecurityObject(signed.unverified_payload)

    @classmethod
    def issued(cls, data: bytes) -> "UnverifiedMdoc":
        """Before OpenID4VCI settled on IssuerSigned, issuers sent a document or a response."""
        fields = Fields(from_tagged_cbor(data, WHAT), WHAT)
        fields = _only_document(fields) if "documents" in fields else fields
        return cls(fields.nested("issuerSigned") if "issuerSigned" in fields else fields)

    @classmethod
    def presented(cls, response: bytes, occasion: bytes) -> "UnverifiedMdoc":
        """A document's `errors` only list elements that it lacks, which the asker will notice."""
        fields = Fields(from_tagged_cbor(response, WHAT), WHAT)
        if "issuerAuth" in fields:
            raise no_key_binding()
        document = _only_document(fields)
        mdoc = cls(document.nested("issuerSigned"), document.raw.get("deviceSigned"), occasion)
        if document.get("docType", str) != mdoc._mso.doctype:
            raise malformed(WHAT, "its 'docType' is not the one that its issuer signed")
        return mdoc

    def as_issued(self) -> str:
        return to_base64(to_cbor(self._with_items(self._items)))

    def without_checking(self) -> Credential:
        namespaces: dict[str, dict[str, Any]] = {}
        ids = set()
        for item in self._items:
            if not self._mso.lists(item.namespace, item.digest_id, item.encoded):
                raise bad_disclosure("is not one that the issuer signed")
            elements = namespaces.setdefault(item.namespace, {})
            if item.name in elements or (item.namespace, item.digest_id) in ids:
                raise bad_disclosure("is given twice")
            elements[item.name] = to_json_value(item.value)
            ids.add((item.namespace, item.digest_id))
        terms, said = self._mso.read_terms(self.claimed_issuer)
        name = id_of(terms, self.signed.unverified_payload)
        claims = to_claims(self._mso.doctype, namespaces)
        return Credential(
            name, terms, said, claims, self.signed.algorithm, format=MDOC, namespaces=namespaces
        )

    def disclosing(self, places: Iterable[Place]) -> "UnverifiedMdoc":
        """An element goes whole, if a place is inside it or around it."""
        wanted = set(places)

        def is_needed(item: _Item) -> bool:
            own = place_of(self._mso.doctype, item.namespace, item.name)
            return any(place[: len(own)] == own[: len(place)] for place in wanted if place)

        return UnverifiedMdoc(Fields(self._with_items(filter(is_needed, self._items)), WHAT))

    def present(self, key: SigningKey, occasion: Occasion, grant: bytes | None) -> str:
        written, doctype = write_occasion(occasion), self._mso.doctype
        document = {
            "docType": doctype,
            "issuerSigned": self._with_items(self._items),
            "deviceSigned": sign_device(key, Session.read(written).transcript, doctype, grant),
        }
        response = {"version": VERSION, "documents": [document], "status": 0}
        return join_presentation(to_cbor(response), written)

    def verify_binding(
        self, holder: PublicKey, now: datetime, *, is_on_record: bool = False
    ) -> KeyBinding:
        if self._device_signed is None:
            raise no_key_binding()
        session = Session.read(self._occasion)
        name, grant = verify_device(self._device_signed, holder, session.transcript, self._mso)
        # Only in the verifier's own records is the time of arrival its own word.
        received_at = session.unsigned_received_at if is_on_record else None
        made_at = session.made_at or min(received_at or now, now)
        is_dated = session.made_at is not None
        return KeyBinding(name, session.audience, session.nonce, made_at, grant, is_dated=is_dated)

    @property
    def claimed_audience(self) -> str:
        return Session.read(self._occasion).audience

    @cached_property
    def _items(self) -> list[_Item]:
        return list(_read_items(self._issued.optional("nameSpaces", dict) or {}))

    def _with_items(self, items: Iterable[_Item]) -> dict[str, Any]:
        kept: dict[str, list[bytes]] = {}
        for item in items:
            kept.setdefault(item.namespace, []).append(item.encoded)
        return issuer_signed(kept, self._issued.raw["issuerAuth"])


def _read_items(namespaces: dict[Any, Any]) -> Iterator[_Item]:
    for namespace, listed in namespaces.items():
        if not (isinstance(namespace, str) and isinstance(listed, list)):
            raise malformed(WHAT, "'nameSpaces' does not map names to lists of elements")
        for wrapped in listed:
            encoded = embedded_bytes(wrapped, "an element")
            item = Fields(from_tagged_cbor(encoded, WHAT), WHAT)
            if "elementValue" not in item.raw:
                raise malformed(WHAT, "an element has no 'elementValue'")
            number, name = item.get("digestID", int), item.get("elementIdentifier", str)
            yield _Item(namespace, number, name, item.raw["elementValue"], encoded)
