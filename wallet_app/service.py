"""A wallet service's folder, made and opened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from portal_kit.settings import Site
from portal_kit.shapes import between
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock, ServiceFolder
from revoc_lib import TrustAnchor
from revoc_lib.net.private_networks import Networks, parse_networks
from revoc_lib.net.transport import HttpClient
from revoc_lib.values.addresses import normal_address
from wallet_app.storage.models import MIGRATIONS
from wallet_app.storage.vault import Vaults

DEFAULT_WALLET = "default"


@dataclass(frozen=True, kw_only=True)
class WalletSettings:
    site: Site
    known_verifiers: Mapping[str, str]  # Names by address.
    verifier_anchors: Sequence[TrustAnchor]
    issuer_anchors: Sequence[TrustAnchor]
    private_networks: Networks
    idle_seconds: Annotated[int, between(1, 86400)] = 600
    allow_new_wallets: bool = True
    only_trusted_verifiers: bool = False


@dataclass(frozen=True, kw_only=True)
class WalletService(WalletSettings):
    folder: ServiceFolder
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
    table = folder.settings()
    verifiers = table.table("verifiers")
    settings = table.read(
        WalletSettings,
        site=Site.read(table),
        known_verifiers={normal_address(u): verifiers.get(u, str) for u in verifiers.names()},
        verifier_anchors=[TrustAnchor(p.read_bytes()) for p in table.files("verifier_roots")],
        issuer_anchors=[TrustAnchor(p.read_bytes()) for p in table.files("issuer_roots")],
        private_networks=parse_networks(table.get("private_networks", list[str], [])),
    )
    table.finish()
    vaults = Vaults(Database(folder.private, MIGRATIONS))
    return WalletService(folder=folder, vaults=vaults, clock=clock, **vars(settings))
