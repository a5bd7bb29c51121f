"""What PostgreSQL needs that SQLite does not."""

import hashlib
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.pool import NullPool

from revoc_lib.values.errors import InputError

DRIVER = "postgresql+psycopg"
KEPT_CONNECTIONS = 10  # Each thread of a web worker keeps its connection.
_log = logging.getLogger("daykey")
_POLL_SECONDS = 0.05
_WATCH_SECONDS = 1
# The server drops a silent host's connections, and so its locks, in about a minute.
_KEEPALIVES = (
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3"
)
# And we give up on a silent server as soon.
_PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}
# The ping is there so that a restart of the server fails no later request.
_POOLED = {"pool_pre_ping": True, "pool_size": KEPT_CONNECTIONS, "max_overflow": 20}
_UNPOOLED = {"poolclass": NullPool, "pool_reset_on_return": None}
_NEXT_TRANSACTION = "SELECT txid_snapshot_xmax(txid_current_snapshot()) % 4294967296"
# Autovacuum has no user, and holds no row back.
_HAS_OLDER = """
    SELECT count(*) > 0 FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND usesysid IS NOT NULL
    AND greatest(age(backend_xmin), age(backend_xid)) > age(CAST(CAST(:next AS text) AS xid))
"""


def parse_url(address: str | URL) -> URL:
    """No error repeats the address, which may hold a password."""
    unusable = InputError(
        "bad_database_url",
        "The database's address is not of the form postgresql://USER:PASSWORD@HOST:PORT/NAME. "
        "Write an @ in the user or the password as %40.",
    )
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise unusable from None
    # After a stray @, the rest of the password would be taken for the host, and shown in errors.
    is_ambiguous = isinstance(address, str) and address.count("@") > 1
    if url.drivername not in ("postgres", "postgresql", DRIVER) or is_ambiguous:
        raise unusable
    if isinstance(password := url.query.get("password"), str):
        url = url.difference_update_query(["password"]).set(password=password)
    return url.set(drivername=DRIVER)


def connect(url: URL, *, pooled: bool = True) -> Engine:
    manner: dict[str, Any] = _POOLED if pooled else _UNPOOLED
    try:
        engine = create_engine(
            url,
            connect_args={"client_encoding": "utf8"}
            | {name: value for name, value in _PATIENCE.items() if name not in url.query},
            hide_parameters=True,
            **manner,
        )
    except ImportError as error:
        raise InputError(
            "missing_extra",
            "PostgreSQL needs Daykey's 'postgres' extra. In Daykey's folder, run: "
            "pip install '.[postgres]'",
        ) from error
    event.listen(engine, "connect", _set_options)
    event.listen(engine, "before_cursor_execute", _replace_nul, retval=True)
    event.listen(engine, "handle_error", _drop_details)
    return engine


def _set_options(connection: Any, _record: object) -> None:
    connection.execute(_KEEPALIVES)
    connection.execute("SET jit = off")  # Compiling would take far longer than any of our queries.
    connection.commit()


def without_nul(value: Any) -> Any:
    """PostgreSQL's text cannot hold NUL. With U+FFFD for it, a look-up simply finds nothing."""
    if isinstance(value, str):
        return value.replace("\0", "\ufffd")
    if isinstance(value, dict):
        return {name: without_nul(item) for name, item in value.items()}
    return [without_nul(item) for item in value] if isinstance(value, list | tuple) else value


def _replace_nul(
    _connection: object, _cursor: object, statement: str, parameters: Any, *_: object
) -> tuple[str, Any]:
    return statement, without_nul(parameters)


def _drop_details(context: ExceptionContext) -> None:
    """The server's details quote the row at fault, seed and all, and errors are logged."""
    diagnosis = getattr(context.original_exception, "diag", None)
    if diagnosis and diagnosis.message_primary:
        for error in filter(None, (context.original_exception, context.sqlalchemy_exception)):
            error.args = (diagnosis.message_primary,)


def require_unused(connection: Connection) -> None:
    if inspect(connection).get_table_names():
        raise InputError(
            "database_in_use",
            "That PostgreSQL database already has tables, and was left as it is. "
            "Give each service an empty database of its own.",
        )
    if connection.scalar(text("SHOW server_encoding")) != "UTF8":
        raise InputError(
            "bad_database", "That PostgreSQL database is not in UTF8. Make one that is."
        )


def _key(name: str) -> dict[str, int]:
    digest = hashlib.sha256(f"daykey lock {name}".encode()).digest()
    return {"key": int.from_bytes(digest[:8], signed=True)}


def lock_until_commit(connection: Connection, name: str) -> None:
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), _key(name))


class _Lock:
    """It keeps a connection only while it is held, so waiters cannot use up the pool."""

    def __init__(self, engine: Engine, name: str) -> None:
        self._engine = engine.execution_options(isolation_level="AUTOCOMMIT")
        self._name = name
        self._key = _key(name)
        self._holder: Connection | None = None

    def take(self) -> bool:
        connection = self._engine.connect()
        try:
            if connection.scalar(text("SELECT pg_try_advisory_lock(:key)"), self._key):
                self._holder = connection
        except BaseException:
            connection.invalidate()  # It may have been granted all the same.
            raise
        finally:
            if self._holder is None:
                connection.close()
        return self._holder is not None

    def keep(self, until: Event) -> None:
        """A restart of the server drops every lock, so take it again as soon as can be."""
        has_warned = False
        while not until.wait(_WATCH_SECONDS):
            try:
                if self._holder is not None:
                    self._holder.execute(text("SELECT 1"))
                elif not self.take() and not has_warned:
                    has_warned = True
                    _log.warning(
                        "Another process has taken over the lock '%s'. If two hosts now run "
                        "without --web-only, stop one.",
                        self._name,
                    )
            except DBAPIError:
                self.release()

    def release(self) -> None:
        if self._holder is not None:
            with self._holder as connection, suppress(DBAPIError):  # Lost with its connection.
                self._holder = None
                if not connection.invalidated:
                    connection.execute(text("SELECT pg_advisory_unlock(:key)"), self._key)


@contextmanager
def advisory_lock(engine: Engine, name: str, seconds: float | None) -> Iterator[bool]:
    lock, started = _Lock(engine, name), time.monotonic()
    while not lock.take():
        if seconds is not None and time.monotonic() - started >= seconds:
            yield False
            return
        time.sleep(_POLL_SECONDS)
    done = Event()
    keeper = Thread(target=lock.keep, args=(done,), name=f"Holding {name}", daemon=True)
    keeper.start()
    try:
        yield True
    finally:
        done.set()
        keeper.join()
        lock.release()


def _tables(connection: Connection) -> str:
    quote = connection.dialect.identifier_preparer.quote
    return ", ".join(map(quote, inspect(connection).get_table_names()))


def vacuum(engine: Engine, table: str | None, seconds: float) -> bool:
    """Free the space of deleted rows, which is not wiped. False if they are still in use.

    VACUUM would pass over rows that an older transaction can see, without a word.
    """
    with engine.execution_options(isolation_level="AUTOCOMMIT").connect() as connection:
        now = {"next": connection.scalar(text(_NEXT_TRANSACTION))}
        if connection.scalar(text(_HAS_OLDER), now):
            time.sleep(seconds)
            if connection.scalar(text(_HAS_OLDER), now):
                return False
        tables = table or _tables(connection)
        connection.exec_driver_sql(f"VACUUM (SKIP_LOCKED, TRUNCATE false) {tables}")
    return True


def drop_tables(engine: Engine) -> None:
    with engine.begin() as connection:
        connection.exec_driver_sql(f"DROP TABLE {_tables(connection)} CASCADE")
