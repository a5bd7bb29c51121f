"""A service's signing key, and the public halves of those that it had before."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from revoc_lib.certificates import Chain, TrustAnchor
from revoc_lib.discovery import MAX_KEYS
from revoc_lib.encoding import Fields, to_json
from revoc_lib.errors import InputError
from revoc_lib.jose import PublicKey, SigningKey
from revoc_lib.signer import Signer
from revoc_lib.web.certifying import PEM, SmallAuthority
from revoc_lib.web.display import day_text
from revoc_lib.web.files import PUBLIC, write_atomically
from revoc_lib.web.folder import ServiceFolder
from revoc_lib.web.settings import Site

FORMAT_VERSION = 1
WARN_BEFORE = timedelta(days=30)


@dataclass(frozen=True)
class _Keys:
    signer: Signer
    history: list[tuple[PublicKey, Chain | None]]  # Oldest first, and the current one last.


@lru_cache(maxsize=8)
def _parse(data: bytes) -> _Keys:
    stored = Fields.from_json(data, "signing key file")
    stored.require_version(FORMAT_VERSION)
    entries = [Fields(entry, "signing key file") for entry in stored.list_of("history", dict)]
    history = [(PublicKey(entry.get("jwk", dict)), Chain.read(entry)) for entry in entries]
    key = SigningKey(stored.get("key", dict))
    if not history or history[-1][0].thumbprint != key.public.thumbprint:
        raise InputError(
            "damaged_data",
            "The signing key is not the newest in signing-keys.json. Restore it from a backup.",
        )
    return _Keys(Signer(key, history[-1][1]), history)


@dataclass(frozen=True)
class Keyring:
    """It is read on each use, so a running service follows a change of key at once."""

    folder: ServiceFolder

    @property
    def _path(self) -> Path:
        return self.folder.private / "signing-keys.json"

    @property
    def _authority_path(self) -> Path:
        return self.folder.private / "ca.key"

    @property
    def root_path(self) -> Path:
        return self.folder.path / "ca.pem"

    def signer(self) -> Signer:
        return _parse(self._path.read_bytes()).signer

    def history(self) -> list[tuple[PublicKey, Chain | None]]:
        return _parse(self._path.read_bytes()).history

    def own_root(self) -> TrustAnchor | None:
        return TrustAnchor(self.root_path.read_bytes()) if self.root_path.exists() else None

    def make_authority(self, site: Site, now: datetime) -> SmallAuthority:
        """Its own small CA, made if it has none yet."""
        if not self._authority_path.exists():
            authority = SmallAuthority.generate(site.name, now)
            write_atomically(self.root_path, authority.root.public_bytes(PEM), PUBLIC)
            write_atomically(self._authority_path, authority.to_pem())
        return SmallAuthority.from_pem(self._authority_path.read_bytes())

    def change_key(self, site: Site, now: datetime, given: Signer | None = None) -> Signer:
        """Sign from now on with the given key, or a new one. The old private key is deleted."""
        with FileLock(self.folder.private / "keys.lock"):
            history = self.history() if self._path.exists() else []
            if len(history) >= MAX_KEYS:
                raise InputError(
                    "too_many_keys", f"A service can have had {MAX_KEYS} keys at most."
                )
            signer = given or self._new_signer(site, now, bool(history and history[-1][1]))
            entries: list[dict[str, Any]] = [
                {"jwk": key.to_jwk(), "x5c": chain and chain.to_x5c()}
                for key, chain in [*history, (signer.key.public, signer.chain)]
            ]
            stored = {"v": FORMAT_VERSION, "key": signer.key.to_jwk(), "history": entries}
            write_atomically(self._path, to_json(stored))
        return signer

    def _new_signer(self, site: Site, now: datetime, needs_certificate: bool) -> Signer:
        if self._authority_path.exists():
            return self.make_authority(site, now).new_signer(site.name, site.url, now)
        if needs_certificate:
            raise InputError(
                "usage", "Others know this service by its certificate. Give a new one with its key."
            )
        return Signer(SigningKey.generate())

    def warning(self, now: datetime) -> str | None:
        chain = self.signer().chain
        if chain is None or chain.valid_until - now > WARN_BEFORE:
            return None
        ends = "ran out" if chain.valid_until < now else "runs out"
        return (
            f"The signing certificate {ends} on {day_text(chain.valid_until)}, and after that "
            f"nothing is signed. Renew it with: daykey change-key {self.folder.path.name}"
        )
