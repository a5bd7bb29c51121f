"""Authorization requests: made by a verifier, and checked by a wallet. No I/O."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from revoc_lib.credentials.formats import MDOC, SD_JWT
from revoc_lib.openid.configurations import SD_JWT_FORMATS
from revoc_lib.openid.dcql import CredentialQuery, Query, UnreadableQuery
from revoc_lib.openid.encryption import Recipient
from revoc_lib.trust.certificates import Chain, TrustAnchor
from revoc_lib.trust.curves import ALGORITHM_NAMES, ALGORITHMS, COSE_ALGORITHMS, CURVES, P256, Curve
from revoc_lib.trust.jose import ALGORITHM, Signed
from revoc_lib.values.addresses import address_in, secure_url
from revoc_lib.values.day_lists import parse_days
from revoc_lib.values.days import CLOCK_SKEW
from revoc_lib.values.encoding import Fields, from_json, one_line, quoted, to_json
from revoc_lib.values.errors import ADD_IF_KNOWN, DaykeyError, InputError, RefusedError
from revoc_lib.values.tolerance import TolerantFields, from_any_base64

REQUEST_TYPE = "oauth-authz-req+jwt"
ANY_WALLET = "https://self-issued.me/v2"
DAYS_MEMBER = "day_request"
DAYS_VERSION = 1
# What a verifier reads, as its `vp_formats_supported`: an issuer's algorithms, then a holder's.
FORMATS: dict[str, dict[str, list[Any]]] = {
    SD_JWT: {name: [*ALGORITHMS] for name in ("sd-jwt_alg_values", "kb-jwt_alg_values")},
    MDOC: {name: [*COSE_ALGORITHMS] for name in ("issuerauth_alg_values", "deviceauth_alg_values")},
}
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

    @property
    def marked_name(self) -> str:
        return self.name if self.distrust is None else f"{self.name} (not verified)"


@dataclass(frozen=True)
class Wish:
    query: Query
    nonce: str | None  # None in a desk code, whose answer makes its own.
    days: str | None  # None from a verifier that knows nothing of days.
    purpose: str
    reasons: bool = True  # A verifier that does not say may not read a grant without them.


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

    @property
    def response_key(self) -> dict[str, Any] | None:
        return self.recipient.jwk if self.recipient else None

    def form(self, **parameters: Any) -> dict[str, str]:
        """What to post to `response_uri`."""
        parameters |= {} if self.state is None else {"state": self.state}
        if self.recipient:
            return {"response": self.recipient.encrypt(parameters)}
        return {n: v if isinstance(v, str) else to_json(v).decode() for n, v in parameters.items()}


def read_request(link: Mapping[str, str], anchors: Sequence[TrustAnchor], now: datetime) -> Request:
    """`link` has the link's parameters, with the content of any `request_uri` as `request`."""
    client_id = link.get("client_id") or _unverified_claims(link).raw.get("client_id")
    prefix, _, name = client_id.partition(":") if isinstance(client_id, str) else ("", "", "")
    if prefix == "redirect_uri":
        asker, fields = _plain_request(name, link)
    elif prefix not in ("x509_hash", "x509_san_dns"):
        raise _invalid(_why_unknown(client_id, link))
    elif "request" in link:
        asker, fields = _signed_request(f"{prefix}:{name}", link["request"], anchors, now)
    else:
        raise _invalid(f"it is not signed, which a 'client_id' with {prefix} must be")
    _check_dates(fields, now)
    if (mode := fields.optional("response_mode", str)) not in ("direct_post", "direct_post.jwt"):
        raise _invalid(
            f"'response_mode' is {quoted(mode)}, where direct_post or direct_post.jwt is expected"
        )
    if "redirect_uri" in fields:
        raise _invalid(f"it has 'redirect_uri', where {mode} allows only 'response_uri'")
    response_uri = address_in(fields, "response_uri", "request")
    if prefix == "x509_san_dns" and secure_url(response_uri).hostname != name.lower():
        raise _invalid("it wants the answer sent to another host than its own")
    recipient, wish = None, None
    try:
        fields = _with_json_decoded(fields)
        if mode == "direct_post.jwt":
            recipient = Recipient.choose(fields.nested("client_metadata"))
        wish = _wish(fields, now)
    except DaykeyError as error:
        is_named = error.code not in ("malformed", "unsupported_version")
        problem = RefusedError(error.code if is_named else "invalid_request", error.message)
    return Request(asker, response_uri, fields.optional("state", str), recipient, wish or problem)


