"""Bodies that are unwanted, too long or malformed, under each of the two servers."""

import http.client
import json
import socket
import tracemalloc
from contextlib import ExitStack, closing
from itertools import chain, repeat

import pytest

from tests.support.served import LiveStack
from tests.support.stack import ROLES

MEGABYTE = bytes(1 << 20)
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
CHUNKED = "Transfer-Encoding: chunked"
GRANT = b"grant_type=other"


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with ExitStack() as cleanup:
        yield LiveStack(tmp_path_factory.mktemp("embedded") / "data", cleanup)


@pytest.fixture(
    scope="module", params=["cheroot", pytest.param("gunicorn", marks=pytest.mark.slow)]
)
def port(request, embedded, tmp_path_factory):
    if request.param == "cheroot":
        yield embedded.sites["issuer"].port
        return
    with ExitStack() as cleanup:
        stack = LiveStack(tmp_path_factory.mktemp("workers") / "data", cleanup)
        with stack.served("issuer", "--workers", 2) as service:
            yield stack.sites["issuer"].port
        assert "Traceback" not in service.log()


def post(port, path, header, pieces):
    """Sends it all before it reads, as most clients do."""
    head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n{header}\r\n"
    with socket.create_connection(("127.0.0.1", port), timeout=60) as client:
        client.sendall(f"{head}Content-Type: {FORM['Content-Type']}\r\n\r\n".encode())
        for piece in pieces:
            client.sendall(piece)
        client.shutdown(socket.SHUT_WR)
        with http.client.HTTPResponse(client) as answer:
            answer.begin()
            return answer.status, answer.read()


def long_bodies():
    def filler():
        return repeat(MEGABYTE, 48)

    return {
        "stated": (f"Content-Length: {48 << 20}", filler()),
        "one chunk": (CHUNKED, chain([b"3000000\r\n"], filler(), [b"\r\n0\r\n\r\n"])),
        "chunk header": (CHUNKED, chain([b"1;"], filler())),
        "trailer": (CHUNKED, chain([b"0\r\nName: "], filler())),
    }


@pytest.mark.parametrize("role", ROLES)
def test_a_long_body_is_never_held_in_memory(embedded, role):
    port = embedded.sites[role].port
    reading = {"issuer": "/token", "wallet": "/unlock", "verifier": "/sign-in"}.get(role, "/")
    for path in ("/nowhere", reading):
        post(port, path, "Content-Length: 0", [])  # So that templates are compiled by now.
        for name, body in long_bodies().items():
            tracemalloc.start()
            try:
                status, _ = post(port, path, *body)
                _, peak = tracemalloc.get_traced_memory()
            finally:
                tracemalloc.stop()
            assert 400 <= status < 500, (path, name)
            assert peak < 8 << 20, (path, name)


@pytest.mark.parametrize(
    ("name", "status"),
    [("stated", 413), ("one chunk", 413), ("chunk header", 400), ("trailer", 400)],
)
def test_the_answer_to_a_long_body_arrives(port, name, status):
    assert post(port, "/token", *long_bodies()[name])[0] == status
    assert b"c_nonce" in post(port, "/nonce", *long_bodies()[name])[1]


@pytest.mark.parametrize("path", ["/nonce", "/token"])
@pytest.mark.parametrize("body", [[], [GRANT], [MEGABYTE] * 2, GRANT, MEGABYTE], ids=len)
def test_the_next_request_is_not_disturbed(port, path, body):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as client:
        client.request("POST", path, iter(body) if isinstance(body, list) else body, FORM)
        client.getresponse().read()
        assert client.sock is not None or body != GRANT  # A short one costs no connection.
        client.request("POST", "/nonce")
        assert "c_nonce" in json.load(client.getresponse())


@pytest.mark.parametrize(
    ("header", "body", "is_read"),
    [
        ("Content-Length: 16", GRANT, True),
        (CHUNKED, b"6;a=b\r\ngrant_\r\nA\r\ntype=other\r\n0\r\nName: value\r\n\r\n", True),
        ("Content-Length: 17", GRANT, False),
        ("Content-Length: -1", GRANT, False),
        (f"Content-Length: 16\r\n{CHUNKED}", b"10\r\n%b\r\n0\r\n\r\n" % GRANT, False),
        (CHUNKED, b"10\r\n%b\r\n" % GRANT, False),
        (CHUNKED, b"11\r\n%b" % GRANT, False),
        (CHUNKED, b"10\r\n%b\r\n-1\r\n\r\n" % GRANT, False),
        (CHUNKED, b"0x10\r\n%b\r\n0\r\n\r\n" % GRANT, False),
    ],
)
def test_a_body_is_read_whole_or_not_at_all(port, header, body, is_read):
    status, answer = post(port, "/token", header, [body])
    assert (status, b"unsupported_grant_type" in answer) == (400, is_read)


@pytest.mark.parametrize(("extra", "status"), [(0, 400), (1, 413)])
def test_chunks_have_the_same_limit_and_are_not_cut_to_it(port, extra, status):
    body = (GRANT + b"&rest=").ljust(len(MEGABYTE) + extra, b"x")
    found, answer = post(port, "/token", CHUNKED, [b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)])
    assert (found, b"unsupported_grant_type" in answer) == (status, not extra)
