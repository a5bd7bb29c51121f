"""The keys for one answer of an issuer, and the copies that come for them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from revoc_lib import HeldCredential, RefusedError, SigningKey
from revoc_lib.openid.configurations import Configuration
from wallet_app.actions.receiving import Origin
from wallet_app.actions.root_keys import fetch_root_keys
from wallet_app.service import WalletService
from wallet_app.storage.items import Card, Collection, CopyKey
from wallet_app.storage.vault import Vault


def new_collection(collection_id: str, size: int, retry_secret: str = "") -> Collection:
    """Each copy gets a key of its own, so that verifiers cannot link them."""
    more = [CopyKey(SigningKey.generate()) for _ in range(size - 1)]
    return Collection(collection_id, SigningKey.generate(), retry_secret, more=more)


def with_root_keys(
    service: WalletService, origin: Origin, kind: Configuration, collection: Collection
) -> Collection:
    if not kind.has_day_tables or collection.root_key:
        return collection
    authority, keys = origin.key_authority(), [key.holder_key for key in collection.keys]
    roots, faults = fetch_root_keys(authority, keys, service.clock(), service.private_networks)
    return replace(
        collection,
        root_key=roots[0],
        more=list(map(CopyKey, keys[1:], roots[1:])),
        authority=authority.parameters.to_bytes(),
        faults=faults,
    )


def check_ids_are_free(vault: Vault, copies: Sequence[HeldCredential]) -> None:
    # Any verifier has seen an id, and could issue a credential under it to displace the real one.
    if not {held.id for held in copies}.isdisjoint(_ids_in(vault.all(Card))):
        raise RefusedError("duplicate_id", "It has the id of one that you hold.")


def _ids_in(cards: Iterable[Card]) -> Iterable[str]:
    return (copy.id for card in cards for copy in card.all_copies)