def _unverified_claims(link: Mapping[str, str]) -> Fields:
    with suppress(RefusedError, KeyError, IndexError):
        payload = from_any_base64(link["request"].split(".")[1], _WHAT)
        return TolerantFields.from_json(payload, _WHAT)
    return Fields({}, _WHAT)


def _why_unknown(client_id: object, link: Mapping[str, str]) -> str:
    if "client_id_scheme" in link or "client_id_scheme" in _unverified_claims(link):
        found = "it has 'client_id_scheme', as drafts of OpenID4VP before 22 do"
    elif str(client_id).startswith(("did:", "decentralized_identifier:")):
        found = "'client_id' is a DID"
    else:
        found = f"'client_id' is {quoted(client_id)}"
    return f"{found}, where a 'client_id' with x509_hash, x509_san_dns or redirect_uri is expected"


def _with_json_decoded(fields: Fields) -> Fields:
    """A link holds these as text, and so do some request objects."""
    texts = {name: fields.raw.get(name) for name in _JSON_PARAMETERS}
    decoded = {
        name: from_json(text.encode(), f"request's '{name}'")
        for name, text in texts.items()
        if isinstance(text, str)
    }
    return TolerantFields(fields.raw | decoded, _WHAT)


def _plain_request(address: str, link: Mapping[str, str]) -> tuple[Asker, Fields]:
    client_id, given = f"redirect_uri:{address}", dict(link)
    if "request" in link:  # With no signature, a request object is as good as the link itself.
        text, given = link["request"].strip(), _unverified_claims(link).raw
        if text.count(".") != 2 or not text.endswith("."):
            raise _invalid("a 'client_id' with redirect_uri allows only an unsigned request")
        header = Fields.from_json(from_any_base64(text.partition(".")[0], _WHAT), _WHAT).raw
        if (header.get("typ"), header.get("alg")) != (REQUEST_TYPE, "none"):
            raise _invalid(f"an unsigned request needs 'typ' {REQUEST_TYPE} and 'alg' none")
        if given.get("client_id") != client_id:
            raise _invalid("its 'client_id' is not that of its link")
    fields = TolerantFields({"response_uri": address, **given}, _WHAT)
    if address_in(fields, "response_uri", "request") != address:
        raise _invalid("it wants the answer sent to another address than its own")
    unsigned = RefusedError("unsigned", "The request is not signed, so only its address is known.")
    return Asker(client_id, secure_url(address).netloc, unsigned), fields


def _signed_request(
    client_id: str, text: str, anchors: Sequence[TrustAnchor], now: datetime
) -> tuple[Asker, Fields]:
    signed = Signed.parse(text.strip(), REQUEST_TYPE, _WHAT)
    chain = Chain.read(signed.header)
    if chain is None:
        raise _invalid("its header has no certificate in 'x5c'", "invalid_request_object")
    if not signed.is_signed_by([chain.key]):
        raise _invalid("it is not signed by its certificate", "invalid_request_object")
    fields = signed.unverified_claims(_WHAT)
    by_host = [f"x509_san_dns:{name}" for name in chain.dns_names]
    is_own = client_id == client_id_of(chain) or client_id.lower() in by_host
    if fields.get("client_id", str) != client_id or not is_own:
        raise _invalid("its certificate is not that of the verifier it names")
    try:
        chain.verify(anchors, now)
    except RefusedError as error:
        why = RefusedError(error.code, error.message.removesuffix(ADD_IF_KNOWN))
        return Asker(client_id, chain.subject, why), fields
    return Asker(client_id, chain.subject, None), fields


def _check_dates(fields: Fields, now: datetime) -> None:
    if (fields.optional_moment("exp") or now) < now - CLOCK_SKEW:
        raise RefusedError("invalid_request_object", "This request has expired. Ask for a new one.")
    if (fields.optional_moment("nbf") or now) > now + CLOCK_SKEW:
        raise _invalid("it is dated in the future", "invalid_request_object")


