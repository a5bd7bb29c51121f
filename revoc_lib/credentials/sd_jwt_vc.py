"""A credential as an SD-JWT VC."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from revoc_lib.credentials import key_binding, sd_jwt
from revoc_lib.credentials.claim_paths import Place
from revoc_lib.credentials.credential import (
    ALWAYS_IN_THE_CLEAR,
    RESERVED_CLAIMS,
    SD_JWT,
    Credential,
    Terms,
    UnverifiedCredential,
    id_of,
)
from revoc_lib.credentials.key_binding import KeyBinding, Occasion
from revoc_lib.credentials.status_claim import status_claim, with_status
from revoc_lib.trust import jose
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import zone_named
from revoc_lib.values.encoding import YEAR_10000, Fields, quoted, to_json, to_timestamp
from revoc_lib.values.errors import RefusedError, malformed
from revoc_lib.values.tolerance import TolerantFields, from_any_base64

_KEY_AS_DID = "did:jwk:"
_WHAT = "credential"


def sign_sd_jwt(
    signer: Signer,
    terms: Terms,
    claims: Mapping[str, Any],
    now: datetime,
    issued_at: datetime,
    digests: int,
) -> str:
    assert terms.begins is not None
    assert terms.expires is not None
    concealed, disclosures = sd_jwt.conceal(claims, digests)
    payload = {
        "iss": terms.issuer,
        "vct": terms.credential_type,
        "iat": to_timestamp(issued_at),
        "nbf": to_timestamp(terms.begins),
        "exp": to_timestamp(terms.expires),
        "cnf": {"jwk": terms.holder.to_jwk()},
        "status": status_claim(terms),
        **concealed,
    }
    signed = signer.sign(SD_JWT, to_json(payload), now)
    return sd_jwt.SdJwt(signed, tuple(disclosures)).without_key_binding()


class UnverifiedSdJwt(UnverifiedCredential):
    format = SD_JWT

    def __init__(self, token: sd_jwt.SdJwt) -> None:
        self._token = token
        self.signed = signed = jose.Signed.parse(token.issuer_jwt, SD_JWT, _WHAT)
        self._payload = signed.unverified_claims(_WHAT)
        self.chain = Chain.read(signed.header)
        self.names_issuer = "iss" in self._payload
        if self.names_issuer or self.chain is None:
            self.claimed_issuer = self._payload.get("iss", str)
        else:
            self.claimed_issuer = self.chain.identifiers[0]

    def as_issued(self) -> str:
        if self._token.key_binding_jwt:
            raise malformed(_WHAT, "it already carries a holder's proof")
        return self._token.without_key_binding()

    def without_checking(self) -> Credential:
        return self._with_terms_from(self._payload)

    def as_stored(self) -> Credential:
        try:
            return self.without_checking()
        except RefusedError as error:
            return replace(self._with_terms_from(_times_mended(self._payload)), flaw=error.message)

    def disclosing(self, places: Iterable[Place]) -> "UnverifiedSdJwt":
        return UnverifiedSdJwt(self._token.disclosing(places))

    def present(self, key: jose.SigningKey, occasion: Occasion, grant: bytes | None) -> str:
        audience, nonce, now = occasion.audience, occasion.nonce, occasion.now
        return key_binding.bind(
            self._token, key, audience=audience, nonce=nonce, now=now, grant=grant
        )

    def verify_binding(
        self, holder: jose.PublicKey, now: datetime, *, is_on_record: bool = False
    ) -> KeyBinding:
        return key_binding.verify_key_binding(self._token, holder)

    @property
    def claimed_audience(self) -> str:
        return key_binding.claimed_audience(self._token)

    def _with_terms_from(self, clear: Fields) -> Credential:
        payload, places = sd_jwt.reveal(self._payload.raw, self._token.disclosures)
        for name, *_ in places.values():
            if name in ALWAYS_IN_THE_CLEAR:  # Or a holder could withhold the expiry or the status.
                raise malformed(_WHAT, f"its '{name}' can be withheld")
        terms = with_status(_read_terms(self.claimed_issuer, clear), payload, clear)
        claims = {name: value for name, value in payload.items() if name not in RESERVED_CLAIMS}
        credential_id = id_of(terms, self.signed.unverified_payload)
        return Credential(credential_id, terms, payload, claims, self.signed.algorithm)


def _times_mended(payload: Fields) -> Fields:
    """Good enough to show to the holder, and for nothing else."""
    times: dict[str, float | None] = {}
    for name in ("iat", "nbf", "exp"):
        value: Any = payload.raw.get(name)
        is_time = isinstance(value, int | float) and 0 <= value < YEAR_10000 * 1000
        times[name] = (value if value < YEAR_10000 else value / 1000) if is_time else None
    return TolerantFields(payload.raw | times, _WHAT)


def _read_terms(issuer: str, payload: Fields) -> Terms:
    holder = _read_holder(payload)
    issued_at = payload.optional_moment("iat")
    return Terms(
        issuer=issuer,
        credential_type=payload.get("vct", str),
        holder=holder,
        begins=payload.optional_moment("nbf") or issued_at,
        expires=payload.optional_moment("exp"),
        zone=zone_named("UTC"),
        status=None,
    )


def _read_holder(payload: Fields) -> jose.PublicKey:
    named = payload.nested("cnf").raw if "cnf" in payload else {}
    if named.get("jwk") is not None:
        return jose.PublicKey(payload.nested("cnf").get("jwk", dict))
    key_id = str(named.get("kid"))
    if key_id.startswith(_KEY_AS_DID):  # It holds the key itself, so nothing is looked up.
        encoded = key_id.removeprefix(_KEY_AS_DID).removesuffix("#0")
        return jose.PublicKey(Fields.from_json(from_any_base64(encoded, _WHAT), _WHAT).raw)
    if key_id.startswith("did:"):
        found = "names its holder's key by a DID, in 'cnf.kid'"
    elif named:
        found = f"has {quoted(', '.join(named))} in 'cnf'"
    else:
        found = "is not bound to a key of its holder"
    raise RefusedError(
        "unsupported_credential",
        f"This credential {found}, so Daykey cannot use it. It needs the key itself, in 'cnf.jwk'.",
    )
