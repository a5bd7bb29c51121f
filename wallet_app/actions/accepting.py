"""Accepting an offer: OpenID4VCI with the issuer, and a key from the authority."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import urlsplit

from revoc_lib import (
    HeldCredential,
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
from revoc_lib.credentials.retries import RETRY_SECRET_BYTES
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.discovery import fetch_issuer
from revoc_lib.encoding import Fields
from revoc_lib.errors import malformed
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.status.day_values import SEED_BYTES
from revoc_lib.transport import HttpClient
from revoc_lib.web.text import humanise
from revoc_lib.well_known import fetch_document
from wallet_app.actions.links import link_parameters
from wallet_app.actions.redeeming import TokenEndpoint, typed_tx_code
from wallet_app.actions.root_keys import fetch_root_key
from wallet_app.service import WalletService
from wallet_app.storage.items import Card, Collection, ServerFault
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
    """Each step is saved before the next, so after a failure the same call goes on from there."""
    details = describe_offer(service, text)
    with vault.accepting(), closing(service.client("issuer")) as client:
        endpoint = TokenEndpoint.find(client, details.offer, details.metadata)
        attempt = _Attempt(service, vault, client, details, endpoint, tx_code)
        attempt.prepare()
        try:
            return attempt.finish()
        except UnavailableError as error:
            advice = "Nothing is lost: add the same offer again to finish."
            if not (endpoint.allows_retry or attempt.has_token):
                advice = "Add the same offer again. If it then counts as used, ask for a new one."
            raise UnavailableError(error.code, f"{error.message} {advice}") from error


@dataclass
class _Attempt:
    service: WalletService
    vault: Vault
    client: HttpClient
    details: OfferDetails
    endpoint: TokenEndpoint
    tx_code: str
    waiting: dict[str, Collection] = field(default_factory=dict)  # By configuration id.
    is_first: bool = False

    @property
    def has_token(self) -> bool:
        return all(item.access_token for item in self.waiting.values())

    def prepare(self) -> None:
        """Take up what an earlier attempt saved, or get the keys. The offer is not yet touched."""
        kinds = self.details.kinds
        saved = {kind.id: self.vault.get(Collection, self._id_of(kind)) for kind in kinds}
        self.waiting = {name: item for name, item in saved.items() if item}
        if not self.waiting:
            typed_tx_code(self.details.offer, self.tx_code)
            secret = secrets.token_urlsafe(RETRY_SECRET_BYTES)
            try:
                self.waiting = {kind.id: self._with_keys(kind, secret) for kind in kinds}
            except UnavailableError:
                self._check_not_yet_added()
                raise
            self.is_first = True

    def finish(self) -> list[Card]:
        if self.is_first:
            self.vault.save(*self.waiting.values())
        if not self.has_token:
            self._redeem()
        return [self._add(kind) for kind in self.details.kinds if kind.id in self.waiting]

    def _id_of(self, kind: Configuration) -> str:
        offer = self.details.offer
        return hashlib.sha256(f"{offer.issuer} {offer.code} {kind.id}".encode()).hexdigest()

    def _with_keys(self, kind: Configuration, retry_secret: str) -> Collection:
        collection = Collection(self._id_of(kind), SigningKey.generate(), retry_secret)
        if not kind.has_day_tables:
            return collection
        networks, now = self.service.private_networks, self.service.clock()
        authority = fetch_issuer(self.details.offer.issuer, networks).authority
        if authority is None:
            raise malformed("issuer's description", "it names no key authority")
        root_key, faults = fetch_root_key(authority, collection.holder_key, now, networks)
        parameters = authority.parameters.to_bytes()
        return replace(collection, root_key=root_key, authority=parameters, faults=faults)

    def _redeem(self) -> None:
        secret = next(iter(self.waiting.values())).retry_secret
        try:
            token, identifiers = self.endpoint.redeem(self.client, self.tx_code, secret)
        except RefusedError as error:
            if error.code == "invalid_grant":
                if self.is_first:  # After an earlier attempt, the secret may yet be worth a token.
                    self.vault.save(remove=self.waiting.values())
                self._check_not_yet_added()
            raise
        self.waiting = {
            name: replace(item, access_token=token, identifier=identifiers.get(name))
            for name, item in self.waiting.items()
        }
        self.vault.save(*self.waiting.values())

    def _check_not_yet_added(self) -> None:
        ids = [self._id_of(kind) for kind in self.details.kinds]
        for card in (card for card in self.vault.all(Card) if card.collection_id in ids):
            raise RefusedError(
                "already_accepted",
                f"This offer has already been used, by this wallet. It holds the credential: "
                f"{card.name}, with the id {card.id}.",
            )

    def _add(self, kind: Configuration) -> Card:
        download = partial(_collect, self.service, self.client, self.details, kind)
        try:
            held = download(self.waiting[kind.id])
        except RefusedError as error:
            if error.code != "invalid_token" or not self.endpoint.allows_retry:
                raise
            self.is_first = False
            self._redeem()  # The token ran out between two attempts.
            held = download(self.waiting[kind.id])
        _check_id_is_free(self.vault, held)
        collection, now = self.waiting.pop(kind.id), self.service.clock()
        names = name_of(kind), self.details.issuer_name
        card = Card(held, *names, now, collection.id, collection.faults)
        self.vault.save(card, remove=[collection])
        return card


def faults_of(cards: Sequence[Card]) -> list[ServerFault]:
    return list(dict.fromkeys(fault for card in cards for fault in card.faults))


def _check_id_is_free(vault: Vault, held: HeldCredential) -> None:
    # Any verifier has seen an id, and could issue a credential under it to displace the real one.
    if vault.get(Card, held.id) is not None:
        raise RefusedError(
            "duplicate_id", "This credential has the id of one that you hold. It was not added."
        )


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
