"""The embedded web server."""

import errno
import logging
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Thread
from typing import Any
from wsgiref.types import WSGIApplication

from cheroot import wsgi
from cheroot.server import HTTPConnection, HTTPRequest
from cheroot.ssl.builtin import BuiltinSSLAdapter

from portal_kit.serving.bodies import MOST_SKIPPED_BYTES, Chunks, linger
from portal_kit.settings import Site
from revoc_lib.values.errors import InputError

_log = logging.getLogger("daykey")


class _LazyTls(BuiltinSSLAdapter):
    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, str]]:
        # cheroot shakes hands in its one accepting thread, where a silent client stalls all others.
        wrapped = self.context.wrap_socket(sock, do_handshake_on_connect=False, server_side=True)
        return wrapped, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _Request(HTTPRequest):
    """cheroot would read an unwanted body into memory, or take its chunks for the next request."""

    _leaves_body = False

    def read_request_headers(self) -> bool:
        if not super().read_request_headers():  # type: ignore[no-untyped-call]
            return False
        length = self.inheaders.get(b"Content-Length")
        if b"Transfer-Encoding" in self.inheaders:
            is_clear = self.chunked_read and length is None
        else:
            is_clear = length is None or length.isdigit()  # cheroot reads -1 as "all there is".
        if not is_clear:
            self.simple_response("400 Bad Request", "Send either a Content-Length or chunks.")
            self._linger()
        return bool(is_clear)

    def send_headers(self) -> None:
        if self.chunked_read or self.rfile.remaining > MOST_SKIPPED_BYTES:
            self.close_connection = True
        self._leaves_body = self.close_connection and (self.chunked_read or self.rfile.remaining)
        super().send_headers()

    def respond(self) -> None:
        super().respond()
        if self._leaves_body:
            self._linger()

    def _linger(self) -> None:
        linger(self.conn.socket, lambda: self.server.ready)


class _Connection(HTTPConnection):
    RequestHandlerClass = _Request


class _Gateway(wsgi.Gateway_10):
    def respond(self) -> None:
        if self.req.chunked_read:  # cheroot's reader holds a whole chunk, and any header of one.
            self.env["wsgi.input"] = Chunks(self.req.conn.rfile)
        super().respond()


class _Server(wsgi.Server):
    ConnectionClass = _Connection

    def error_log(self, msg: str = "", level: int = 20, traceback: bool = False) -> None:
        # These are clients that hang up or fail a handshake. The apps log their own errors.
        _log.debug("%s", msg, exc_info=traceback)


def check_port_is_free(host: str, port: int) -> None:
    listening_socket(host, port).close()


def listening_socket(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise _cannot_listen(host, port, error) from error


def _cannot_listen(host: str, port: int, error: OSError) -> InputError:
    if error.errno == errno.EADDRINUSE:
        return InputError(
            "port_in_use",
            f"Port {port} is already in use. Stop the program that has it, or choose another port.",
        )
    return InputError("cannot_listen", f"Cannot listen on {host}:{port}: {error}.")


def tls_adapter(site: Site) -> Any:
    if site.tls_certificate is None:
        return None
    try:
        return _LazyTls(str(site.tls_certificate), str(site.tls_key))
    except OSError as error:
        raise InputError(
            "bad_tls",
            f"{site.tls_certificate} and {site.tls_key} are not a readable PEM certificate and "
            f"its key ({error.strerror or error}).",
        ) from error


@contextmanager
def serving(app: WSGIApplication, site: Site) -> Iterator[None]:
    server = _Server(
        (site.host, site.port),
        app,
        numthreads=16,
        server_name="Daykey",
        request_queue_size=128,
        shutdown_timeout=1,
    )
    server.gateway = _Gateway
    server.max_request_header_size = 64 * 1024
    server.expiration_interval = 5  # How often it wakes to hang up on idle clients.
    server.ssl_adapter = tls_adapter(site)
    check_port_is_free(site.host, site.port)
    try:
        server.prepare()
    except OSError as error:
        raise _cannot_listen(site.host, site.port, error) from error
    thread = Thread(target=server.serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        _stop(server, thread, site)


def _stop(server: _Server, thread: Thread, site: Site) -> None:
    """A server sees that it must stop only when it wakes, so knock until it has."""
    stopping = Thread(target=server.stop)
    stopping.start()
    while thread.is_alive():
        with suppress(OSError):
            socket.create_connection((site.host, site.port), timeout=1).close()
        thread.join(0.01)
    stopping.join()
