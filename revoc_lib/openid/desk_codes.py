"""Desk codes: a verifier's lasting, signed request, which is answered by showing a code. No I/O."""

import base64
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import compress, product
from typing import Any, NoReturn

from cryptography.hazmat.primitives.serialization import Encoding

from revoc_lib.credentials.claim_paths import Pointer, is_pointer
from revoc_lib.credentials.formats import SD_JWT
from revoc_lib.openid.dcql import MOST_CLAIMS, AnyFormatQuery, ClaimQuery, Query
from revoc_lib.openid.requests import Asker, Request, Wish
from revoc_lib.trust import jose
from revoc_lib.trust.certificates import MAX_CHAIN, Chain, TrustAnchor
from revoc_lib.trust.pkix.reading import load_certificate
from revoc_lib.trust.signer import Signer
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.day_lists import resolve_days
from revoc_lib.values.encoding import (
    Fields,
    from_base64,
    one_line,
    require_version,
    to_base64,
    to_cbor,
    to_json,
)
from revoc_lib.values.errors import ADD_IF_KNOWN, InputError, RefusedError, damaged, malformed
from revoc_lib.values.inflating import RAW, inflate

FORMAT_VERSION = 1
DESK_TYPE = "daykey-desk+cbor"
MARK = "#desk="
QUERY_ID = "credential"
MAX_CHARS = 2900  # So that every link fits one QR code.
MAX_PAYLOAD_BYTES = 16 * 1024
MOST_OPTIONAL = 4  # Each doubles the query's options.
# Part of the format: a change to it needs a new version. The members, then what certificates share.
DICTIONARY = (
    b"ddaysetodaydtypehttps:///types/fclaims\x81jgiven_name\x81kfamily_name\x81jbirth_date"
    b"gpurposegreasons\xf4Root of "
) + bytes.fromhex(
    "a0030201020214 301e170d 06035504030c 3059301306072a8648ce3d020106082a8648ce3d03010703420004"
    "300e0603551d0f0101ff04040302078030 0603551d1104 301f0603551d23041830168014"
    "300a06082a8648ce3d04030203"
)
# The JWS header is signed but does not travel, so no other kind of token can be packed as this.
_HEADER = to_base64(to_json({"alg": jose.ALGORITHM, "typ": DESK_TYPE}))
_SIGNATURE_BYTES = 64
_WHAT = "desk code"


@dataclass(frozen=True)
class DeskCode(Request):
    """`response_uri` is the verifier's address, which its answer names as the audience."""

    @property
    def response_host(self) -> str:
        return self.response_uri

    def form(self, **parameters: Any) -> NoReturn:
        raise InputError("desk_code", "A desk code is answered by showing a code. Nothing is sent.")


def make_desk_code(
    signer: Signer,
    address: str,
    now: datetime,
    *,
    page: str,
    credential_type: str = "",
    claims: Sequence[Pointer] = (),
    optional: Sequence[Pointer] = (),
    days: str = "",
    reasons: bool = True,
    purpose: str = "",
) -> str:
    """A link to `page`, with all that it says in the fragment.

    A credential must have all `claims` to answer, and shows those of `optional` that it has.
    """
    assert signer.chain is not None
    signer.check_usable(now)
    wanted = {"type": credential_type, "claims": claims, "days": days, "purpose": purpose}
    wanted["optional"] = optional
    payload = to_cbor(
        {
            "v": FORMAT_VERSION,
            "address": normal_address(address),
            "chain": [each.public_bytes(Encoding.DER) for each in signer.chain.certificates],
            **{name: value for name, value in wanted.items() if value},
            **({} if reasons else {"reasons": False}),
        }
    )
    link = page + _fragment(jose.sign(signer.key, DESK_TYPE, payload))
    if len(link) > MAX_CHARS or len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(
            "too_large",
            "This desk code would not fit one QR code. Ask for fewer claims, "
            "or give the verifier a shorter chain of certificates.",
        )
    return link


def _fragment(token: str) -> str:
    """Base32, since a QR code holds capitals and digits in 5.5 bits each."""
    _, payload, signature = (from_base64(segment, _WHAT) for segment in token.split("."))
    deflater = zlib.compressobj(9, wbits=RAW, zdict=DICTIONARY)
    packed = signature + deflater.compress(payload) + deflater.flush()
    return f"{MARK}{FORMAT_VERSION}.{_to_base32(packed)}"


def _to_base32(data: bytes) -> str:
    return base64.b32encode(data).decode().rstrip("=")


def is_desk_code(text: str) -> bool:
    return MARK in text


