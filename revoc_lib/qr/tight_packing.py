"""The second packing, which fits a year of the status only into one still code.

Keys, hashes and the grant are base64url inside JSON. Here they travel as bytes, after the deflated
text, and a digest that the reader can compute does not travel at all.
"""

import hashlib
import re
import zlib
from contextlib import suppress
from io import BytesIO

from revoc_lib.values.encoding import from_base64, to_base64
from revoc_lib.values.errors import RefusedError, malformed
from revoc_lib.values.inflating import RAW, inflate

MAX_TEXT_BYTES = 8 * 1024
# JSON has no bare control characters, so these can stand for what is taken out of it.
_DOT, _TILDE = b"\x01", b"\x02"
_VALUE = re.compile(rb"\x03([1-9][0-9]{0,3})\x03")  # So many bytes from after the text.
_DIGEST = re.compile(rb"\x04([0-9]{1,3})\x04")  # Of that disclosure, or 0 for `sd_hash`.
_BASE64 = re.compile(rb"[A-Za-z0-9_-]{16,}")
# Part of the format: a change to it needs a new version of the code's text.
DICTIONARY = (
    b'"given_name","family_name","birth_date",'
    b'{"alg":"ES256","typ":"dc+sd-jwt","kid":"\x0332\x03"}\x01'
    b'{"iss":"https://","vct":"https:///types/","iat":1,"nbf":1,"exp":2,'
    b'"cnf":{"jwk":{"kty":"EC","crv":"P-256","x":"\x0332\x03","y":"\x0332\x03"}},'
    b'"status":{"day_tables":{"v":1,"id":"\x0316\x03","uri":"https:///tables","tz":"Europe/",'
    b'"first":,"last":,"authority":"\x0332\x03","seq":,"commitment":"\x0316\x03"}},'
    b'"_sd":["\x0332\x03","\x0332\x03"],"_sd_alg":"sha-256"}\x01\x0364\x03\x02["\x0316\x03","'
    b'"]\x02{"alg":"ES256","typ":"kb+jwt"}\x01'
    b'{"iat":1,"aud":"https://","nonce":"\x0312\x03","sd_hash":"\x040\x04","day_grant":"'
)
_WHAT = "QR code"


def _digest(text: str) -> bytes:
    return to_base64(hashlib.sha256(text.encode()).digest()).encode()


def _opened(token: str, digests: dict[int, bytes]) -> bytes:
    """A token's JSON in the clear. A signature stays base64url, like the values inside."""
    segments = token.split(".")
    clear = [from_base64(segment, _WHAT) for segment in segments[:2]]
    text = _DOT.join([*clear, *map(str.encode, segments[2:])])
    for number, digest in digests.items():
        text = text.replace(digest, b"\x04%d\x04" % number)
    return text


def _closed(text: bytes, digests: dict[int, bytes]) -> str:
    def digest(found: re.Match[bytes]) -> bytes:
        if int(found[1]) not in digests:
            raise malformed(_WHAT, "it names a claim that it does not hold")
        return digests[int(found[1])]

    segments = _DIGEST.sub(digest, text).split(_DOT)
    if not all(_BASE64.fullmatch(signature) for signature in segments[2:]):
        raise malformed(_WHAT, "it holds no presentation")
    return ".".join([*map(to_base64, segments[:2]), *map(bytes.decode, segments[2:])])


def _of_disclosures(disclosures: list[str]) -> dict[int, bytes]:
    return dict(enumerate(map(_digest, disclosures), start=1))


def _of_presented(tokens: list[str]) -> dict[int, bytes]:
    return {0: _digest("~".join([*tokens, ""]))}


def _packed(presentation: str) -> bytes:
    issued, *disclosures, proof = presentation.split("~")
    opened = [
        _opened(issued, _of_disclosures(disclosures)),
        *(_opened(disclosure, {}) for disclosure in disclosures),
        _opened(proof, _of_presented([issued, *disclosures])),
    ]
    values = []

    def lift(found: re.Match[bytes]) -> bytes:
        with suppress(RefusedError):
            values.append(from_base64(found[0].decode(), _WHAT))
            return b"\x03%d\x03" % len(values[-1])
        return found[0]

    deflater = zlib.compressobj(9, wbits=RAW, zdict=DICTIONARY)
    text = deflater.compress(_BASE64.sub(lift, _TILDE.join(opened))) + deflater.flush()
    return text + b"".join(values)


def pack_tightly(presentation: str) -> bytes | None:
    """None if it would not come back the same, as with another maker's spelling of base64."""
    with suppress(RefusedError):
        if "~" in presentation and unpack_tight(packed := _packed(presentation)) == presentation:
            return packed
    return None


def unpack_tight(packed: bytes) -> str:
    too_large = RefusedError(
        "too_large",
        f"The code unpacks to more than the limit of {MAX_TEXT_BYTES} bytes. "
        "Ask for a moving code.",
    )
    text, rest = inflate(packed, MAX_TEXT_BYTES, _WHAT, too_large, dictionary=DICTIONARY)
    values = BytesIO(rest)
    if sum(map(int, _VALUE.findall(text))) != len(rest):
        raise malformed(_WHAT, "it does not unpack")
    if _TILDE not in text:
        raise malformed(_WHAT, "it holds no presentation")
    text = _VALUE.sub(lambda found: to_base64(values.read(int(found[1]))).encode(), text)
    issued, *opened, proof = text.split(_TILDE)
    disclosures = [_closed(disclosure, {}) for disclosure in opened]
    tokens = [_closed(issued, _of_disclosures(disclosures)), *disclosures]
    return "~".join([*tokens, _closed(proof, _of_presented(tokens))])
