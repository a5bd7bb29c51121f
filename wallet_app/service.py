"""A wallet service's folder, made and opened."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from revoc_lib.addresses import normal_address
from revoc_lib.web.database import Database
from revoc_lib.web.folder import Clock, ServiceFolder
from revoc_lib.web.settings import Site
from wallet_app.storage.models import MIGRATIONS
from wallet_app.storage.vault import Vaults

DEFAULT_WALLET = "default"


@dataclass(frozen=True)
class WalletService:
    folder: ServiceFolder
    site: Site
    idle_seconds: int
    allow_new_wallets: bool
    known_verifiers: Mapping[str, str]  # Names by address.
    vaults: Vaults
    clock: Clock

    def close(self) -> None:
        self.vaults.database.close()


def initialise(path: Path, site: Site, known_verifiers: Mapping[str, str] | None = None) -> None:
    settings = {**site.to_settings(), "verifiers": dict(known_verifiers or {})}
    with ServiceFolder(path).creating(settings) as draft:
        Database(draft.private, MIGRATIONS, create=True).close()


def open_wallets(path: Path, clock: Clock) -> WalletService:
    folder = ServiceFolder(path)
    settings = folder.settings()
    site = Site.read(settings)
    idle_seconds = settings.number("idle_seconds", 600, 1, 86400)
    allow_new_wallets = settings.get("allow_new_wallets", bool, True)
    verifiers = settings.table("verifiers")
    known = {normal_address(url): verifiers.get(url, str) for url in verifiers.names()}
    settings.finish()
    vaults = Vaults(Database(folder.private, MIGRATIONS))
    return WalletService(folder, site, idle_seconds, allow_new_wallets, known, vaults, clock)
