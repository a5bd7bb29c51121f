"""One unlocked wallet, and the list of wallets."""

import hmac
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import Delete, delete, select, update
from sqlalchemy.exc import IntegrityError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from portal_kit.access.operators import account_name
from portal_kit.access.passwords import Stretching
from portal_kit.storage.database import Database
from revoc_lib import InputError, RefusedError, UnavailableError
from revoc_lib.values.encoding import Fields, label, to_cbor
from wallet_app.storage import sealing
from wallet_app.storage.items import Card, Item
from wallet_app.storage.models import ItemRow, WalletRow

T = TypeVar("T", bound=Item)

FORMAT_VERSION = 1
STORAGE_ERRORS = (OSError, OperationalError, PoolTimeout)
_KEY_USE = "wallet-key"
_LONGEST_WAIT_SECONDS = 30


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OperationalError as error:
        raise UnavailableError(
            "storage_failed",
            f"The wallet cannot save ({error.orig}); its disk may be full. "
            "What it held before is safe.",
        ) from error


@dataclass(frozen=True)
class Vault:
    """Items are sealed under a random key, so a new passphrase rewrites only that key."""

    database: Database
    wallet_id: int
    name: str
    _key: bytes = field(repr=False)
    _locked_key: bytes = field(repr=False)  # As it was stored when the wallet was unlocked.
    # Cards by row, as sealed and as read. Their keys are slow to decode.
    _cards: dict[str, tuple[bytes, Card]] = field(default_factory=dict, repr=False, compare=False)

    def all(self, kind: type[T]) -> list[T]:
        query = select(ItemRow).where(
            ItemRow.wallet_id == self.wallet_id, ItemRow.key.startswith(f"{kind.KIND}:")
        )
        with self.database.session() as session:
            return [self._open(kind, row) for row in session.scalars(query)]

    def get(self, kind: type[T], item_id: str) -> T | None:
        with self.database.session() as session:
            row = session.get(ItemRow, (self.wallet_id, self._row_key(kind.KIND, item_id)))
        return None if row is None else self._open(kind, row)

    def save(self, *items: Item, remove: Iterable[Item] = ()) -> None:
        """Add or replace some items and remove others, all at once or not at all."""
        removed = [self._row_key(item.KIND, item.id) for item in remove]
        with _writing(), self.database.session() as session:
            session.execute(self._deleting(removed))
            for item in items:
                key = self._row_key(item.KIND, item.id)
                sealed = self._seal(item, key)
                session.merge(ItemRow(wallet_id=self.wallet_id, key=key, sealed=sealed))
        for key in removed:
            self._cards.pop(key, None)
        if removed:
            self.database.scrub()

    def update(
        self, kind: type[T], item_id: str, change: Callable[[T], T], remove: Iterable[Item] = ()
    ) -> None:
        """Change an item as it is stored now. One that is removed meanwhile stays removed."""
        key = self._row_key(kind.KIND, item_id)
        removed = [self._row_key(item.KIND, item.id) for item in remove]
        while True:
            with self.database.session() as session:
                row = session.get(ItemRow, (self.wallet_id, key))
            if row is None:
                return
            sealed = self._seal(item := change(self._open(kind, row)), key)
            if_unchanged = update(ItemRow).filter_by(
                wallet_id=self.wallet_id, key=key, sealed=row.sealed
            )
            with _writing(), self.database.engine.begin() as connection:
                if connection.execute(if_unchanged.values(sealed=sealed)).rowcount:
                    connection.execute(self._deleting(removed))
                    break
        if removed:
            self.database.scrub()
        if isinstance(item, Card):
            self._cards[key] = (sealed, item)

    def accepting(self) -> AbstractContextManager[None]:
        """One offer or refill at a time, so that two attempts cannot replace each other's keys."""
        return self._alone("accepting", "adding a credential")

    def sharing(self) -> AbstractContextManager[None]:
        """One share at a time, so that two verifiers cannot get the same unused copy."""
        return self._alone("sharing", "making another code")

    @contextmanager
    def _alone(self, name: str, doing: str) -> Iterator[None]:
        with self.database.lock(f"{name}-{self.wallet_id}", _LONGEST_WAIT_SECONDS) as is_held:
            if not is_held:
                raise UnavailableError(
                    "busy", f"This wallet is still {doing}. Try again in a minute."
                )
            yield

    def set_passphrase(self, passphrase: str) -> None:
        locked = sealing.lock(passphrase, self._key, _KEY_USE)
        with self.database.session() as session:
            session.execute(
                update(WalletRow).where(WalletRow.id == self.wallet_id).values(locked_key=locked)
            )
        self.database.scrub()

    def has_same_passphrase(self) -> bool:
        """Whether it still has the one that unlocked it."""
        query = select(WalletRow.locked_key).where(WalletRow.id == self.wallet_id)
        with self.database.session() as session:
            return session.scalar(query) == self._locked_key

    def _deleting(self, keys: list[str]) -> Delete:
        return delete(ItemRow).where(ItemRow.wallet_id == self.wallet_id, ItemRow.key.in_(keys))

    def _derive(self, use: str, data: bytes = b"") -> bytes:
        return hmac.digest(self._key, label(use) + data, "sha256")

    def _row_key(self, kind: str, item_id: str) -> str:
        name = f"{kind}:{item_id}".encode(errors="replace")
        return f"{kind}:{self._derive('wallet-index', name).hex()}"

    def _seal(self, item: Item, row_key: str) -> bytes:
        body = to_cbor({"v": FORMAT_VERSION, **item.to_fields()})
        return sealing.seal(self._derive("wallet-item"), body, row_key.encode())

    def _open(self, kind: type[T], row: ItemRow) -> T:
        sealed, card = self._cards.get(row.key, (None, None))
        if sealed == row.sealed and isinstance(card, kind):
            return card
        body = sealing.unseal(self._derive("wallet-item"), row.sealed, row.key.encode())
        if body is None:
            raise RefusedError(
                "damaged_data", "Part of this wallet is damaged on disk. Restore it from a backup."
            )
        fields = Fields.from_cbor(body, "wallet item")
        fields.require_version(FORMAT_VERSION)
        item = kind.read(fields)
        if isinstance(item, Card):
            self._cards[row.key] = (row.sealed, item)
        return item