def _wish(fields: Fields, now: datetime) -> Wish:
    if (found := fields.get("response_type", str)) != "vp_token":
        why = f"'response_type' is {quoted(found)}, where vp_token is expected"
        raise _invalid(why, "unsupported_response_type")
    if fields.raw.get("transaction_data") not in (None, []):
        why = "it asks to sign 'transaction_data', which this wallet cannot"
        raise _invalid(why, "invalid_transaction_data")
    if "dcql_query" not in fields:
        others = ("presentation_definition", "presentation_definition_uri", "scope")
        other = next((f"'{name}'" for name in others if name in fields), "nothing")
        code = "invalid_scope" if "scope" in fields else "invalid_request"
        raise _invalid(f"it has {other} where OpenID4VP 1.0's 'dcql_query' is expected", code)
    query = _in_usable_formats(fields, Query.read(fields.nested("dcql_query")))
    days, reasons = None, True
    if DAYS_MEMBER in fields:
        fields.nested(DAYS_MEMBER).require_version(DAYS_VERSION)
        days = fields.nested(DAYS_MEMBER).get("days", str)
        reasons = fields.nested(DAYS_MEMBER).optional("reasons", bool) is not False
        try:
            parse_days(days, now.date())
        except InputError as error:
            raise _invalid("its list of days is wrong") from error
    if not (nonce := fields.get("nonce", str)):
        raise _invalid("it has no nonce")
    return Wish(query, nonce, days, _purpose(fields), reasons)


def _purpose(fields: Fields) -> str:
    """Up to draft 25, a credential set may give one."""
    sets = fields.nested("dcql_query").optional("credential_sets", list) or []
    given = (holder.get("purpose") for holder in (fields.raw, *sets))
    return next((one_line(text, 300) for text in given if isinstance(text, str)), "")


def _in_usable_formats(fields: Fields, query: Query) -> Query:
    """No credential answers a query in a format that the verifier could not read from us."""
    readable = [item for item in query.credentials if not isinstance(item, UnreadableQuery)]
    if not readable and isinstance(first := query.credentials[0], UnreadableQuery):
        raise _invalid(first.why)
    usable, faults = {}, []
    for name in FORMATS:
        try:
            if any(item.is_for(name) for item in readable):
                usable[name] = _issuers_algorithms(fields, name)
        except _UnusableError as fault:
            faults.append(str(fault))
    if not usable:
        found = quoted(", ".join(dict.fromkeys(item.format for item in readable)))
        unknown = f"its 'format' is {found}, where {' or '.join(FORMATS)} is expected"
        raise _invalid([*faults, unknown][0], "vp_formats_not_supported")

    def narrowed(item: CredentialQuery) -> CredentialQuery:
        name = next(filter(item.is_for, usable), None)
        return replace(item, algorithms=usable[name]) if name else replace(item, options=[])

    return replace(query, credentials=list(map(narrowed, query.credentials)))


class _UnusableError(Exception):
    """Why a verifier could read nothing of ours in one format."""


def _issuers_algorithms(fields: Fields, format: str) -> list[str | int] | None:
    """The wallet's own signature is ES256, but a credential's is its issuer's choice."""
    metadata = Fields(fields.optional("client_metadata", dict) or {}, _WHAT)
    if not metadata.optional("vp_formats_supported", dict):
        return None
    formats = metadata.nested("vp_formats_supported")
    names = SD_JWT_FORMATS if format == SD_JWT else [format]
    if not (ours := [formats.nested(name) for name in names if name in formats]):
        raise _UnusableError(f"'vp_formats_supported' lacks {format}")

    def listed(member: str, curves: Sequence[Curve], needed: str) -> list[str | int] | None:
        if member not in ours[0]:
            return None
        values = ours[0].get(member, list)
        spellings = [
            curve.algorithms + curve.cose_algorithms * (format == MDOC) for curve in curves
        ]
        if not (found := [each for each in spellings if any(name in values for name in each)]):
            raise _UnusableError(f"'{member}' lacks {needed}")
        return [name for each in found for name in each]

    of_issuer, of_holder = FORMATS[format]
    algorithms = listed(of_issuer, CURVES, ALGORITHM_NAMES)
    listed(of_holder, [P256], ALGORITHM + " (-7 or -9)" * (format == MDOC))
    return algorithms
