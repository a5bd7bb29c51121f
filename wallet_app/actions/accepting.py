"""Accepting an offer: OpenID4VCI with the issuer, and a key from the authority."""

import hashlib
import re
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import parse_qs

from revoc_lib import (
    HeldCredential,
    InputError,
    IssuedCredential,
    RefusedError,
    SigningKey,
    UnavailableError,
)
from revoc_lib.credentials import offers, proofs
from revoc_lib.credentials.offers import Offer
from revoc_lib.discovery import (
    AuthorityProfile,
    IssuerProfile,
    fetch_authority,
    fetch_document,
    fetch_issuer,
)
from revoc_lib.encoding import Fields
from revoc_lib.errors import malformed
from revoc_lib.status.day_values import SEED_BYTES
from revoc_lib.transport import HttpClient
from revoc_lib.web.folder import Clock
from revoc_lib.web.text import humanise
from wallet_app.storage.items import Card, Collection
from wallet_app.storage.vault import Vault

MAX_OFFER_CHARS = 16_000


@dataclass(frozen=True)
class OfferDetails:
    offer: Offer
    issuer: IssuerProfile
    metadata: Fields
    name: str


def read_offer(text: str) -> Offer:
    """The offer in a link, which a mail program may have wrapped or bracketed."""
    if len(text) > MAX_OFFER_CHARS:
        raise RefusedError(
            "too_large", f"An offer has at most {MAX_OFFER_CHARS} characters.", field="offer"
        )
    link = re.sub(r"\s*\n(> ?)*\s*", "", text.strip()).strip("<>'")
    query = parse_qs(link.partition("?")[2])
    if "credential_offer" in query:
        return Offer.read(
            Fields.from_json(query["credential_offer"][0].encode(errors="replace"), "offer")
        )
    if "credential_offer_uri" in query:
        with closing(HttpClient("issuer")) as client:
            return Offer.read(client.json("GET", query["credential_offer_uri"][0]))
    raise RefusedError(
        "foreign_code",
        "This is not an offer from an issuer. An offer's link starts with openid-credential-offer://.",
        field="offer",
    )


def describe_offer(text: str) -> OfferDetails:
    offer = read_offer(text)
    metadata = fetch_document("issuer", offer.issuer, offers.ISSUER_METADATA, "credential_issuer")
    supported = metadata.nested("credential_configurations_supported")
    if offer.configuration_id not in supported:
        raise RefusedError(
            "unsupported_offer", "The issuer no longer has this kind of credential. Ask the issuer."
        )
    try:
        shown = supported.nested(offer.configuration_id).nested("credential_metadata")
        name = Fields(shown.list_of("display", dict)[0], "display").get("name", str)
    except (RefusedError, IndexError):  # A display name is optional.
        name = humanise(offer.configuration_id)
    return OfferDetails(offer, fetch_issuer(offer.issuer), metadata, name[:100])


def accept_offer(vault: Vault, text: str, tx_code: str, clock: Clock) -> Card:
    details = describe_offer(text)
    offer = details.offer
    authority = fetch_authority(details.issuer.authority_url)
    collection_id = hashlib.sha256(f"{offer.issuer} {offer.code}".encode()).hexdigest()
    with closing(HttpClient("issuer")) as client:
        collection = vault.get(Collection, collection_id)
        if collection is None:
            # The authority comes first, so that its being down does not use the offer up.
            key = SigningKey.generate()
            root_key = _fetch_root_key(authority, key, clock)
            collection = Collection(collection_id, key, root_key, _redeem(client, offer, tx_code))
            vault.save(collection)
        try:
            issued = _download(client, details, collection, clock)
        except UnavailableError as error:
            advice = "Nothing is lost: add the same offer again to finish."
            raise UnavailableError(error.code, f"{error.message} {advice}") from error
    held = HeldCredential.accept(
        issued,
        holder_key=collection.holder_key,
        root_key=collection.root_key,
        authority=authority.parameters,
        issuer_keys=details.issuer.entry.keys,
    )
    if held.issuer != offer.issuer:
        raise RefusedError("wrong_issuer", "The credential names another issuer than its offer.")
    _check_id_is_free(vault, held)
    card = Card(held, details.name, details.issuer.name, clock())
    vault.save(card, remove=[collection])
    return card


def _check_id_is_free(vault: Vault, held: HeldCredential) -> None:
    # Any verifier has seen an id, and could issue a credential under it to displace the real one.
    existing = vault.get(Card, held.id)
    if existing is not None and existing.held.issuer != held.issuer:
        raise RefusedError(
            "duplicate_id",
            "This credential has the id of one from another issuer. It was not added.",
        )


def _fetch_root_key(authority: AuthorityProfile, key: SigningKey, clock: Clock) -> bytes:
    with closing(HttpClient("key authority")) as client:
        nonce = client.json("POST", f"{authority.url}/nonce").get("nonce", str)
        proof = proofs.make_proof(key, proofs.AUTHORITY_PROOF, authority.url, nonce, clock())
        return client.json("POST", f"{authority.url}/key", json={"proof": proof}).base64("key")


def _redeem(client: HttpClient, offer: Offer, tx_code: str) -> str:
    form = {"grant_type": offers.PRE_AUTHORIZED_GRANT, "pre-authorized_code": offer.code}
    if offer.needs_tx_code:
        form["tx_code"] = "".join(tx_code.split()).encode(errors="replace").decode()
        if not form["tx_code"]:
            raise InputError(
                "missing_tx_code",
                "This offer needs the transaction code that the issuer gave you.",
                field="tx_code",
            )
    server = fetch_document("issuer", offer.issuer, offers.SERVER_METADATA, "issuer")
    try:
        answer = client.json("POST", server.get("token_endpoint", str), data=form)
    except RefusedError as error:
        raise RefusedError(error.code, error.message, field="tx_code") from error
    token = answer.get("access_token", str)
    if not re.fullmatch(r"[!-~]+", token):
        raise malformed("answer of the issuer", "its access token is not plain text")
    return token


def _download(
    client: HttpClient, details: OfferDetails, collection: Collection, clock: Clock
) -> IssuedCredential:
    offer, key = details.offer, collection.holder_key
    nonce = client.json("POST", details.metadata.get("nonce_endpoint", str)).get("c_nonce", str)
    proof = proofs.make_proof(key, proofs.ISSUANCE_PROOF, offer.issuer, nonce, clock())
    answer = client.json(
        "POST",
        details.metadata.get("credential_endpoint", str),
        headers={"Authorization": f"Bearer {collection.access_token}"},
        json={"credential_configuration_id": offer.configuration_id, "proofs": {"jwt": [proof]}},
    )
    credentials = answer.list_of("credentials", dict)
    if len(credentials) != 1:
        raise malformed("answer of the issuer", "it does not hold exactly one credential")
    sd_jwt = Fields(credentials[0], "answer of the issuer").get("credential", str)
    return IssuedCredential(sd_jwt, answer.base64(offers.SEED_MEMBER, SEED_BYTES))
