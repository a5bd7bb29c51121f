"""A wallet service's folder, made and opened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from portal_kit.settings import Site
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock, ServiceFolder
from revoc_lib import TrustAnchor
from revoc_lib.net.private_networks import Networks, parse_networks
from revoc_lib.net.transport import HttpClient
from revoc_lib.values.addresses import normal_address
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
    verifier_anchors: Sequence[TrustAnchor]
    issuer_anchors: Sequence[TrustAnchor]
    only_trusted_verifiers: bool
    private_networks: Networks
    vaults: Vaults
    clock: Clock

    def client(self, peer: str) -> HttpClient:
        """Addresses come from strangers' codes, so every request goes through the guard."""
        return HttpClient(peer, self.private_networks)

    def close(self) -> None:
        self.vaults.database.close()


def initialise(path: Path, site: Site, **settings: Any) -> None:
    starting = {
        **site.to_settings(),
        "private_networks": site.own_networks,
        "verifier_roots": [],
        "verifiers": {},
        **settings,
    }
    with ServiceFolder(path).creating(starting) as draft:
        Database(draft.private, MIGRATIONS, create=True).close()


def open_wallets(path: Path, clock: Clock) -> WalletService:
    folder = ServiceFolder(path)
    settings = folder.settings()
    verifiers = settings.table("verifiers")
    read: dict[str, Any] = {
        "site": Site.read(settings),
        "idle_seconds": settings.number("idle_seconds", 600, 1, 86400),
        "allow_new_wallets": settings.get("allow_new_wallets", bool, True),
        "known_verifiers": {normal_address(u): verifiers.get(u, str) for u in verifiers.names()},
        "verifier_anchors": [TrustAnchor(p.read_bytes()) for p in settings.files("verifier_roots")],
        "issuer_anchors": [TrustAnchor(p.read_bytes()) for p in settings.files("issuer_roots")],
        "only_trusted_verifiers": settings.get("only_trusted_verifiers", bool, False),
        "private_networks": parse_networks(settings.texts("private_networks")),
    }
    settings.finish()
    vaults = Vaults(Database(folder.private, MIGRATIONS))
    return WalletService(folder=folder, vaults=vaults, clock=clock, **read)
