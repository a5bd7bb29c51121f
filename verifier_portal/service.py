"""A verifier's folder, made and opened."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from portal_kit.access.operators import Operators
from portal_kit.access.tokens import Tokens
from portal_kit.keys.keyring import Keyring
from portal_kit.settings import SettingsTable, Site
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
class VerifierService:
    folder: ServiceFolder
    site: Site
    watch_seconds: int
    case_days: int
    cache_days: int
    private_networks: list[str]
    wallet_url: str | None
    mirror: MirrorSettings | None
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
    settings = folder.settings()
    site = Site.read(settings)
    watch_seconds = settings.number("watch_seconds", 900, 1, 86400)
    case_days = settings.number("case_days", 180, 1, LONGEST_CASE_DAYS)
    cache_days = settings.number("cache_days", 400, 1, LONGEST_CASE_DAYS)
    private_networks = list(map(str, parse_networks(settings.texts("private_networks"))))
    wallet_url = settings.address("wallet_url") if "wallet_url" in settings.names() else None
    memory_megabytes = settings.number("memory_megabytes", CACHE_MEGABYTES, 0, 1 << 20)
    mirror = _read_mirror(settings)
    settings.finish()
    steady = SteadyClock(folder.private, clock)
    steady.now()  # So that a later jump is seen as one.
    database = Database(folder.private, MIGRATIONS)
    return VerifierService(
        folder=folder,
        site=site,
        watch_seconds=watch_seconds,
        case_days=case_days,
        cache_days=cache_days,
        private_networks=private_networks,
        wallet_url=wallet_url,
        mirror=mirror,
        database=database,
        trust_list=TrustList(database, private_networks),
        cache=TableCache(memory_megabytes),
        clock=clock,
        steady=steady,
    )


def _read_mirror(settings: SettingsTable) -> MirrorSettings | None:
    mirror = MirrorSettings(
        seconds=settings.number("mirror_seconds", 60, 1, 300),  # Today's head lasts 600.
        days=settings.number("mirror_days", 90, 1, LONGEST_CASE_DAYS),
        megabytes=settings.number("mirror_megabytes", 4096, 1, 1 << 30),
    )
    return mirror if settings.get("mirror", bool, False) else None
