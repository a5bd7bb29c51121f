"""Connections to either kind of database, and its migration to the newest schema."""

from pathlib import Path
from threading import Lock
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, create_engine, event

from portal_kit.storage import postgres
from revoc_lib.values.errors import InputError

_ALEMBIC_LOCK = Lock()  # Alembic keeps the running migration in a global.


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.absolute()))


def is_postgres(bound: Engine | Connection) -> bool:
    return bound.dialect.name == "postgresql"


def connect(url: str | URL) -> Engine:
    """Another process can be given `engine.url`. As text, that has its password hidden."""
    if not str(url).startswith("sqlite:"):
        return postgres.connect(postgres.parse_url(url))
    engine = create_engine(
        url,
        connect_args={"timeout": 60},
        hide_parameters=True,  # Errors are logged, and parameters hold seeds.
    )
    event.listen(engine, "connect", _set_pragmas)
    return engine


def _set_pragmas(connection: Any, _record: object) -> None:
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def migrate(engine: Engine, migrations: Path, *, create: bool) -> None:
    config = Config()
    config.set_main_option("path_separator", "newline")
    for option, folder in (
        ("script_location", Path(__file__).parent / "migrations"),
        ("version_locations", migrations),
    ):
        config.set_main_option(option, str(folder).replace("%", "%%"))
    with _ALEMBIC_LOCK, engine.connect() as connection:
        if not create and _is_newest(connection, ScriptDirectory.from_config(config)):
            return
        # One explicit transaction makes the upgrade atomic, and keeps other processes out.
        if is_postgres(engine):
            postgres.lock_until_commit(connection, "migrating")
            if create:
                postgres.require_unused(connection)
        else:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        connection.commit()


def _is_newest(connection: Connection, scripts: ScriptDirectory) -> bool:
    current = MigrationContext.configure(connection).get_current_revision()
    name = "The PostgreSQL database" if is_postgres(connection) else connection.engine.url.database
    if current is None:
        # An empty database in its place would make an issuer forget its revocations.
        raise InputError("damaged_data", f"{name} is empty. Restore it from a backup.")
    if current not in {script.revision for script in scripts.walk_revisions()}:
        raise InputError(
            "unsupported_version", f"{name} was written by a newer Daykey. Update Daykey."
        )
    return current == scripts.get_current_head()
