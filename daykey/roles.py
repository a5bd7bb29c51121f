"""Each role as an app with its background work."""

import signal
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from threading import Event

from flask import Flask

import issuer_portal.app
import key_authority.app
import verifier_portal.app
import wallet_app.app
from daykey.data import Data
from issuer_portal.actions.health import head_age_seconds, is_on_time, require_shared_tables
from issuer_portal.actions.overview import warnings
from issuer_portal.actions.publishing import ticking
from issuer_portal.actions.signing_again import sign_archive_again
from issuer_portal.service import Issuer
from key_authority.service import open_authority
from portal_kit.api import health
from portal_kit.keys.keyring import Keyring
from portal_kit.serving.background import repeating
from portal_kit.serving.logs import log_to_standard_error
from portal_kit.settings import Site
from portal_kit.storage.database import Database
from revoc_lib import InputError
from verifier_portal.actions.watching import watching
from verifier_portal.service import VerifierService
from wallet_app.actions.sessions import Sessions
from wallet_app.service import WalletService

METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_Gauges = Mapping[str, tuple[str, Callable[[], float | None]]]


@dataclass
class Role:
    app: Flask
    site: Site
    background: Callable[[], AbstractContextManager[None]]
    warnings: Callable[[], Iterable[str | None]] = tuple
    checks: health.Checks = field(default_factory=dict)
    gauges: _Gauges = field(default_factory=dict)
    # The blueprints whose requests metrics count. The issuer's API restricts, so it is not one.
    counted: Collection[str] = ("protocol",)
    check_web_only: Callable[[], None] = lambda: None

    def __post_init__(self) -> None:
        self.checks = {name: health.with_deadline(check) for name, check in self.checks.items()}
        health.install(self.app, self.checks)


@contextmanager
def opened(data: Data, role: str) -> Iterator[Role]:
    if role == "issuer":
        with data.issuer() as issuer:
            yield _issuer(issuer)
    elif role == "wallet":
        with data.wallets() as wallets:
            yield _wallet(wallets)
    elif role == "verifier":
        with data.verifier() as verifier:
            yield _verifier(verifier)
    else:
        authority = open_authority(data.folder(role).path)
        yield Role(key_authority.app.create_app(authority), authority.site, nullcontext)


def _issuer(issuer: Issuer) -> Role:
    @contextmanager
    def background() -> Iterator[None]:
        with ticking(issuer), _forgetting(issuer.database):
            sign_archive_again(issuer)  # A crash may have left some of it undone.
            yield

    age = ("Since the newest head was signed.", lambda: head_age_seconds(issuer))
    return Role(
        issuer_portal.app.create_app(issuer),
        issuer.settings.site,
        background,
        lambda: [issuer.steady.warning("issuer"), *warnings(issuer)],
        {"database": issuer.database.answers, "publishing": lambda: is_on_time(issuer)},
        {"head_age_seconds": age, **_certificate_gauge(issuer.keyring)},
        check_web_only=lambda: require_shared_tables(issuer),
    )


def _wallet(wallets: WalletService) -> Role:
    sessions = Sessions(wallets.idle_seconds)
    return Role(
        wallet_app.app.create_app(wallets, sessions),
        wallets.site,
        lambda: repeating("Locking", 5, sessions.lock_idle),
        checks={"database": wallets.vaults.database.answers},
    )


def _verifier(verifier: VerifierService) -> Role:
    @contextmanager
    def background() -> Iterator[None]:
        with verifier.database.lock("background", 2) as is_held:
            if not is_held:
                raise InputError(
                    "already_running",
                    "A verifier already runs on this database. Stop it first, or add --web-only.",
                )
            with watching(verifier), _forgetting(verifier.database):
                yield

    return Role(
        verifier_portal.app.create_app(verifier),
        verifier.site,
        background,
        lambda: [
            verifier.steady.warning("verifier"),
            verifier.keyring.warning(verifier.clock()),
        ],
        {"database": verifier.database.answers},
        _certificate_gauge(verifier.keyring),
        counted=("api", "openid4vp"),
    )


def _forgetting(database: Database) -> AbstractContextManager[None]:
    return repeating("Erasing what has expired", 60, database.shared.erase_expired)


def _certificate_gauge(keyring: Keyring) -> _Gauges:
    def end() -> float | None:
        chain = keyring.signer().chain
        return None if chain is None else chain.valid_until.timestamp()

    return {"certificate_end_timestamp_seconds": ("When the signing certificate runs out.", end)}


def run_until_stopped(
    announce: Callable[[], None], has_ended: Callable[[], bool] | None = None
) -> None:
    """Return on Ctrl+C or SIGTERM, which are caught from before `announce` is called."""
    log_to_standard_error()
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    announce()
    while not stop.wait(0.5):  # On Windows an endless wait cannot be interrupted.
        if has_ended and has_ended():
            return
