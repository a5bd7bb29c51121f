"""Authorization requests: made by a verifier, and checked by a wallet. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from revoc_lib.addresses import secure_url
from revoc_lib.certificates import Chain, TrustAnchor
from revoc_lib.credentials.credential import CREDENTIAL_FORMAT
from revoc_lib.day_lists import parse_days
from revoc_lib.encoding import Fields, from_json, one_line, to_json
from revoc_lib.errors import ADD_IF_KNOWN, DaykeyError, InputError, RefusedError
from revoc_lib.jose import ALGORITHM, Signed
from revoc_lib.openid4vp.dcql import Query
from revoc_lib.openid4vp.encryption import Recipient
from revoc_lib.status.heads import CLOCK_SKEW

REQUEST_TYPE = "oauth-authz-req+jwt"
ANY_WALLET = "https://self-issued.me/v2"
DAYS_MEMBER = "day_request"
DAYS_VERSION = 1
FORMATS = {CREDENTIAL_FORMAT: {"sd-jwt_alg_values": [ALGORITHM], "kb-jwt_alg_values": [ALGORITHM]}}
_JSON_PARAMETERS = ("dcql_query", "client_metadata", "transaction_data", DAYS_MEMBER)
_WHAT = "verifier's request"


def request_link(parameters: Mapping[str, str], wallet: str = "openid4vp://") -> str:
    return f"{wallet}?{urlencode(parameters)}"


def client_id_of(chain: Chain) -> str:
    return f"x509_hash:{chain.leaf_hash}"


def _invalid(why: str, code: str = "invalid_request") -> RefusedError:
    return RefusedError(code, f"This request cannot be answered: {why}. Tell the verifier.")


@dataclass(frozen=True)
class Asker:
    """Who sent a request. `distrust` says why that is only their own word, if it is."""

    client_id: str
    name: str
    distrust: RefusedError | None


@dataclass(frozen=True)
class Wish:
    query: Query
    nonce: str
    days: str | None  # None from a verifier that knows nothing of days.
    purpose: str


@dataclass(frozen=True)
class Request:
    """A request that can be replied to, if only with the error in place of its `wish`."""

    asker: Asker
    response_uri: str
    state: str | None
    recipient: Recipient | None
    wish: Wish | RefusedError

    @property
    def response_host(self) -> str:
        return secure_url(self.response_uri).netloc

    def form(self, **parameters: Any) -> dict[str, str]:
        """What to post to `response_uri`."""
        parameters |= {} if self.state is None else {"state": self.state}
        if self.recipient:
            return {"response": self.recipient.encrypt(parameters)}
        return {n: v if isinstance(v, str) else to_json(v).decode() for n, v in parameters.items()}


def read_request(link: Mapping[str, str], anchors: Sequence[TrustAnchor], now: datetime) -> Request:
    """`link` has the link's parameters, with the content of any `request_uri` as `request`."""
    client_id = link.get("client_id", "")
    prefix, _, name = client_id.partition(":")
    if prefix == "redirect_uri" and "request" not in link:
        decoded = {n: from_json(link[n].encode(), _WHAT) for n in _JSON_PARAMETERS if n in link}
        fields = Fields({"response_uri": name, **link, **decoded}, _WHAT)
        if fields.get("response_uri", str) != name:
            raise _invalid("it wants the answer sent to another address than its own")
        unsigned = RefusedError(
            "unsigned", "The request is not signed, so only its address is known."
        )
        asker = Asker(client_id, secure_url(name).netloc, unsigned)
    elif prefix in ("x509_hash", "x509_san_dns") and "request" in link:
        asker, fields = _signed_request(client_id, link["request"], anchors, now)
    else:
        raise _invalid(
            "it is neither signed as x509_hash or x509_san_dns, nor a plain redirect_uri"
        )
    mode = fields.optional("response_mode", str)
    if mode not in ("direct_post", "direct_post.jwt") or "redirect_uri" in fields:
        raise _invalid("this wallet answers only by direct_post or direct_post.jwt")
    response_uri = fields.get("response_uri", str)
    host = secure_url(response_uri).hostname
    if prefix == "x509_san_dns" and host != name.lower():
        raise _invalid("it wants the answer sent to another host than its own")
    recipient, wish = None, None
    try:
        if mode == "direct_post.jwt":
            recipient = Recipient.choose(fields.nested("client_metadata"))
        wish = _wish(fields, now)
    except DaykeyError as error:
        is_named = error.code not in ("malformed", "unsupported_version")
        problem = RefusedError(error.code if is_named else "invalid_request", error.message)
    return Request(asker, response_uri, fields.optional("state", str), recipient, wish or problem)


