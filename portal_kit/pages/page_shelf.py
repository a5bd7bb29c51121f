"""Where one browser's pages wait, sealed under a key that needs that browser's cookie."""

import base64
import hmac
import time
from collections.abc import Sequence
from contextlib import suppress
from threading import Lock
from typing import Any

import cbor2
from cryptography.fernet import Fernet, InvalidToken

from portal_kit.storage.short_lived import Entry, ShortLivedStore
from revoc_lib.values.encoding import label, to_cbor

FORMAT_VERSION = 1
KEPT_SECONDS = 15 * 60
MOST_ITEMS = 30  # Of one browser.
LARGEST_BYTES = 2 << 20
# What all browsers together may add in KEPT_SECONDS. Strangers cannot use up the others' room.
ROOM_BYTES = {"signed in": 48 << 20, "strangers": 8 << 20}
_SMALLEST_CHARGE = 4096  # So that the room bounds their number too.


class MemoryStore:
    """As much of a ShortLivedStore as a shelf uses, for a service that is one process."""

    def __init__(self) -> None:
        self._kinds: dict[str, dict[str, Entry]] = {}
        self._lock = Lock()

    def read(self, kind: str, name: str) -> Entry | None:
        entry = self._kinds.get(kind, {}).get(name)
        return entry if entry and entry.expires > time.time() else None

    def put(
        self, kind: str, name: str, value: bytes, seconds: float, copied_from: Sequence[str] = ()
    ) -> None:
        with self._lock:
            self._kinds.setdefault(kind, {})[name] = Entry(value, 1, time.time() + seconds)

    def hit(self, kind: str, name: str, seconds: float, amount: int = 1) -> int:
        with self._lock:
            entry = self.read(kind, name) or Entry(b"", 0, time.time() + seconds)
            self._kinds.setdefault(kind, {})[name] = entry._replace(hits=entry.hits + amount)
        return entry.hits + amount

    def remove(self, kind: str, name: str) -> None:
        with self._lock:
            self._kinds.get(kind, {}).pop(name, None)

    def keep_newest(self, kind: str, most: int) -> None:
        """It also forgets every kind that has wholly expired."""
        with self._lock:
            now, entries = time.time(), self._kinds.get(kind, {}).items()
            self._kinds[kind] = dict(sorted(entries, key=lambda pair: -pair[1].expires)[:most])
            self._kinds = {
                other: kept
                for other, kept in self._kinds.items()
                if any(entry.expires > now for entry in kept.values())
            }


class Shelf:
    """`browser` is a secret from the cookie, and `sign_in` the id of a session that still runs."""

    def __init__(
        self,
        store: ShortLivedStore | MemoryStore,
        secret: bytes,
        browser: str,
        sign_in: str | None,
        copied_from: Sequence[str] = (),
    ) -> None:
        owner = label("kept-page") + to_cbor([FORMAT_VERSION, browser, sign_in])
        self._key = hmac.digest(secret, owner, "sha256")
        self._kind = f"page {self._derive('kind', '').hex()[:32]}"
        self._crowd = "signed in" if sign_in else "strangers"
        self._store = store
        self._copied_from = copied_from

    def add(self, name: str, item: Any) -> bool:
        """Whether there was room. A full shelf pushes nobody else's pages off."""
        packed = cbor2.dumps(item)
        if len(packed) > LARGEST_BYTES:
            return False
        charge, room = max(len(packed), _SMALLEST_CHARGE), ROOM_BYTES[self._crowd]
        used = self._store.read("page room", self._crowd)
        if (used.hits if used else 0) + charge > room:
            return False
        self._store.hit("page room", self._crowd, KEPT_SECONDS, charge)
        self._put(name, packed, KEPT_SECONDS)
        self._store.keep_newest(self._kind, MOST_ITEMS)
        return True

    def get(self, name: str) -> tuple[Any, float] | None:
        """The item, and its age in seconds."""
        if entry := self._store.read(self._kind, self._row(name)):
            with suppress(InvalidToken):
                item = cbor2.loads(self._cipher(name).decrypt(bytes(entry.value)))
                return item, time.time() + KEPT_SECONDS - entry.expires
        return None

    def replace(self, name: str, item: Any, age: float) -> None:
        self._put(name, cbor2.dumps(item), KEPT_SECONDS - age)

    def remove(self, name: str) -> None:
        self._store.remove(self._kind, self._row(name))

    def _put(self, name: str, packed: bytes, seconds: float) -> None:
        sealed = self._cipher(name).encrypt(packed)
        self._store.put(self._kind, self._row(name), sealed, seconds, self._copied_from)

    def _row(self, name: str) -> str:
        return self._derive("row", name).hex()

    def _cipher(self, name: str) -> Fernet:
        return Fernet(base64.urlsafe_b64encode(self._derive("key", name)))

    def _derive(self, use: str, name: str) -> bytes:
        return hmac.digest(self._key, to_cbor([use, name]), "sha256")
