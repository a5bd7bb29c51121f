"""Accepting an offer: OpenID4VCI with the issuer, and a key from the authority."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from revoc_lib import (
    HeldCredential,
    InputError,
    IssuedCredential,
    PublicKey,
    RefusedError,
    SigningKey,
    UnavailableError,
)
from revoc_lib.credentials import offers, proofs
from revoc_lib.credentials.configurations import Configuration, issuer_name, read_configuration
from revoc_lib.credentials.credential import UnverifiedCredential
from revoc_lib.credentials.offers import Offer
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.discovery import fetch_document, fetch_issuer
from revoc_lib.encoding import Fields
from revoc_lib.errors import malformed
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.status.day_values import SEED_BYTES
from revoc_lib.transport import HttpClient
from revoc_lib.web.text import humanise
from wallet_app.actions.links import link_parameters
from wallet_app.service import WalletService
from wallet_app.storage.items import Card, Collection
from wallet_app.storage.vault import Vault

_ANSWER = "answer of the issuer"


@dataclass(frozen=True)
class OfferDetails:
    offer: Offer
    metadata: Fields
    kinds: Sequence[Configuration]

    @property
    def issuer_name(self) -> str:
        return issuer_name(self.metadata) or urlsplit(self.offer.issuer).netloc


def name_of(kind: Configuration) -> str:
    return kind.name or humanise(kind.id)[:100]


def _read_offer(client: HttpClient, text: str) -> Offer:
    link = link_parameters(text)
    if "credential_offer" in link:
        return Offer.read(Fields.from_json(link["credential_offer"].encode(), "offer"))
    if "credential_offer_uri" in link:
        return Offer.read(client.document(link["credential_offer_uri"]))
    raise RefusedError(
        "foreign_code",
        "This is no offer from an issuer, and no request from a verifier. Their links start with "
        "openid-credential-offer:// or openid4vp://.",
        field="offer",
    )


def describe_offer(service: WalletService, text: str) -> OfferDetails:
    with closing(service.client("issuer")) as client:
        offer = _read_offer(client, text)
        metadata = fetch_document(client, offer.issuer, offers.ISSUER_METADATA, "credential_issuer")
    kinds = [read_configuration(metadata, name) for name in offer.configuration_ids]
    return OfferDetails(offer, metadata, kinds)


def accept_offer(service: WalletService, vault: Vault, text: str, tx_code: str) -> list[Card]:
    details = describe_offer(service, text)
    offer = details.offer
    ids = {
        kind.id: hashlib.sha256(f"{offer.issuer} {offer.code} {kind.id}".encode()).hexdigest()
        for kind in details.kinds
    }
    with closing(service.client("issuer")) as client:
        waiting = {name: found for name, i in ids.items() if (found := vault.get(Collection, i))}
        if not waiting:
            # The authority comes first, so that its being down does not use the offer up.
            keys = {kind.id: _keys(service, details, kind, ids[kind.id]) for kind in details.kinds}
            token, identifiers = _redeem(client, details, tx_code)
            waiting = {
                name: replace(item, access_token=token, identifier=identifiers.get(name))
                for name, item in keys.items()
            }
            vault.save(*waiting.values())
        cards = []
        for kind in (kind for kind in details.kinds if kind.id in waiting):
            try:
                held = _collect(service, client, details, kind, waiting[kind.id])
            except UnavailableError as error:
                advice = "Nothing is lost: add the same offer again to finish."
                raise UnavailableError(error.code, f"{error.message} {advice}") from error
            _check_id_is_free(vault, held)
            cards.append(Card(held, name_of(kind), details.issuer_name, service.clock()))
            vault.save(cards[-1], remove=[waiting[kind.id]])
    return cards


def _check_id_is_free(vault: Vault, held: HeldCredential) -> None:
    # Any verifier has seen an id, and could issue a credential under it to displace the real one.
    if vault.get(Card, held.id) is not None:
        raise RefusedError(
            "duplicate_id", "This credential has the id of one that you hold. It was not added."
        )


def _keys(
    service: WalletService, details: OfferDetails, kind: Configuration, name: str
) -> Collection:
    key = SigningKey.generate()
    if not kind.has_day_tables:
        return Collection(name, key)
    authority = fetch_issuer(details.offer.issuer, service.private_networks).authority
    if authority is None:
        raise malformed("issuer's description", "it names no key authority")
    url, parameters = authority.url, authority.parameters
    with closing(service.client("key authority")) as client:
        nonce = client.json("POST", f"{url}/nonce").get("nonce", str)
        proof = proofs.make_proof(key, proofs.AUTHORITY_PROOF, url, nonce, service.clock())
        root_key = client.json("POST", f"{url}/key", json={"proof": proof}).base64("key")
    return Collection(name, key, root_key, parameters.to_bytes())


def _token_endpoint(client: HttpClient, details: OfferDetails) -> str:
    offer, metadata = details.offer, details.metadata
    listed = "authorization_servers" in metadata and metadata.list_of("authorization_servers", str)
    servers = listed or [offer.issuer]
    if (server := offer.authorization_server or servers[0]) not in servers:
        raise malformed("offer", "it names a sign-in server that is not its issuer's")
    return fetch_document(client, server, offers.SERVER_METADATA, "issuer").get(
        "token_endpoint", str
    )


def _redeem(client: HttpClient, details: OfferDetails, tx_code: str) -> tuple[str, dict[str, str]]:
    """The access token, and any identifiers by which the credentials must be asked for."""
    offer = details.offer
    form = {"grant_type": offers.PRE_AUTHORIZED_GRANT, "pre-authorized_code": offer.code}
    if offer.needs_tx_code:
        typed = "".join(tx_code.split()) if offer.tx_code_is_numeric else tx_code.strip()
        form["tx_code"] = typed.encode(errors="replace").decode()
        if not typed:
            raise InputError(
                "missing_tx_code",
                "This offer needs the transaction code that the issuer gave you.",
                field="tx_code",
            )
    endpoint = _token_endpoint(client, details)
    try:
        answer = client.json("POST", endpoint, data=form)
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


def _collect(
    service: WalletService,
    client: HttpClient,
    details: OfferDetails,
    kind: Configuration,
    collection: Collection,
) -> HeldCredential:
    issuer, key = details.offer.issuer, collection.holder_key
    endpoint = details.metadata.optional("nonce_endpoint", str)
    nonce = client.json("POST", endpoint).get("c_nonce", str) if endpoint else None
    proof = proofs.make_proof(key, proofs.ISSUANCE_PROOF, issuer, nonce, service.clock())
    by_identifier = collection.identifier and {"credential_identifier": collection.identifier}
    answer = client.json(
        "POST",
        details.metadata.get("credential_endpoint", str),
        headers={"Authorization": f"Bearer {collection.access_token}"},
        json={
            **(by_identifier or {"credential_configuration_id": kind.id}),
            "proofs": {"jwt": [proof]},
        },
    )
    if "transaction_id" in answer:
        raise RefusedError(
            "unsupported_offer",
            "The issuer hands this credential out later, and Daykey cannot wait.",
        )
    if len(credentials := answer.list_of("credentials", dict)) != 1:
        raise malformed(_ANSWER, "it does not hold exactly one credential")
    sd_jwt = Fields(credentials[0], _ANSWER).get("credential", str)
    issuer_keys = _keys_behind(service, sd_jwt, issuer)
    if collection.root_key is None or collection.authority is None:
        return HeldCredential.accept_ordinary(sd_jwt, holder_key=key, issuer_keys=issuer_keys)
    return HeldCredential.accept(
        IssuedCredential(sd_jwt, answer.base64(offers.SEED_MEMBER, SEED_BYTES)),
        holder_key=key,
        root_key=collection.root_key,
        authority=AuthorityParameters(collection.authority),
        issuer_keys=issuer_keys,
    )


def _keys_behind(service: WalletService, sd_jwt: str, issuer: str) -> Sequence[PublicKey]:
    """It came from the issuer's own address, which is all that a wallet goes by."""
    credential = UnverifiedCredential(SdJwt.parse(sd_jwt))
    claimed = credential.claimed_issuer
    if credential.names_issuer:
        is_own = claimed.rstrip("/") == issuer.rstrip("/")
    else:  # Its certificate stands for the issuer, by a host or by a distinguished name.
        host = re.match(r"https?://([^/:]*)", claimed)
        is_own = host is None or host[1] == urlsplit(issuer).hostname
    if not is_own:
        raise RefusedError("wrong_issuer", "The credential names another issuer than its offer.")
    if credential.chain is not None:
        return [credential.chain.key]
    return fetch_issuer(issuer, service.private_networks).entry.keys
