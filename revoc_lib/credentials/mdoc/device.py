"""DeviceSigned: the holder's signature over the session, the document's type and the days."""

import hashlib
from typing import Any

from revoc_lib.credentials.key_binding import GRANT_CLAIM
from revoc_lib.credentials.mdoc.elements import embedded, embedded_bytes
from revoc_lib.credentials.mdoc.security_object import SecurityObject
from revoc_lib.trust import cose
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.values.encoding import Fields, from_tagged_cbor, quoted, to_base64, to_cbor
from revoc_lib.values.errors import RefusedError, malformed

DAYS_NAMESPACE = "daykey.days.1"
_ARRAY_OF_FOUR = b"\x84"
_WHAT = "holder's proof"


def _authentication(transcript: bytes, doctype: str, namespaces: bytes) -> bytes:
    """DeviceAuthenticationBytes. The transcript goes in as the bytes that it is."""
    parts = to_cbor("DeviceAuthentication"), transcript, to_cbor(doctype)
    return to_cbor(embedded(_ARRAY_OF_FOUR + b"".join(parts) + to_cbor(embedded(namespaces))))


def sign_device(
    key: SigningKey, transcript: bytes, doctype: str, grant: bytes | None
) -> dict[str, Any]:
    namespaces = to_cbor({} if grant is None else {DAYS_NAMESPACE: {GRANT_CLAIM: grant}})
    signature = cose.sign1(key, _authentication(transcript, doctype, namespaces), detached=True)
    return {"nameSpaces": embedded(namespaces), "deviceAuth": {"deviceSignature": signature}}


def verify_device(
    device_signed: object, holder: PublicKey, transcript: bytes, mso: SecurityObject
) -> tuple[str, bytes | None]:
    """An id of what the holder signed, which nobody else can change, and the grant in it."""
    fields = Fields(device_signed, _WHAT)
    proofs = fields.nested("deviceAuth")
    if "deviceMac" in proofs and "deviceSignature" not in proofs:
        raise RefusedError(
            "unsupported_credential",
            "The wallet proved this mdoc with a MAC ('deviceMac'), and Daykey needs a signature "
            "('deviceSignature'). Ask the holder to use a wallet that signs.",
        )
    namespaces = embedded_bytes(fields.raw.get("nameSpaces"), "the holder's 'nameSpaces'")
    message = _authentication(transcript, mso.doctype, namespaces)
    signed = cose.Sign1.parse(proofs.raw.get("deviceSignature"), _WHAT)
    if not signed.is_signed_by([holder], message):
        raise RefusedError(
            "bad_key_binding",
            "The mdoc is not signed by the credential's holder for this verifier and this "
            "request. Do not rely on it.",
        )
    days = Fields(_authorized(namespaces, mso).get(DAYS_NAMESPACE, {}), _WHAT)
    digest = hashlib.sha256(holder.thumbprint.encode() + message).digest()
    return to_base64(digest), days.optional(GRANT_CLAIM, bytes)


def _authorized(encoded: bytes, mso: SecurityObject) -> dict[str, Any]:
    """They are the holder's own word, so they never become claims."""
    namespaces = Fields(from_tagged_cbor(encoded, _WHAT), _WHAT).raw
    for namespace, elements in namespaces.items():
        if not isinstance(elements, dict):
            raise malformed(_WHAT, "a namespace is not a map of elements")
        for element in elements:
            if not mso.authorizes(namespace, element):
                raise RefusedError(
                    "bad_key_binding",
                    f"The holder signed {quoted(element)} in {quoted(namespace)}, which the "
                    "issuer's 'keyAuthorizations' does not allow. Do not rely on it.",
                )
    return namespaces
