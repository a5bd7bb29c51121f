"""A verifier keeps its connections to issuers, which may hang up at any moment."""

import copy
import pickle
import socket
from contextlib import closing
from threading import Thread

import pytest

from revoc_lib import HttpTables
from revoc_lib.net.connections import Deadline
from tests.support.ports import free_ports
from tests.support.scene import failing


@pytest.mark.parametrize("hang_ups", [1, 2])
def test_a_request_that_is_hung_up_on_is_sent_once_more(hang_ups):
    def serve():
        for attempt in range(2):
            with server.accept()[0] as connection:
                connection.recv(65536)
                if attempt == hang_ups:
                    connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nhead")

    url = f"http://127.0.0.1:{(port := free_ports(1))}/head"
    with socket.create_server(("127.0.0.1", port)) as server, closing(HttpTables()) as tables:
        Thread(target=serve, daemon=True).start()
        if hang_ups == 1:
            assert tables.fetch(url, 100) == b"head"
        else:
            with failing("unreachable") as caught:
                tables.fetch(url, 100)
            assert "Connection aborted" in str(caught.value.__cause__)


def pickled(tables):
    return pickle.loads(pickle.dumps(tables))  # noqa: S301


@pytest.mark.parametrize("copied", [copy.deepcopy, pickled])
def test_a_copy_for_another_process_keeps_its_guard(copied):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/head"
        tables = HttpTables(private_networks=[])
        for _ in range(2):  # The second copy is of one that has been used.
            with closing(tables := copied(tables)), failing("private_address"):
                tables.fetch(url, 100)


@pytest.mark.parametrize("private_networks", [None, ["127.0.0.0/8"]])
def test_a_body_is_not_held_back_until_its_headers_are_acknowledged(
    stack, monkeypatch, private_networks
):
    sockets = []
    monkeypatch.setattr(Deadline, "watch", lambda _, sock: sockets.append(sock))
    with closing(HttpTables(private_networks=private_networks)) as tables:
        tables.fetch(f"{stack.urls['issuer']}/.well-known/jwt-vc-issuer", 10_000)
        assert sockets[0].getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
