"""Accepting an offer: OpenID4VCI with the issuer, and keys from the authority."""

import hashlib
import secrets
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

from portal_kit.pictures import pictures_in
from revoc_lib import RefusedError, SigningKey, UnavailableError
from revoc_lib.net.transport import HttpClient
from revoc_lib.openid.configurations import Configuration
from revoc_lib.openid.retries import RETRY_SECRET_BYTES
from revoc_lib.values.encoding import to_timestamp
from wallet_app.actions.batches import check_ids_are_free, new_collection, with_root_keys
from wallet_app.actions.collecting import CredentialEndpoint
from wallet_app.actions.offered import (
    LeftOut,
    OfferDetails,
    describe_offer,
    name_of,
    nothing_to_add,
)
from wallet_app.actions.receiving import Batch, Origin, sort_of
from wallet_app.actions.redeeming import TokenEndpoint, datasets_in, refresh_token_in, typed_tx_code
from wallet_app.service import WalletService
from wallet_app.storage.copies import Copy, Refill
from wallet_app.storage.items import Card, Collection, ServerFault
from wallet_app.storage.vault import Vault

MOST_DATASETS = 20  # Of one kind, in one attempt.


@dataclass(frozen=True)
class Outcome:
    added: list[Card] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    @property
    def faults(self) -> list[ServerFault]:
        return list(dict.fromkeys(fault for card in self.added for fault in card.faults))

    @property
    def warnings(self) -> list[str]:
        """To show over the first card's page, which names its own liars while it is kept."""
        shown = [fault for fault in self.added[0].faults if fault.lied]
        others = [fault for fault in self.faults if fault not in shown]
        left_out = [one.message for one in self.left_out]
        return left_out + [f"{fault.message} The other servers were enough." for fault in others]


def accept_offer(service: WalletService, vault: Vault, text: str, tx_code: str) -> list[Card]:
    """For callers with nobody to tell what was left out."""
    return collect_offer(service, vault, text, tx_code).added


def collect_offer(service: WalletService, vault: Vault, text: str, tx_code: str) -> Outcome:
    """Adds at least one credential, or raises.

    Each step is saved before the next, so after a failure the same call goes on from there.
    """
    details = describe_offer(service, text)
    with vault.accepting(), closing(service.client("issuer")) as client:
        attempt = _Attempt(service, vault, client, details, tx_code)
        attempt.prepare()
        try:
            return attempt.finish()
        except UnavailableError as error:
            raise UnavailableError(error.code, f"{error.message} {attempt.advice}") from error


