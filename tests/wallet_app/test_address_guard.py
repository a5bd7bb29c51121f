"""Where a wallet lets a stranger's code send it. Each server is the test's own, on loopback."""

import socket
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from revoc_lib import UnavailableError
from revoc_lib.net import transport
from revoc_lib.net.private_networks import is_allowed, parse_networks
from revoc_lib.net.transport import HttpClient
from tests.support.scene import failing
from wallet_app.actions import answering, offered

ONE_HOST = parse_networks(["127.0.0.1/32"])


@contextmanager
def mock(reply, host="127.0.0.1"):
    """`reply` gives the pieces of a raw answer."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.path)
            with suppress(OSError):
                for piece in reply():
                    self.wfile.write(piece)

    with ThreadingHTTPServer((host, 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://{host}:{server.server_port}", seen
        server.shutdown()


def ok():
    return [b"HTTP/1.0 200 OK\r\n\r\n{}"]


def redirect_to(url):
    return lambda: [f"HTTP/1.0 302 Found\r\nLocation: {url}\r\n\r\n".encode()]


def get(url, networks=ONE_HOST):
    with closing(HttpClient("issuer", networks)) as client:
        return client.document(url)


def test_which_addresses_are_private():
    """Only the rule is tested here: nothing connects."""
    private = (
        "127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 224.0.0.1 "
        "::1 :: fe80::1 fec0::1 fd00::1 ::ffff:10.1.2.3 ::10.1.2.3 64:ff9b::a01:203 2002:a01:203::"
    )
    assert [text for text in private.split() if is_allowed(text, [])] == []
    assert all(is_allowed(text, []) for text in ("1.2.3.4", "2a00::1", "64:ff9b::102:304"))
    assert is_allowed("::ffff:10.1.2.3", parse_networks(["10.0.0.0/8"]))


def test_the_wallet_contacts_no_private_address_unless_its_settings_allow(stack):
    strict = replace(stack.wallets, private_networks=[])
    with mock(ok) as (url, seen):
        for address in (url, url.replace("127.0.0.1", "localhost"), url.replace("http", "https")):
            with failing("private_address"):
                offered.describe_offer(strict, f"x://?credential_offer_uri={address}")
            with failing("private_address"):
                answering.read_question(strict, stack.vault, f"x://?request_uri={address}")
        assert seen == []
        with failing("unsupported_offer"):
            offered.describe_offer(stack.wallets, f"x://?credential_offer_uri={url}")
        assert seen == ["/"]


def test_the_rule_is_applied_to_what_dns_answers(monkeypatch):
    real = socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda _, *rest, **more: real("127.0.0.1", *rest, **more)
    )
    with mock(ok) as (url, seen), failing("private_address"):
        get(url.replace("http://127.0.0.1", "https://public.example"), [])
    assert seen == []


def test_plain_http_is_for_gets_of_a_client_that_allows_it_and_keeps_the_other_guards(monkeypatch):
    real = socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda _, *rest, **more: real("127.0.0.1", *rest, **more)
    )
    with (
        mock(ok) as (url, seen),
        closing(HttpClient("CA", ONE_HOST, allow_plain_http=True)) as client,
        closing(HttpClient("CA", [], allow_plain_http=True)) as strict,
    ):
        plain = url.replace("127.0.0.1", "ca.example")
        with failing("insecure_address"):
            get(plain)
        with failing("insecure_address"):
            client.request("POST", plain, 100)
        with failing("private_address"):
            strict.request("GET", plain, 100)
        assert seen == []
        assert client.follow(plain, 100, "*/*").body == b"{}"
        with failing("too_large"):
            client.follow(plain, 1, "*/*")


@pytest.mark.skipif("sys.platform != 'linux'", reason="Only Linux has 127.0.0.2 from the start.")
def test_and_to_each_redirect():
    with mock(ok, "127.0.0.2") as (inner, seen), mock(redirect_to(inner)) as (outer, _):
        with failing("private_address"):
            get(outer)
        assert seen == []
        assert get(outer, parse_networks(["127.0.0.0/8"])).raw == {}


@pytest.mark.parametrize(
    ("target", "code"),
    [
        ("/again", "unexpected_answer"),
        ("http://a.invalid", "insecure_address"),
        ("file:///x", "bad_address"),
    ],
)
def test_bad_redirects(target, code):
    with mock(redirect_to(target)) as (url, seen), failing(code):
        get(url)
    assert len(seen) <= 4


@pytest.mark.parametrize("status", [b"200 OK", b"302 Found\r\nLocation: /"])
def test_the_cap_on_size(status):
    pieces = [b"HTTP/1.0 " + status + b"\r\n\r\n", bytes(2 << 20)]
    with mock(lambda: pieces) as (url, _), failing("too_large"):
        get(url)


CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
STALLS = {
    "header": (b"HTTP/1.0 200 OK\r\nSlow: ", b" "),
    "body": (b"HTTP/1.0 200 OK\r\n\r\n{}", b" "),
    "chunk size": (CHUNKED, b"0"),
    "trailers": (CHUNKED + b"2\r\n{}\r\n0\r\n", b"A: b\r\n"),
    "empty gzip blocks": (
        b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n\x1f\x8b\x08" + bytes(7),
        b"\0\0\0\xff\xff",
    ),
}


@pytest.mark.parametrize("name", STALLS)
def test_the_cap_on_time(monkeypatch, name):
    monkeypatch.setattr(transport, "TOTAL_SECONDS", 0.3)
    start, filler = STALLS[name]
    finished = []

    def trickle():
        yield start
        for _ in range(400):
            time.sleep(0.05)
            yield filler
        finished.append(True)

    with mock(trickle) as (url, _), pytest.raises(UnavailableError, match="too slowly"):
        get(url)
    assert not finished


def test_a_trusted_host_cannot_redirect_to_another_private_one():
    with mock(ok) as (inner, seen), mock(redirect_to(inner)) as (outer, asked):
        with closing(HttpClient("issuer", [], [outer])) as client, failing("private_address"):
            client.document(f"{outer}/list")
        assert (asked, seen) == (["/list"], [])
