"""What a page needs again after a redirect, kept sealed for a short while."""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import cbor2
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from portal_kit.storage.short_lived import ShortLivedStore
from revoc_lib.values.encoding import label, to_cbor
from revoc_lib.values.errors import NotFoundError

FORMAT_VERSION = 1
KEPT_SECONDS = 3600
_NONCE_BYTES = 12


class SealedItems:
    """Each item is its owner's alone. `gone` tells them what to do when one is no longer here.

    The key comes from the service's folder, so the database alone gives nothing away.
    """

    def __init__(
        self,
        store: ShortLivedStore,
        secret: bytes,
        kind: str,
        most: int,
        gone: str,
        copied_from: Sequence[str] = (),
    ) -> None:
        self._store = store
        self._cipher = AESGCM(HKDF(SHA256(), 32, None, label("recent-item")).derive(secret))
        self._kind = kind
        self._most = most
        self._gone = gone
        self._copied_from = copied_from

    def add(self, owner: str, item: Any) -> str:
        name = secrets.token_hex(12)
        self.put(owner, name, item)
        return name

    def put(self, owner: str, name: str, item: Any) -> None:
        nonce = secrets.token_bytes(_NONCE_BYTES)
        # Not canonical CBOR, which would reorder claims and columns.
        sealed = self._cipher.encrypt(nonce, cbor2.dumps(item), self._context(owner, name))
        self._store.put(self._kind, name, nonce + sealed, KEPT_SECONDS, self._copied_from)
        self._store.keep_newest(self._kind, self._most)

    def get(self, owner: str, name: str) -> Any:
        if row := self._store.read(self._kind, name):
            nonce, sealed = row.value[:_NONCE_BYTES], row.value[_NONCE_BYTES:]
            with suppress(InvalidTag, ValueError):
                return cbor2.loads(self._cipher.decrypt(nonce, sealed, self._context(owner, name)))
        raise NotFoundError("no_longer_kept", self._gone)

    def _context(self, owner: str, name: str) -> bytes:
        return to_cbor([FORMAT_VERSION, self._kind, owner, name])