@dataclass(frozen=True)
class Vaults:
    database: Database

    def any_exists(self) -> bool:
        with self.database.session() as session:
            return session.scalar(select(WalletRow.id).limit(1)) is not None

    def create(self, name: str, passphrase: str) -> Vault:
        """The caller has judged the passphrase's strength."""
        key = secrets.token_bytes(32)
        row = WalletRow(name=account_name(name), locked_key=sealing.lock(passphrase, key, _KEY_USE))
        try:
            with self.database.session() as session:
                session.add(row)
        except IntegrityError as error:
            raise InputError(
                "name_taken",
                "There is already a wallet of that name. Choose another.",
                field="name",
            ) from error
        return Vault(self.database, row.id, row.name, key, row.locked_key)

    def unlock(self, name: str, passphrase: str) -> Vault:
        return self.unlock_for_device(name, passphrase)[0]

    def unlock_for_device(self, name: str, passphrase: str) -> tuple[Vault, bytes]:
        """With a pass, which opens the wallet until its passphrase is set again."""
        if (row := self._row(name)) is None:
            Stretching().key(passphrase)  # So that an unknown name takes as long as a known one.
        else:
            device_pass = sealing.stretched(passphrase, row.locked_key, _KEY_USE)
            if vault := self._opened(row, device_pass):
                return vault, device_pass
        raise RefusedError(
            "wrong_passphrase",
            "The passphrase is wrong, or there is no wallet of that name. Try again.",
            field="passphrase",
        )

    def unlock_by_pass(self, name: str, device_pass: bytes) -> Vault:
        if (row := self._row(name)) and (vault := self._opened(row, device_pass)):
            return vault
        raise RefusedError(
            "needs_host_passphrase",
            "The wallet's host no longer knows this device. Sign in with the passphrase that the "
            "wallet has there.",
        )

    def _row(self, name: str) -> WalletRow | None:
        with self.database.session() as session:
            return session.scalar(select(WalletRow).where(WalletRow.name == account_name(name)))

    def _opened(self, row: WalletRow, device_pass: bytes) -> Vault | None:
        key = sealing.unlock_with(device_pass, row.locked_key, _KEY_USE)
        return Vault(self.database, row.id, row.name, key, row.locked_key) if key else None
