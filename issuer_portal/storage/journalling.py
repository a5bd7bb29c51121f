"""Keeping the journal up with the database."""

import hashlib
import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from issuer_portal.storage import acts
from issuer_portal.storage.changes import Change
from issuer_portal.storage.journal import KEYS, TIP, Journal, Record
from issuer_portal.storage.models import State
from portal_kit.storage.backups import JOURNAL_FOLDER
from portal_kit.storage.files import read_whole
from portal_kit.storage.folder import ServiceFolder

KEY_FILE = "signing-keys.json"
_log = logging.getLogger(__name__)


def key_file_name(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def position(state: State) -> Record:
    return {
        "sequence": state.sequence,
        "number": state.journal_number,
        "mark": state.journal_mark,
        "time": state.time,
        "key_file": state.key_files[-1] if state.key_files else None,
        "lost": state.lost,
        "first_list": state.first_list,
        "lists_in_doubt": state.lists_in_doubt,
    }


@dataclass(frozen=True)
class Journalling:
    journal: Journal
    beside: Journal  # The one in the issuer's folder. It is `journal` unless the settings name one.
    key_path: Path
    _failed: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, folder: ServiceFolder, elsewhere: Path | None) -> "Journalling":
        secret = folder.session_key()
        beside = Journal(folder.path / JOURNAL_FOLDER, secret, may_create=True)
        journal = Journal(elsewhere, secret) if elsewhere else beside
        return cls(journal, beside, folder.private / KEY_FILE)

    @contextmanager
    def recording(self, change: Change) -> Iterator[None]:
        """Written before the commit, so that an act which cannot be kept is not done either.

        If the commit then fails, the next act or tip names the one before, and so disowns it.
        """
        state, before = change.state, acts.last_audit_id(change.session)
        yield
        # A preview has rolled back by now.
        if change.session.in_transaction() and (act := acts.capture(change.session, before)):
            self.keep_keys(state)
            previous, state.journal_mark = state.journal_mark, secrets.token_hex(16)
            state.journal_number += 1
            self.journal.append(state.journal_number, act | position(state) | {"after": previous})

    def keep_keys(self, state: State) -> None:
        data = read_whole(self.key_path)
        name = key_file_name(data)
        if name in state.key_files[:-1]:
            return  # This host has not yet been given the newest.
        if name not in state.key_files:
            state.key_files = [*state.key_files, name]
        if (self.journal.get(KEYS) or {}).get("names") != state.key_files:
            self.journal.put(KEYS, {"names": state.key_files, "data": data})

    def before_signing(self, state: State) -> None:
        with self._sparing_the_tick("keys"):
            self.keep_keys(state)
            if self.journal is not self.beside:
                self.journal.take_over(self.beside)

    def after_signing(self, state: State) -> None:
        """With this, the tables show whether a journal stops short of them."""
        with self._sparing_the_tick("tip"):
            self.journal.put(TIP, position(state))

    def after_closing(self, day: date, digest: bytes) -> None:
        """With this, a restore tells the day's final head from one that a thief signed."""
        with self._sparing_the_tick("closed days"):
            self.journal.note_closed({day: digest})

    @contextmanager
    def _sparing_the_tick(self, step: str) -> Iterator[None]:
        """Verifiers need heads, also while the journal's disk is away."""
        try:
            yield
        except OSError as error:
            if step not in self._failed:
                _log.error("The journal's %s cannot be written: %s", step, error)
            self._failed.add(step)
        else:
            self._failed.discard(step)
