"""A verifier's folder, made and opened."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from portal_kit.access.accounts import Accounts
from portal_kit.access.operators import Operators
from portal_kit.access.tokens import Tokens
from portal_kit.keys.keyring import Keyring
from portal_kit.settings import Site
from portal_kit.shapes import between
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock, ServiceFolder
from portal_kit.storage.steady_clock import SteadyClock
from revoc_lib.net.private_networks import parse_networks
from revoc_lib.verification.decision.cache import CACHE_MEGABYTES, TableCache
from verifier_portal.storage.memory import StoredMemory
from verifier_portal.storage.mirror import MirrorSettings
from verifier_portal.storage.models import MIGRATIONS
from verifier_portal.storage.trust_list import TrustList

LONGEST_CASE_DAYS = 3660


@dataclass(frozen=True, kw_only=True)
class VerifierSettings:
    site: Site
    private_networks: list[str]
    wallet_url: str | None
    mirror: MirrorSettings | None
    watch_seconds: Annotated[int, between(1, 86400)] = 900
    case_days: Annotated[int, between(1, LONGEST_CASE_DAYS)] = 180
    cache_days: Annotated[int, between(1, LONGEST_CASE_DAYS)] = 400
    memory_megabytes: Annotated[int, between(0, 1 << 20)] = CACHE_MEGABYTES


@dataclass(frozen=True, kw_only=True)
class VerifierService(VerifierSettings):
    folder: ServiceFolder
    database: Database
    trust_list: TrustList
    cache: TableCache
    clock: Clock
    steady: SteadyClock  # Whatever is erased goes by this one.

    @property
    def operators(self) -> Operators:
        return Operators(self.database)

    @property
    def tokens(self) -> Tokens:
        return Tokens(self.database)

    @property
    def accounts(self) -> Accounts:
        return Accounts(self.operators, self.tokens)

    @property
    def keyring(self) -> Keyring:
        return Keyring(self.folder)

    @property
    def memory(self) -> StoredMemory:
        return StoredMemory(self.database, self.clock, self.cache)

    def close(self) -> None:
        self.trust_list.close()
        self.database.close()


def initialise(
    path: Path,
    site: Site,
    operator: tuple[str, str],
    first_key: Callable[[Keyring], object],
    *,
    database_url: str | None = None,
    **settings: Any,
) -> None:
    starting = {**site.to_settings(), "private_networks": site.own_networks, **settings}
    with (
        ServiceFolder(path).creating(starting) as draft,
        Database.creating(draft.private, MIGRATIONS, database_url) as database,
    ):
        Operators(database).add(*operator)
        first_key(Keyring(draft))


def open_verifier(path: Path, clock: Clock) -> VerifierService:
    folder = ServiceFolder(path)
    table = folder.settings()
    mirror = table.read(MirrorSettings, "mirror_")
    networks = parse_networks(table.get("private_networks", list[str], []))
    settings = table.read(
        VerifierSettings,
        site=Site.read(table),
        private_networks=list(map(str, networks)),
        wallet_url=table.address("wallet_url") if "wallet_url" in table.names() else None,
        mirror=mirror if table.get("mirror", bool, False) else None,
    )
    table.finish()
    steady = SteadyClock(folder.private, clock)
    steady.now()  # So that a later jump is seen as one.
    database = Database(folder.private, MIGRATIONS)
    return VerifierService(
        **vars(settings),
        folder=folder,
        database=database,
        trust_list=TrustList(database, settings.private_networks),
        cache=TableCache(settings.memory_megabytes),
        clock=clock,
        steady=steady,
    )
