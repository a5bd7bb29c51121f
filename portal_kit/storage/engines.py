"""Connections to either kind of database, and its migration to the newest schema."""

from importlib import import_module
from pathlib import Path
from threading import Lock
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect

from portal_kit.storage import postgres
from revoc_lib.values.errors import InputError

_ALEMBIC_LOCK = Lock()  # Alembic keeps the running migration in a global.


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.absolute()))


def is_postgres(bound: Engine | Connection) -> bool:
    return bound.dialect.name == "postgresql"


def upsertable(bound: Engine | Connection, table: Any) -> Any:
    """An INSERT that has `on_conflict_do_update`, from the one dialect that is loaded."""
    return import_module(f"sqlalchemy.dialects.{bound.dialect.name}").insert(table)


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
    for pragma in (
        "journal_mode=WAL",
        "synchronous=FULL",
        "foreign_keys=ON",
        "secure_delete=ON",
        "temp_store=MEMORY",  # Or a large sort puts secrets in a file outside the private folder.
    ):
        connection.execute(f"PRAGMA {pragma}")


def migrate(engine: Engine, migrations: Path, *, create: bool) -> None:
    if not create and _is_newest(engine, migrations):
        return
    from alembic import command  # It is slow to load, and seldom has work.
    from alembic.config import Config

    config = Config()
    config.set_main_option("path_separator", "newline")
    for option, folder in (
        ("script_location", Path(__file__).parent / "migrations"),
        ("version_locations", migrations),
    ):
        config.set_main_option(option, str(folder).replace("%", "%%"))
    with _ALEMBIC_LOCK, engine.connect() as connection:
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


def revisions(migrations: Path) -> list[str]:
    """Oldest first. Each file's name starts with its revision."""
    return sorted(path.name[:4] for path in migrations.glob("[0-9][0-9][0-9][0-9]_*.py"))


def _is_newest(engine: Engine, migrations: Path) -> bool:
    current, known = None, revisions(migrations)
    with engine.connect() as connection:
        if inspect(connection).has_table("alembic_version"):
            current = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    name = "The PostgreSQL database" if is_postgres(engine) else engine.url.database
    if current is None:
        # An empty database in its place would make an issuer forget its revocations.
        raise InputError("damaged_data", f"{name} is empty. Restore it from a backup.")
    if current not in known:
        raise InputError(
            "unsupported_version", f"{name} was written by a newer Daykey. Update Daykey."
        )
    return bool(current == known[-1])
