"""The seam between formats. Above it, a credential or a presentation is plain text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from revoc_lib.credentials.credential import MDOC, SD_JWT, Terms, UnverifiedCredential
from revoc_lib.credentials.key_binding import no_key_binding
from revoc_lib.credentials.mdoc.documents import (
    PREFIX,
    UnverifiedMdoc,
    join_presentation,
    split_presentation,
)
from revoc_lib.credentials.mdoc.elements import WHAT, mdoc_path, place_of
from revoc_lib.credentials.mdoc.issuing import sign_mdoc
from revoc_lib.credentials.mdoc.sessions import with_arrival, write_answer
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.credentials.sd_jwt_vc import UnverifiedSdJwt, sign_sd_jwt
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import quoted, to_base64
from revoc_lib.values.errors import InputError
from revoc_lib.values.tolerance import from_any_base64

__all__ = [
    "FORMATS",
    "MDOC",
    "SD_JWT",
    "IssuedCredential",
    "UnverifiedCredential",
    "as_received",
    "from_vp_token",
    "mdoc_path",
    "place_of",
    "read_issued",
    "read_presented",
    "sign_credential",
    "to_vp_token",
]

_SIGNERS = {SD_JWT: sign_sd_jwt, MDOC: sign_mdoc}
FORMATS = tuple(_SIGNERS)
# A CBOR map in base64, as long as the shortest response. An SD-JWT has dots.
_BARE_MDOC = re.compile(r"[o-v][A-Za-z0-9_+/-]{27,}+={0,2}")


@dataclass(frozen=True)
class IssuedCredential:
    """What an issuer hands to a wallet. The seed is secret, and is not in the credential.

    `sd_jwt` is the credential's text, also if it is an mdoc.
    """

    sd_jwt: str = field(repr=False)
    seed: bytes = field(repr=False)

    @property
    def id(self) -> str:
        """The id by which its issuer restricts it."""
        return read_issued(self.sd_jwt).without_checking().id


def sign_credential(
    signer: Signer,
    terms: Terms,
    claims: Mapping[str, Any],
    now: datetime,
    *,
    format: str = SD_JWT,
    issued_at: datetime | None = None,
    digests: int = 0,
) -> str:
    """Claims may hold dates, times and bytes. Decoys bring the top level up to `digests`."""
    if format not in _SIGNERS:
        raise InputError(
            "unknown_format", f"{quoted(format)} is no format. Use {' or '.join(FORMATS)}."
        )
    return _SIGNERS[format](signer, terms, claims, now, issued_at or now, digests)


def read_issued(text: str) -> UnverifiedCredential:
    if _BARE_MDOC.fullmatch(text := text.strip()):
        return UnverifiedMdoc.issued(from_any_base64(text, WHAT))
    return UnverifiedSdJwt(SdJwt.parse_issued(text))


def read_presented(text: str) -> UnverifiedCredential:
    if (text := text.strip()).startswith(PREFIX):
        return UnverifiedMdoc.presented(*split_presentation(text))
    if _BARE_MDOC.fullmatch(text):
        raise no_key_binding()
    return UnverifiedSdJwt(SdJwt.parse(text))


def to_vp_token(presentation: str) -> str:
    """What travels in OpenID4VP's `vp_token`."""
    is_mdoc = presentation.startswith(PREFIX)
    return to_base64(split_presentation(presentation)[0]) if is_mdoc else presentation


def from_vp_token(
    token: str,
    *,
    client_id: str,
    nonce: str,
    response_uri: str,
    response_key: Mapping[str, Any] | None,
) -> str:
    """A presentation. An mdoc's occasion is always that of the verifier's own request."""
    if (text := token.strip()).startswith(PREFIX):
        response, _ = split_presentation(text)
    elif _BARE_MDOC.fullmatch(text):
        response = from_any_base64(text, WHAT)
    else:
        return token
    return join_presentation(response, write_answer(client_id, nonce, response_uri, response_key))


def as_received(presentation: str, now: datetime) -> str:
    """To put a checked presentation on record. An mdoc's answer gets the time that it lacks."""
    if not (text := presentation.strip()).startswith(PREFIX):
        return presentation
    response, occasion = split_presentation(text)
    return join_presentation(response, with_arrival(occasion, now))
