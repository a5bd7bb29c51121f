"""OpenID4VCI 1.0 credential offers with a pre-authorized code."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from revoc_lib.addresses import normal_address
from revoc_lib.encoding import Fields, to_json
from revoc_lib.errors import RefusedError, malformed

PRE_AUTHORIZED_GRANT = "urn:ietf:params:oauth:grant-type:pre-authorized_code"
ISSUER_METADATA = "openid-credential-issuer"
SERVER_METADATA = "oauth-authorization-server"
SEED_MEMBER = "day_seed"
TX_CODE_DIGITS = 6


@dataclass(frozen=True)
class Offer:
    issuer: str
    configuration_id: str
    code: str = field(repr=False)
    needs_tx_code: bool = True

    def to_link(self) -> str:
        grant: dict[str, Any] = {"pre-authorized_code": self.code}
        if self.needs_tx_code:
            grant["tx_code"] = {"input_mode": "numeric", "length": TX_CODE_DIGITS}
        offer = {
            "credential_issuer": self.issuer,
            "credential_configuration_ids": [self.configuration_id],
            "grants": {PRE_AUTHORIZED_GRANT: grant},
        }
        return f"openid-credential-offer://?credential_offer={quote(to_json(offer), safe='')}"

    @classmethod
    def read(cls, offer: Fields) -> "Offer":
        if "grants" not in offer or PRE_AUTHORIZED_GRANT not in offer.nested("grants"):
            raise RefusedError(
                "unsupported_offer",
                "This offer needs a sign-in at the issuer, which this wallet cannot do. "
                "Ask for an offer with a pre-authorized code.",
            )
        grant = offer.nested("grants").nested(PRE_AUTHORIZED_GRANT)
        offered = offer.list_of("credential_configuration_ids", str)
        if not offered:
            raise malformed("offer", "it names no credential")
        return cls(
            issuer=normal_address(offer.get("credential_issuer", str)),
            configuration_id=offered[0],
            code=grant.get("pre-authorized_code", str),
            needs_tx_code="tx_code" in grant,
        )