class _Attempt:
    def __init__(
        self,
        service: WalletService,
        vault: Vault,
        client: HttpClient,
        details: OfferDetails,
        tx_code: str,
    ) -> None:
        self.service, self.vault, self.client = service, vault, client
        self.details, self.tx_code = details, tx_code
        self.origin = Origin(details.offer.issuer, service.private_networks)
        self.tokens = TokenEndpoint.find(client, details.offer, details.metadata)
        self.credentials = CredentialEndpoint(client, details, service.clock)
        self.waiting: dict[str, Collection] = {}  # By configuration id.
        self.is_first = False
        self.outcome = Outcome(left_out=list(details.left_out))

    @property
    def has_token(self) -> bool:
        return all(item.access_token for item in self.waiting.values())

    @property
    def advice(self) -> str:
        if not (self.tokens.allows_retry or self.has_token):
            return "Add the same offer again. If it then counts as used, ask for a new one."
        names = ", ".join(card.name for card in self.outcome.added)
        so_far = f"Added so far: {names}. " if names else ""
        return f"{so_far}Nothing is lost: add the same offer again to finish."

    def prepare(self) -> None:
        """Take up what an earlier attempt saved, or do all that can be done without the code."""
        kinds = self.details.kinds
        saved = {kind.id: self.vault.get(Collection, self._id_of(kind)) for kind in kinds}
        self.waiting = {name: item for name, item in saved.items() if item}
        if self.waiting:
            return
        typed_tx_code(self.details.offer, self.tx_code)
        secret = secrets.token_urlsafe(RETRY_SECRET_BYTES)
        # Other makers' servers would answer DPoP by binding the access token too.
        dpop_key = SigningKey.generate() if any(map(self.details.day_batch, kinds)) else None
        try:
            self.origin.prepare()
            for kind in kinds:
                fresh = new_collection(self._id_of(kind), self.details.batch_size(kind), secret)
                self.waiting[kind.id] = self._ready(kind, replace(fresh, dpop_key=dpop_key))
            self.credentials.prepare()
        except UnavailableError:
            self._check_not_yet_added()
            raise
        self.is_first = True

    def finish(self) -> Outcome:
        if self.is_first:
            self.vault.save(*self.waiting.values())
        if not self.has_token:
            self._redeem()
        for kind in (kind for kind in self.details.kinds if kind.id in self.waiting):
            self._add_all(kind)
        if not self.outcome.added:  # What failed just now comes first, and gives the code.
            known = len(self.details.left_out)
            raise nothing_to_add([*self.outcome.left_out[known:], *self.details.left_out])
        return self.outcome

    def _id_of(self, kind: Configuration) -> str:
        offer = self.details.offer
        return hashlib.sha256(f"{offer.issuer} {offer.code} {kind.id}".encode()).hexdigest()

    def _ready(self, kind: Configuration, collection: Collection) -> Collection:
        return with_root_keys(self.service, self.origin, kind, collection)

    def _redeem(self) -> None:
        saved, now = next(iter(self.waiting.values())), self.service.clock()
        try:
            token, answer = self.tokens.redeem(self.client, self.tx_code, saved, now)
        except RefusedError as error:
            if error.code == "invalid_grant":
                if self.is_first:  # After an earlier attempt, the secret may yet be worth a token.
                    self.vault.save(remove=self.waiting.values())
                self._check_not_yet_added()
            raise
        self.credentials.note_nonce(answer)
        for kind in self.details.kinds:
            if item := self.waiting.get(kind.id):
                datasets = item.datasets if item.access_token else datasets_in(answer, kind)
                self.waiting[kind.id] = replace(
                    item,
                    access_token=token,
                    datasets=datasets,
                    refresh_token=refresh_token_in(answer) or item.refresh_token,
                )
        self.vault.save(*self.waiting.values())

    def _check_not_yet_added(self) -> None:
        ids = [self._id_of(kind) for kind in self.details.kinds]
        for card in (card for card in self.vault.all(Card) if card.collection_id in ids):
            raise RefusedError(
                "already_accepted",
                f"This offer has already been used, by this wallet. It holds the credential: "
                f"{card.name}, with the id {card.id}.",
            )

    def _add_all(self, kind: Configuration) -> None:
        """One that is refused stays saved for another attempt, and does not stop the others."""
        datasets: Sequence[str | None] = self.waiting[kind.id].datasets or (None,)
        for number, dataset in enumerate(datasets[:MOST_DATASETS], start=1):
            try:
                self._add(kind, dataset)
            except RefusedError as error:
                place = f" ({number} of {len(datasets)})" if len(datasets) > 1 else ""
                self.outcome.left_out.append(LeftOut(kind.id, name_of(kind) + place, error))
        if len(datasets) > MOST_DATASETS:
            why = f"The wallet takes {MOST_DATASETS} at a time. Add the same offer again for more."
            name = f"{name_of(kind)} ({MOST_DATASETS + 1} to {len(datasets)})"
            self.outcome.left_out.append(LeftOut(kind.id, name, RefusedError("too_many", why)))

    def _add(self, kind: Configuration, dataset: str | None) -> None:
        if (ready := self._ready(kind, self.waiting[kind.id])) is not self.waiting[kind.id]:
            self.vault.save(ready)
            self.waiting[kind.id] = ready
        try:
            batch = self._download(kind, dataset)
        except RefusedError as error:
            if error.code != "invalid_token" or not self.tokens.allows_retry:
                raise
            self.is_first = False
            self._redeem()  # The token ran out between two attempts.
            batch = self._download(kind, dataset)
        check_ids_are_free(self.vault, batch.copies)
        used = self.waiting.pop(kind.id)
        card = self._card(kind, dataset, used, batch)
        if rest := [other for other in used.datasets if other != dataset]:
            self.waiting[kind.id] = replace(
                new_collection(used.id, len(used.keys), used.retry_secret),
                access_token=used.access_token,
                refresh_token=used.refresh_token,
                dpop_key=used.dpop_key,
                datasets=rest,
            )
            self.vault.save(card, self.waiting[kind.id])
        else:
            self.vault.save(card, remove=[used])
        self.outcome.added.append(card)

    def _download(self, kind: Configuration, dataset: str | None) -> Batch:
        item = self.waiting[kind.id]
        keys = [key.holder_key for key in item.keys]
        answer = self.credentials.ask(kind, dataset, keys, item.access_token)
        return self.origin.receive(kind, answer, item)

    def _card(
        self, kind: Configuration, dataset: str | None, used: Collection, batch: Batch
    ) -> Card:
        (first, *others), now, refill = batch.copies, self.service.clock(), None
        if used.more and used.refresh_token:
            refill = Refill(
                id=secrets.token_hex(16),
                grant=hashlib.sha256(used.retry_secret.encode()).hexdigest(),
                issuer=self.details.offer.issuer,
                configuration=kind.id,
                dataset=dataset,
                sort=sort_of(first),
                token_url=self.tokens.url,
                token=used.refresh_token,
                key=used.dpop_key,
            )
        return Card(
            first,
            name_of(kind),
            self.details.issuer_name,
            now,
            used.id,
            used.faults,
            copies=[Copy.of(held, to_timestamp(now)) for held in others],
            refill=refill,
            last_day=batch.last_day,
            pictures=pictures_in(first.claims),
        )
