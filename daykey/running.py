"""Each role as an app with its background work."""

import logging
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from threading import Event

from flask import Flask

import issuer_portal.app
import key_authority.app
import verifier_portal.app
import wallet_app.app
from daykey.data import Data
from issuer_portal.actions.overview import warnings
from issuer_portal.actions.publishing import ticking
from key_authority.service import open_authority
from revoc_lib.web.server import repeating
from revoc_lib.web.settings import Site
from verifier_portal.actions.deposits import watching
from wallet_app.actions.sessions import Sessions


@dataclass(frozen=True)
class Role:
    app: Flask
    site: Site
    background: Callable[[], AbstractContextManager[None]]
    warnings: Callable[[], Iterable[str | None]] = tuple


@contextmanager
def opened(data: Data, role: str) -> Iterator[Role]:
    if role == "issuer":
        with data.issuer() as issuer:
            app = issuer_portal.app.create_app(issuer)
            yield Role(app, issuer.settings.site, lambda: ticking(issuer), lambda: warnings(issuer))
    elif role == "wallet":
        with data.wallets() as wallets:
            sessions = Sessions(wallets.idle_seconds)
            app = wallet_app.app.create_app(wallets, sessions)
            yield Role(app, wallets.site, lambda: repeating("Locking", 5, sessions.lock_idle))
    elif role == "verifier":
        with data.verifier() as verifier:
            app = verifier_portal.app.create_app(verifier)
            yield Role(
                app,
                verifier.site,
                lambda: watching(verifier),
                lambda: [verifier.keyring.warning(verifier.clock())],
            )
    else:
        authority = open_authority(data.folder(role).path)
        yield Role(key_authority.app.create_app(authority), authority.site, nullcontext)


def run_until_stopped(announce: Callable[[], None]) -> None:
    """Return on Ctrl+C or SIGTERM, which are caught from before `announce` is called."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    announce()
    while not stop.wait(0.5):  # On Windows an endless wait cannot be interrupted.
        pass
