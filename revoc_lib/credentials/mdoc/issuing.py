"""Signing an mdoc."""

import hashlib
import secrets
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from revoc_lib.credentials.claim_values import padded
from revoc_lib.credentials.credential import TableEntry, Terms
from revoc_lib.credentials.key_binding import GRANT_CLAIM
from revoc_lib.credentials.mdoc.device import DAYS_NAMESPACE
from revoc_lib.credentials.mdoc.elements import (
    embedded,
    main_namespace,
    tagged,
    to_cbor_in_order,
    to_namespaces,
)
from revoc_lib.credentials.mdoc.security_object import VERSION
from revoc_lib.credentials.status_claim import status_claim
from revoc_lib.trust import cose
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.document_signers import require_document_signer
from revoc_lib.trust.policy import plain_name
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import to_base64, to_cbor
from revoc_lib.values.errors import RefusedError, UnavailableError

_SALT_BYTES = 16


def sign_mdoc(
    signer: Signer,
    terms: Terms,
    claims: Mapping[str, Any],
    now: datetime,
    issued_at: datetime,
    digests: int,
) -> str:
    assert terms.begins is not None
    signer.check_usable(now)
    chain, doctype = _fitting_chain(signer, terms, claims), terms.credential_type
    items, value_digests = {}, {}
    for namespace, elements in to_namespaces(doctype, claims).items():
        is_main = namespace == main_namespace(doctype)
        count = max(digests, len(elements), 1) if is_main else padded(len(elements))
        items[namespace], value_digests[namespace] = _concealed(elements, count)
    key_info: dict[str, Any] = {"deviceKey": cose.to_cose_key(terms.holder)}
    if isinstance(terms.status, TableEntry):
        key_info["keyAuthorizations"] = {"dataElements": {DAYS_NAMESPACE: [GRANT_CLAIM]}}
    signed = max(issued_at, chain.valid_from)
    times = {"signed": signed, "validFrom": max(signed, terms.begins), "validUntil": terms.expires}
    mso = {
        "version": VERSION,
        "digestAlgorithm": "SHA-256",
        "valueDigests": value_digests,  # Encoding sorts them by id, which hides the decoys.
        "deviceKeyInfo": key_info,
        "docType": doctype,
        "validityInfo": tagged(times),
        "status": status_claim(terms, name_issuer=True),
    }
    issuer_auth = cose.sign1(signer.key, to_cbor(embedded(to_cbor(mso))), chain=chain)
    return to_base64(to_cbor(issuer_signed(items, issuer_auth)))


def issuer_signed(items: Mapping[str, list[bytes]], issuer_auth: object) -> dict[str, Any]:
    """The standard allows no empty namespace, and no empty map of them."""
    spaces = {name: list(map(embedded, listed)) for name, listed in items.items() if listed}
    return {"issuerAuth": issuer_auth} | ({"nameSpaces": spaces} if spaces else {})


def _concealed(elements: Mapping[str, Any], count: int) -> tuple[list[bytes], dict[int, bytes]]:
    """Ids are drawn anew each time, or they would tell which elements a holder has."""
    ids = secrets.SystemRandom().sample(range(count), count)
    digests = {number: secrets.token_bytes(32) for number in ids}
    items = []
    for number, (name, value) in zip(ids, elements.items(), strict=False):
        item = {
            "digestID": number,
            "random": secrets.token_bytes(_SALT_BYTES),
            "elementIdentifier": name,
            "elementValue": value,
        }
        items.append(to_cbor_in_order(item))
        digests[number] = hashlib.sha256(to_cbor(embedded(items[-1]))).digest()
    return items, digests


def _fitting_chain(signer: Signer, terms: Terms, claims: Mapping[str, Any]) -> Chain:
    """Better to say so here than for each holder to be refused at a desk."""
    if (chain := signer.chain) is None:
        raise _cannot_sign("Its key has no certificate, and an mdoc names its issuer by one.")
    named = chain.identifiers[0]
    if isinstance(terms.status, TableEntry) and plain_name(named) != plain_name(terms.issuer):
        raise _cannot_sign(f"Its certificate must name {terms.issuer} first, and names {named}.")
    try:
        require_document_signer(chain, terms.credential_type, claims=claims)
    except RefusedError as error:
        raise _cannot_sign(error.message.removesuffix(" Do not rely on it.")) from error
    return chain


def _cannot_sign(why: str) -> UnavailableError:
    return UnavailableError("wrong_certificate", f"This service cannot sign this mdoc. {why}")
