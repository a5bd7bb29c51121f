"""A verifier's folder, made and opened."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from revoc_lib.web.database import Database
from revoc_lib.web.folder import Clock, ServiceFolder
from revoc_lib.web.operators import Operators
from revoc_lib.web.settings import Site
from verifier_portal.storage.memory import StoredMemory
from verifier_portal.storage.models import MIGRATIONS

LONGEST_CASE_DAYS = 3660
_WATCH_SECONDS = 900


@dataclass(frozen=True, kw_only=True)
class VerifierService:
    folder: ServiceFolder
    site: Site
    watch_seconds: int
    case_days: int
    cache_days: int
    database: Database
    clock: Clock

    @property
    def operators(self) -> Operators:
        return Operators(self.database)

    @property
    def memory(self) -> StoredMemory:
        return StoredMemory(self.database, self.clock)

    def close(self) -> None:
        self.database.close()


def initialise(
    path: Path, site: Site, operator: tuple[str, str], *, watch_seconds: int = _WATCH_SECONDS
) -> None:
    with (
        ServiceFolder(path).creating({**site.to_settings(), "watch_seconds": watch_seconds}) as new,
        closing(Database(new.private, MIGRATIONS, create=True)) as database,
    ):
        Operators(database).add(*operator)


def open_verifier(path: Path, clock: Clock) -> VerifierService:
    folder = ServiceFolder(path)
    settings = folder.settings()
    site = Site.read(settings)
    watch_seconds = settings.number("watch_seconds", _WATCH_SECONDS, 1, 86400)
    case_days = settings.number("case_days", 180, 1, LONGEST_CASE_DAYS)
    cache_days = settings.number("cache_days", 400, 1, LONGEST_CASE_DAYS)
    settings.finish()
    return VerifierService(
        folder=folder,
        site=site,
        watch_seconds=watch_seconds,
        case_days=case_days,
        cache_days=cache_days,
        database=Database(folder.private, MIGRATIONS),
        clock=clock,
    )
