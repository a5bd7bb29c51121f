"""OpenID4VCI 1.0 credential offers with a pre-authorized code."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from revoc_lib.values.addresses import address_in
from revoc_lib.values.encoding import Fields, to_json
from revoc_lib.values.errors import RefusedError, damaged, malformed
from revoc_lib.values.tolerance import TolerantFields

PRE_AUTHORIZED_GRANT = "urn:ietf:params:oauth:grant-type:pre-authorized_code"
REFRESH_GRANT = "refresh_token"
ISSUER_METADATA = "openid-credential-issuer"
SERVER_METADATA = "oauth-authorization-server"
SEED_MEMBER = "day_seed"
TABLES_MEMBER = "day_tables"  # In a configuration: the wallet must first get a root key.
BATCH_MEMBER = "day_batch"  # In a configuration, with `size`; in an answer, with `last_day`.
BATCH_VERSION = 1
TX_CODE_DIGITS = 6
MOST_OFFERED = 10


def unsupported_offer(message: str) -> RefusedError:
    return RefusedError("unsupported_offer", message)


@dataclass(frozen=True)
class Offer:
    issuer: str
    configuration_ids: Sequence[str]
    code: str = field(repr=False)
    needs_tx_code: bool = True
    tx_code_hint: str = ""
    tx_code_is_numeric: bool = True
    authorization_server: str | None = None
    tx_code_length: int | None = None

    def to_link(self) -> str:
        grant: dict[str, Any] = {"pre-authorized_code": self.code}
        if self.needs_tx_code:
            grant["tx_code"] = {"input_mode": "numeric", "length": TX_CODE_DIGITS}
        offer = {
            "credential_issuer": self.issuer,
            "credential_configuration_ids": list(self.configuration_ids),
            "grants": {PRE_AUTHORIZED_GRANT: grant},
        }
        return f"openid-credential-offer://?credential_offer={quote(to_json(offer), safe='')}"

    @classmethod
    def from_text(cls, text: str) -> "Offer":
        try:
            offer = Fields.from_json(text.encode(), "offer")
        except RefusedError as error:
            if text.count("{") > text.count("}"):
                raise damaged("offer", "its link is cut short") from error
            raise
        return cls.read(offer)

    @classmethod
    def read(cls, offer: Fields) -> "Offer":
        if "grants" not in offer or PRE_AUTHORIZED_GRANT not in offer.nested("grants"):
            raise unsupported_offer(
                "This offer needs a sign-in at the issuer, which this wallet cannot do. "
                "Ask for an offer with a pre-authorized code."
            )
        grant = offer.nested("grants").nested(PRE_AUTHORIZED_GRANT)
        _refuse_early_drafts(offer, grant)
        offered = offer.list_of("credential_configuration_ids", str)
        if not 0 < len(offered) <= MOST_OFFERED:
            why = f"'credential_configuration_ids' does not have 1 to {MOST_OFFERED} items"
            raise malformed("offer", why)
        issuer = address_in(offer, "credential_issuer", "offer")
        if "?" in issuer or "#" in issuer:
            raise malformed("offer", "'credential_issuer' has a ? or # part, and may have none")
        tx_code = TolerantFields(grant.optional("tx_code", dict) or {}, "offer")
        length = tx_code.optional("length", int) or 0
        return cls(
            issuer=issuer,
            configuration_ids=list(dict.fromkeys(offered)),
            code=grant.get("pre-authorized_code", str),
            needs_tx_code="tx_code" in grant,
            tx_code_hint=(tx_code.optional("description", str) or "")[:300],
            tx_code_is_numeric=tx_code.optional("input_mode", str) != "text",
            authorization_server=grant.optional("authorization_server", str),
            tx_code_length=length if length > 0 else None,
        )


def _refuse_early_drafts(offer: Fields, grant: Fields) -> None:
    """Before draft 13 the requests differ too, so reading the offer would only spend it."""
    for holder, old, new in (
        (offer, "credentials", "credential_configuration_ids"),
        (offer, "credential_configurations", "credential_configuration_ids"),
        (grant, "user_pin_required", "tx_code"),
    ):
        if holder.raw.get(old) and new not in holder:
            raise unsupported_offer(
                f"This offer has '{old}' where '{new}' is expected. It follows a draft of "
                "OpenID4VCI before 13, which this wallet does not speak."
            )
