"""Operators' sessions. They are kept on the server, so that ending one ends every copy of it."""

import hashlib
import secrets
import time
from dataclasses import dataclass, field

from portal_kit.storage.short_lived import ShortLivedStore
from revoc_lib.values.encoding import Fields, label, to_cbor

FORMAT_VERSION = 1
KIND = "session"
LONGEST_SECONDS = 12 * 3600
RECENT_SECONDS = 5 * 60


@dataclass(frozen=True)
class OperatorSession:
    session_id: str = field(repr=False)  # Only the cookie holds it.
    name: str
    stamp: str = field(repr=False)  # The operator's, when they signed in.
    started: int

    @property
    def key(self) -> str:
        """What the server knows it by."""
        return _digest(self.session_id)

    @property
    def is_recent(self) -> bool:
        return abs(time.time() - self.started) < RECENT_SECONDS


class OperatorSessions:
    """The store is in no backup, so a restore brings no session back."""

    def __init__(self, store: ShortLivedStore) -> None:
        self._store = store

    def start(self, name: str, stamp: str) -> OperatorSession:
        new = OperatorSession(secrets.token_urlsafe(32), name, stamp, int(time.time()))
        value = to_cbor({"v": FORMAT_VERSION, "name": name, "stamp": stamp, "started": new.started})
        self._store.put(KIND, new.key, value, LONGEST_SECONDS)
        return new

    def find(self, session_id: str) -> OperatorSession | None:
        if (row := self._store.read(KIND, _digest(session_id))) is None:
            return None
        stored = Fields.from_cbor(row.value, "session")
        stored.require_version(FORMAT_VERSION)
        return OperatorSession(
            session_id,
            stored.get("name", str),
            stored.get("stamp", str),
            stored.get("started", int),
        )

    def end(self, session_id: str) -> None:
        self._store.remove(KIND, _digest(session_id))


def _digest(session_id: str) -> str:
    return hashlib.sha256(label("operator-session") + session_id.encode()).hexdigest()
