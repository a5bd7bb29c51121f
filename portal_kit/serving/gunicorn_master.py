"""gunicorn's side of `serving_in_workers`."""

import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import Any
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from portal_kit.serving.bodies import MOST_SKIPPED_BYTES, linger
from portal_kit.serving.logs import log_to_standard_error
from portal_kit.serving.workers import STOP_SECONDS
from portal_kit.settings import Site

THREADS = 8


class _Logger(Logger):  # type: ignore[misc]  # gunicorn has no type hints.
    def setup(self, _settings: object) -> None:
        self.error_log.propagate = True
        self.error_log.addFilter(_without_requests)

    def access(self, *_: object) -> None:
        """There is no access log: addresses name credentials, and tell who read which table."""


def _without_requests(record: logging.LogRecord) -> bool:
    if str(record.msg).startswith("Error handling request"):
        record.msg, record.args = "Error handling a request", ()
    # This one quotes the line at fault, which may be a bearer token.
    return not str(record.msg).startswith("Invalid request")


class _Application(BaseApplication):  # type: ignore[misc]
    def __init__(self, settings: dict[str, Any], load: Callable[[], WSGIApplication]) -> None:
        self._settings = settings
        self.load = load
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._settings.items():
            self.cfg.set(name, value)


def run(listener: int, booted: int, count: int, site: Site, load: Callable[[], Any]) -> None:
    """`load` is called in each worker, which then writes one byte to `booted`."""

    def announce(_worker: object) -> None:
        with suppress(OSError):  # Nobody reads once the first workers are up.
            os.write(booted, b".")

    def stop_with_parent(_arbiter: object) -> None:
        Thread(target=_stop_at_end_of_input, daemon=True).start()

    log_to_standard_error()
    settings = {
        "bind": f"fd://{listener}",
        "workers": count,
        "worker_class": "gthread",
        "threads": THREADS,
        "timeout": 120,
        "graceful_timeout": STOP_SECONDS,
        "keepalive": 10,
        "limit_request_line": 8190,
        "certfile": site.tls_certificate and str(site.tls_certificate),
        "keyfile": site.tls_key and str(site.tls_key),
        "forwarded_allow_ips": "",  # Which headers count is for `proxies` to say.
        "control_socket_disable": True,
        "logger_class": _Logger,
        "pre_request": _close_after_long_body,
        "post_request": _linger_after_long_body,
        "post_worker_init": announce,
        "when_ready": stop_with_parent,
    }
    _Application(settings, load).run()


def _may_be_long(request: Any) -> bool:
    headers = dict(request.headers)  # gunicorn has checked both of these.
    length = int(headers.get("CONTENT-LENGTH", 0))
    return "TRANSFER-ENCODING" in headers or length > MOST_SKIPPED_BYTES


def _close_after_long_body(_worker: object, request: Any) -> None:
    """gunicorn would promise to keep the connection, and then drop it if much is left unread."""
    if _may_be_long(request):
        request.force_close()


def _linger_after_long_body(worker: Any, request: Any, environ: Any, response: Any) -> None:
    if response and response.headers_sent and _may_be_long(request):
        linger(environ["gunicorn.socket"], lambda: worker.alive)


def _stop_at_end_of_input() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
