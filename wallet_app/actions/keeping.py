"""Making a wallet, changing its passphrase, backing it up, and moving it to a device."""

from collections.abc import Collection, Mapping
from functools import partial

from portal_kit.access.passwords import check_strength
from revoc_lib import RefusedError
from revoc_lib.values.encoding import Fields, to_cbor
from wallet_app.storage import sealing
from wallet_app.storage.items import Card, Item, Moved, Share
from wallet_app.storage.vault import Vault, Vaults

FORMAT_VERSION = 1
MAX_BACKUP_BYTES = 30 * 1024 * 1024
_MAGIC = b"daykey-wallet-backup\n"
_BACKUP_USE = "wallet-backup"
BACKED_UP: tuple[type[Item], ...] = (Card, Share)  # A device takes the same.


def create_wallet(vaults: Vaults, name: str, passphrase: str) -> Vault:
    check_strength(passphrase, what="passphrase", field="passphrase")
    return vaults.create(name, passphrase)


def change_passphrase(vault: Vault, new: str) -> None:
    check_strength(new, what="passphrase", field="new")
    vault.set_passphrase(new)


def export_backup(vault: Vault, passphrase: str) -> bytes:
    items = {kind.KIND: [item.to_fields() for item in vault.all(kind)] for kind in BACKED_UP}
    return _MAGIC + sealing.lock(passphrase, to_cbor({"v": FORMAT_VERSION, **items}), _BACKUP_USE)


def import_backup(vault: Vault, data: bytes, passphrase: str) -> int:
    """Add what the wallet lacks, also copies, and return how many credentials were new."""
    if len(data) > MAX_BACKUP_BYTES or not data.startswith(_MAGIC):
        raise RefusedError(
            "foreign_file",
            f"This is not a Daykey wallet backup of up to {MAX_BACKUP_BYTES >> 20} MB. "
            "Choose the file that the wallet saved.",
            field="backup",
        )
    body = sealing.unlock(passphrase, data.removeprefix(_MAGIC), _BACKUP_USE)
    if body is None:
        raise RefusedError(
            "wrong_passphrase",
            "The passphrase does not open this backup, or the file is damaged. "
            "Use the passphrase that the wallet had when the backup was made.",
            field="backup_passphrase",
        )
    stored = Fields.from_cbor(body, "backup")
    stored.require_version(FORMAT_VERSION)
    items = [
        kind.read(Fields(fields, "backup"))
        for kind in BACKED_UP
        for fields in stored.list_of(kind.KIND, dict)
    ]
    missing = [item for item in items if vault.get(type(item), item.id) is None]
    vault.save(*missing, remove=vault.all(Moved))
    for card in (item for item in items if isinstance(item, Card) and item.is_batched):
        vault.update(Card, card.id, partial(Card.united_with, other=card))
    return sum(isinstance(item, Card) for item in missing)


def is_on_a_device(vault: Vault) -> bool:
    """Whether the holder has deleted the copy here, and restored no backup since."""
    return bool(vault.all(Moved))


def items_named(vault: Vault, ids: Mapping[str, Collection[str]]) -> list[Item]:
    """`ids` are by kind. Those that the wallet lacks are passed over."""
    return [item for kind in BACKED_UP for item in vault.all(kind) if item.id in ids[kind.KIND]]


def batches_in(vault: Vault) -> dict[str, list[int]]:
    """Each batched card's newest batch and its token's serial, which a device may be behind in."""
    batched = (card for card in vault.all(Card) if card.is_batched)
    return {c.id: [c.newest_batch, c.refill.serial if c.refill else 0] for c in batched}


def _done_with(
    vault: Vault, held: Mapping[str, Collection[str]], seen: Mapping[str, object]
) -> list[Item]:
    """`seen` is `batches_in` as the device saw it. A card that stays keeps its record of use."""
    staying = {
        card_id
        for card_id, state in batches_in(vault).items()
        if card_id not in held[Card.KIND] or seen.get(card_id) != state
    }
    named = items_named(vault, held)
    return [i for i in named if (i.card_id if isinstance(i, Share) else i.id) not in staying]


def delete_copy(
    vault: Vault, held: Mapping[str, Collection[str]], seen: Mapping[str, object]
) -> None:
    """Only what the device holds, so that a credential which it has not yet taken is not lost.

    Unfinished collections stay too: each may be the only way to a credential whose offer is spent.
    """
    with vault.accepting():
        vault.save(Moved(), remove=_done_with(vault, held, seen))


def note_taken(
    vault: Vault, held: Mapping[str, Collection[str]], seen: Mapping[str, object]
) -> None:
    """A host whose copy was deleted keeps a thing only until the device has stored it."""
    if is_on_a_device(vault):
        with vault.accepting():
            vault.save(remove=_done_with(vault, held, seen))
