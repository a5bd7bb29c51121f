"""A service's own folder: its settings, and its secrets under private/."""

import os
import secrets
import shlex
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from portal_kit.settings import SettingsTable
from portal_kit.storage.files import DRAFTS, PUBLIC, clear_abandoned, write_atomically
from revoc_lib.values.errors import InputError

Clock: TypeAlias = Callable[[], datetime]


@dataclass(frozen=True)
class ServiceFolder:
    path: Path

    @property
    def settings_path(self) -> Path:
        return self.path / "settings.toml"

    @property
    def private(self) -> Path:
        return self.path / "private"

    def exists(self) -> bool:
        return self.settings_path.exists()

    def settings(self) -> SettingsTable:
        """Every service and command opens its folder by this."""
        if not self.exists():
            role = self.path.name
            raise InputError(
                "not_initialised",
                f"There is no {role} in {self.path.parent}. Name the right folder with --data, "
                f"or run 'daykey demo' or 'daykey init {role}' first.",
            )
        self._require_private()
        self._clear_drafts()
        return SettingsTable.load(self.settings_path)

    def _require_private(self) -> None:
        if os.name == "posix" and self.private.stat().st_mode & 0o077:
            raise InputError(
                "exposed_keys",
                f"{self.private} holds secrets, and is open to other users. "
                f"Run: chmod -R go-rwx {shlex.quote(str(self.private))}",
            )

    def _clear_drafts(self) -> None:
        # The folder above may hold other things, so only a half-made role is taken from there.
        half_made = (d for d in self.path.parent.glob(DRAFTS) if any(d.rglob("session.key")))
        clear_abandoned(chain(half_made, self.path.glob(DRAFTS), self.private.rglob(DRAFTS)))

    def session_key(self) -> bytes:
        key = (self.private / "session.key").read_bytes()
        if len(key) < 32:
            raise InputError("damaged_data", f"{self.private / 'session.key'} is cut short.")
        return key

    def require_unused(self) -> None:
        if self.path.exists() and any(self.path.iterdir()):
            raise InputError(
                "already_initialised",
                f"{self.path} is already in use, and was left as it is. "
                "Name another folder with --data.",
            )

    @contextmanager
    def creating(self, settings: Mapping[str, Any]) -> Iterator["ServiceFolder"]:
        """Fill a draft folder, which takes this one's place only if all goes well."""
        self.require_unused()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._clear_drafts()
        draft = ServiceFolder(Path(tempfile.mkdtemp(dir=self.path.parent, prefix=".draft-")))
        try:
            draft.private.mkdir(mode=0o700)
            write_atomically(draft.private / "session.key", secrets.token_bytes(32))
            write_atomically(draft.settings_path, tomli_w.dumps(settings).encode(), PUBLIC)
            yield draft
            draft.path.chmod(0o755)  # So that a web server can reach the issuer's tables.
            if self.path.exists():
                self.path.rmdir()
            draft.path.rename(self.path)
        finally:
            shutil.rmtree(draft.path, ignore_errors=True)