def _token_in(text: str) -> str:
    # A mail program may have wrapped, quoted or bracketed it.
    fragment = re.sub(r"[ \t\r\n>']", "", text.partition(MARK)[2][: 2 * MAX_CHARS])
    if len(text) > 2 * MAX_CHARS or len(fragment) > MAX_CHARS:
        raise RefusedError("too_large", f"A desk code has at most {MAX_CHARS} characters.")
    if not (found := re.fullmatch(r"([1-9][0-9]{0,2})\.(.*)", fragment)):
        raise damaged(_WHAT, "it does not start with its version")
    require_version(int(found[1]), FORMAT_VERSION, _WHAT)
    try:
        packed = base64.b32decode(found[2] + "=" * (-len(found[2]) % 8))
    except ValueError:
        packed = None
    if packed is None or _to_base32(packed) != found[2]:
        raise damaged(_WHAT, "it is not base32 text")
    signature, deflated = packed[:_SIGNATURE_BYTES], packed[_SIGNATURE_BYTES:]
    too_large = RefusedError(
        "too_large", f"The desk code unpacks to more than the limit of {MAX_PAYLOAD_BYTES} bytes."
    )
    payload, rest = inflate(deflated, MAX_PAYLOAD_BYTES, _WHAT, too_large, dictionary=DICTIONARY)
    if rest:
        raise damaged(_WHAT, "bytes follow its end")
    return f"{_HEADER}.{to_base64(payload)}.{to_base64(signature)}"


def read_desk_code(text: str, anchors: Sequence[TrustAnchor], now: datetime) -> DeskCode:
    """Only the fragment counts. The name is the certificate's."""
    signed = jose.Signed.parse(_token_in(text), DESK_TYPE, _WHAT)
    fields = Fields.from_cbor(signed.unverified_payload, _WHAT)
    fields.require_version(FORMAT_VERSION)
    if not 0 < len(certificates := fields.list_of("chain", bytes)) <= MAX_CHAIN:
        raise malformed(_WHAT, f"it does not have 1 to {MAX_CHAIN} certificates")
    chain = Chain([load_certificate(der) for der in certificates])
    if not signed.is_signed_by([chain.key]):
        raise RefusedError(
            "bad_signature",
            "This desk code is not signed by its certificate, so it was changed or is damaged. "
            "Do not use it, and tell the verifier.",
        )
    address = _address(fields)
    asker = Asker(address, chain.subject or address, _distrust(chain, address, anchors, now))
    return DeskCode(asker, address, None, None, _wish(fields, now))


def _address(fields: Fields) -> str:
    try:
        if normal_address(address := fields.get("address", str)) == address:
            return address
    except InputError:
        pass
    raise malformed(_WHAT, "'address' is not an https address in its usual spelling")


def _distrust(
    chain: Chain, address: str, anchors: Sequence[TrustAnchor], now: datetime
) -> RefusedError | None:
    try:
        if any(certified.speaks_for(address) for certified in chain.verify(anchors, now)):
            return None
    except RefusedError as error:
        return RefusedError(error.code, error.message.removesuffix(ADD_IF_KNOWN))
    return RefusedError(
        "wrong_address", f"The certificate of '{chain.subject}' is not for the address {address}."
    )


def _claims(fields: Fields, name: str, most: int) -> list[ClaimQuery]:
    pointers = fields.optional(name, list) or []
    if len(pointers) > most or not all(map(is_pointer, pointers)):
        raise malformed(_WHAT, f"'{name}' is not a list of up to {most} paths")
    return [ClaimQuery(tuple(pointer), None) for pointer in pointers]


def _options(fields: Fields) -> list[list[ClaimQuery]]:
    """Each comes before its subsets, so the last has only what is required."""
    required = _claims(fields, "claims", MOST_CLAIMS)
    optional = _claims(fields, "optional", MOST_OPTIONAL)
    choices = product((True, False), repeat=len(optional))
    return [[*required, *compress(optional, chosen)] for chosen in choices]


def _wish(fields: Fields, now: datetime) -> Wish:
    options = _options(fields)
    days = fields.get("days", str) if "days" in fields else "today"
    try:
        resolve_days(days, now.date())
    except InputError as error:
        raise malformed(_WHAT, "its list of days is wrong") from error
    types = [fields.get("type", str)] if "type" in fields else None
    query = AnyFormatQuery(QUERY_ID, SD_JWT, types, options, None)
    purpose = one_line(fields.optional("purpose", str) or "", 300)
    reasons = fields.optional("reasons", bool) is not False
    return Wish(Query([query], [[[QUERY_ID]]]), None, days, purpose, reasons)
