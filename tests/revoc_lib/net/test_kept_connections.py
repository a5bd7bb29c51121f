"""A verifier keeps its connections to issuers, which may hang up at any moment."""

import copy
import pickle
import socket
from contextlib import closing
from threading import Thread

import pytest

from revoc_lib import HttpTables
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
