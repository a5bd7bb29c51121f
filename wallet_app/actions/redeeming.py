"""Trading an offer's one-time code for an access token."""

import re
from dataclasses import dataclass

from revoc_lib import InputError, RefusedError
from revoc_lib.credentials.offers import PRE_AUTHORIZED_GRANT, SERVER_METADATA, Offer
from revoc_lib.credentials.retries import RETRY_METADATA, RETRY_PARAMETER, RETRY_VERSION
from revoc_lib.encoding import Fields
from revoc_lib.errors import malformed
from revoc_lib.transport import HttpClient
from revoc_lib.well_known import fetch_document

_ANSWER = "answer of the issuer"


def typed_tx_code(offer: Offer, tx_code: str) -> str:
    typed = "".join(tx_code.split()) if offer.tx_code_is_numeric else tx_code.strip()
    if offer.needs_tx_code and not typed:
        raise InputError(
            "missing_tx_code",
            "This offer needs the transaction code that the issuer gave you.",
            field="tx_code",
        )
    return typed.encode(errors="replace").decode()


@dataclass(frozen=True)
class TokenEndpoint:
    offer: Offer
    url: str
    allows_retry: bool

    @classmethod
    def find(cls, client: HttpClient, offer: Offer, metadata: Fields) -> "TokenEndpoint":
        name = "authorization_servers"
        servers = (name in metadata and metadata.list_of(name, str)) or [offer.issuer]
        if (server := offer.authorization_server or servers[0]) not in servers:
            raise malformed("offer", "it names a sign-in server that is not its issuer's")
        described = fetch_document(client, server, SERVER_METADATA, "issuer")
        allows_retry = RETRY_VERSION in (described.optional(RETRY_METADATA, list) or [])
        return cls(offer, described.get("token_endpoint", str), allows_retry)

    def redeem(
        self, client: HttpClient, tx_code: str, retry_secret: str
    ) -> tuple[str, dict[str, str]]:
        """The access token, and any identifiers by which the credentials must be asked for."""
        offer = self.offer
        form = {"grant_type": PRE_AUTHORIZED_GRANT, "pre-authorized_code": offer.code}
        if offer.needs_tx_code:
            form["tx_code"] = typed_tx_code(offer, tx_code)
        if self.allows_retry:
            form[RETRY_PARAMETER] = retry_secret
        try:
            answer = client.json("POST", self.url, data=form)
        except RefusedError as error:
            field = "tx_code" if offer.needs_tx_code else None
            raise RefusedError(error.code, error.message, field=field) from error
        token = answer.get("access_token", str)
        if not re.fullmatch(r"[!-~]+", token):
            raise malformed(_ANSWER, "its access token is not plain text")
        granted = [
            Fields(item, _ANSWER) for item in answer.optional("authorization_details", list) or []
        ]
        return token, {
            item.get("credential_configuration_id", str): identifier
            for item in granted
            if "credential_identifiers" in item
            for identifier in item.list_of("credential_identifiers", str)[:1]
        }