def _signed_request(
    client_id: str, text: str, anchors: Sequence[TrustAnchor], now: datetime
) -> tuple[Asker, Fields]:
    signed = Signed.parse(text.strip(), REQUEST_TYPE, _WHAT)
    chain = Chain.read(signed.header)
    if chain is None or not signed.is_signed_by([chain.key]):
        raise _invalid("it is not signed by its certificate", "invalid_request_object")
    fields = Fields.from_json(signed.unverified_payload, _WHAT)
    by_host = [f"x509_san_dns:{name}" for name in chain.dns_names]
    is_own = client_id == client_id_of(chain) or client_id.lower() in by_host
    if fields.get("client_id", str) != client_id or not is_own:
        raise _invalid("its certificate is not that of the verifier it names")
    if (fields.optional_moment("exp") or now) < now - CLOCK_SKEW:
        raise _invalid("it has expired", "invalid_request_object")
    if (fields.optional_moment("nbf") or now) > now + CLOCK_SKEW:
        raise _invalid("it is dated in the future", "invalid_request_object")
    try:
        chain.verify(anchors, now)
    except RefusedError as error:
        why = RefusedError(error.code, error.message.removesuffix(ADD_IF_KNOWN))
        return Asker(client_id, chain.subject, why), fields
    return Asker(client_id, chain.subject, None), fields


def _wish(fields: Fields, now: datetime) -> Wish:
    if fields.get("response_type", str) != "vp_token":
        raise _invalid("it asks for more than a presentation", "unsupported_response_type")
    if "transaction_data" in fields:
        raise _invalid("it asks to sign a transaction", "invalid_transaction_data")
    if "dcql_query" not in fields:
        code = "invalid_scope" if "scope" in fields else "invalid_request"
        raise _invalid("it has no DCQL query, and may follow an older draft", code)
    query = Query.read(fields.nested("dcql_query"))
    if not _takes_our_format(fields) or all(
        q.format != CREDENTIAL_FORMAT for q in query.credentials
    ):
        raise _invalid("it does not take SD-JWT VCs signed with ES256", "vp_formats_not_supported")
    days = None
    if DAYS_MEMBER in fields:
        fields.nested(DAYS_MEMBER).require_version(DAYS_VERSION)
        days = fields.nested(DAYS_MEMBER).get("days", str)
        try:
            parse_days(days, now.date())
        except InputError as error:
            raise _invalid("its list of days is wrong") from error
    if not (nonce := fields.get("nonce", str)):
        raise _invalid("it has no nonce")
    purpose = fields.raw.get("purpose")
    return Wish(query, nonce, days, one_line(purpose, 300) if isinstance(purpose, str) else "")


def _takes_our_format(fields: Fields) -> bool:
    if "client_metadata" not in fields or "vp_formats_supported" not in fields.nested(
        "client_metadata"
    ):
        return True
    formats = fields.nested("client_metadata").nested("vp_formats_supported")
    if CREDENTIAL_FORMAT not in formats:
        return False
    ours = formats.nested(CREDENTIAL_FORMAT)
    return all(
        ALGORITHM in ours.list_of(name, str) for name in FORMATS[CREDENTIAL_FORMAT] if name in ours
    )
