"""Trading an offer's one-time code, or a refresh token, for an access token."""

import re
from dataclasses import dataclass
from datetime import datetime

from revoc_lib import DaykeyError, InputError, RefusedError, SigningKey
from revoc_lib.net.transport import PLAIN_WORDS, HttpClient
from revoc_lib.net.well_known import fetch_document
from revoc_lib.openid.configurations import Configuration
from revoc_lib.openid.dpop import DPOP_HEADER, make_dpop
from revoc_lib.openid.offers import (
    PRE_AUTHORIZED_GRANT,
    REFRESH_GRANT,
    SERVER_METADATA,
    Offer,
    unsupported_offer,
)
from revoc_lib.openid.retries import RETRY_METADATA, RETRY_PARAMETER, RETRY_VERSION
from revoc_lib.values.addresses import address_in
from revoc_lib.values.encoding import Fields
from revoc_lib.values.errors import malformed
from wallet_app.storage.copies import Refill
from wallet_app.storage.items import Collection

MAX_TOKEN_CHARS = 16_384
_ANSWER = "answer of the issuer"
_GRANTS = "grant_types_supported"
_ANONYMOUS = "pre-authorized_grant_anonymous_access_supported"
_MOST_SERVERS = 8


def typed_tx_code(offer: Offer, tx_code: str) -> str:
    """An issuer allows few wrong tries, so none is spent on a code that cannot be right."""
    typed = "".join(tx_code.split()) if offer.tx_code_is_numeric else tx_code.strip()
    if offer.needs_tx_code and not typed:
        raise InputError(
            "missing_tx_code",
            "This offer needs the transaction code that the issuer gave you.",
            field="tx_code",
        )
    if offer.tx_code_length not in (None, len(typed)):
        raise InputError(
            "wrong_tx_code",
            f"The transaction code has {offer.tx_code_length} characters, "
            f"and you gave {len(typed)}.",
            field="tx_code",
        )
    return typed.encode(errors="replace").decode()


def _servers(offer: Offer, metadata: Fields) -> list[str]:
    """Those that may take the code. Early drafts name one, as `authorization_server`."""
    if metadata.optional("authorization_servers", list):
        listed = metadata.list_of("authorization_servers", str)
    else:
        listed = [metadata.optional("authorization_server", str) or offer.issuer]
    if hint := offer.authorization_server:
        listed = [server for server in listed if server.rstrip("/") == hint.rstrip("/")]
        if not listed:
            why = "its 'authorization_server' is not among the issuer's 'authorization_servers'"
            raise malformed("offer", why)
    # The issuer made the code, so among equals its own server knows it best.
    listed.sort(key=lambda server: server.rstrip("/") != offer.issuer.rstrip("/"))
    return list(dict.fromkeys(listed))[:_MOST_SERVERS]


def _describe(client: HttpClient, server: str) -> Fields:
    address_in(
        Fields({"authorization_servers": server}, _ANSWER), "authorization_servers", "issuer"
    )
    return fetch_document(client, server, SERVER_METADATA, "issuer", "openid-configuration")


def _choose(client: HttpClient, servers: list[str]) -> Fields:
    """The code goes to one server only: one that says that it takes such codes, if any does."""
    if len(servers) == 1:  # Many do not list the grant that they serve.
        return _describe(client, servers[0])
    willing, silent, failures = [], [], []
    for server in servers:
        try:
            described = _describe(client, server)
            grants = described.optional(_GRANTS, list)
        except DaykeyError as error:
            failures.append(error)
            continue
        is_open = described.raw.get(_ANONYMOUS) is True
        if is_open and (grants is None or PRE_AUTHORIZED_GRANT in grants):
            return described
        if is_open or PRE_AUTHORIZED_GRANT in (grants or []):
            willing.append(described)
        elif grants is None:
            silent.append(described)
    if failures and not willing:  # The one that did not answer may be the right one.
        raise failures[0]
    if not willing and not silent:
        raise unsupported_offer(
            "None of the issuer's 'authorization_servers' lists the pre-authorized code in "
            f"'{_GRANTS}', and the offer names none. Tell the issuer."
        )
    return [*willing, *silent][0]


@dataclass(frozen=True)
class TokenEndpoint:
    offer: Offer
    url: str
    allows_retry: bool

    @classmethod
    def find(cls, client: HttpClient, offer: Offer, metadata: Fields) -> "TokenEndpoint":
        described = _choose(client, _servers(offer, metadata))
        allows_retry = RETRY_VERSION in (described.optional(RETRY_METADATA, list) or [])
        return cls(offer, address_in(described, "token_endpoint", "issuer"), allows_retry)

    def redeem(
        self, client: HttpClient, tx_code: str, saved: Collection, now: datetime
    ) -> tuple[str, Fields]:
        """The access token, and the answer that it came in."""
        offer = self.offer
        form = {"grant_type": PRE_AUTHORIZED_GRANT, "pre-authorized_code": offer.code}
        if offer.needs_tx_code:
            form["tx_code"] = typed_tx_code(offer, tx_code)
        if self.allows_retry:
            form[RETRY_PARAMETER] = saved.retry_secret
        try:
            answer = _post(client, self.url, form, saved.dpop_key, now)
        except RefusedError as error:
            field = "tx_code" if offer.needs_tx_code else None
            raise RefusedError(error.code, error.message, field=field) from error
        return _access_token(answer), answer


def refresh(client: HttpClient, refill: Refill, now: datetime) -> tuple[str, Fields]:
    """As `redeem`, for more copies."""
    form = {"grant_type": REFRESH_GRANT, "refresh_token": refill.token}
    try:
        answer = _post(client, refill.token_url, form, refill.key, now)
    except RefusedError as error:
        if not error.message.endswith(PLAIN_WORDS["invalid_grant"]):  # Those are about offers.
            raise
        said = "The issuer gives no more of this credential. Ask it for a new offer."
        raise RefusedError(error.code, said) from error
    return _access_token(answer), answer


def _post(
    client: HttpClient, url: str, form: dict[str, str], key: SigningKey | None, now: datetime
) -> Fields:
    headers = {DPOP_HEADER: make_dpop(key, "POST", url, now)} if key else {}
    return client.json("POST", url, data=form, headers=headers)


def _access_token(answer: Fields) -> str:
    if not re.fullmatch(r"[!-~]+", token := answer.get("access_token", str)):
        raise malformed(_ANSWER, "'access_token' is not printable ASCII without spaces")
    return token


def refresh_token_in(answer: Fields) -> str | None:
    """One that is of no use is passed over, since the access token must be kept."""
    token = answer.raw.get("refresh_token")
    return token if isinstance(token, str) and 0 < len(token) <= MAX_TOKEN_CHARS else None


def datasets_in(answer: Fields, kind: Configuration) -> list[str]:
    """The identifiers by which a token's credentials of one kind must be asked for, if any.

    What is not understood is passed over, since the code is spent and the token must be kept.
    """
    found = []
    for item in _as_list(answer.raw.get("authorization_details")):
        if not isinstance(item, dict) or item.get("type") not in (None, "openid_credential"):
            continue
        named = item.get("credential_configuration_id")
        # Up to draft 15, a kind may be named by its format and type instead.
        if named == kind.id or (named is None and item.get("vct") == kind.vct):
            found += _as_list(item.get("credential_identifiers"))
    return list(dict.fromkeys(name for name in found if name and isinstance(name, str)))


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
