from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.bundle import node_with_packages
from tests.support.demo import Process
from tests.support.ports import free_ports
from tests.support.stack import Stack, Visitor

PEER = Path(__file__).parent / "peer"


class Peer:
    def __init__(self, url):
        self._http, self.url = Visitor(url).http, url

    def attempt(self, action, **arguments):
        return self._http.post(f"{self.url}/control/{action}", json=arguments, timeout=60)

    def __call__(self, action, **arguments):
        answer = self.attempt(action, **arguments)
        assert answer.ok, answer.text
        return answer.json()


@pytest.fixture
def peer():
    node = node_with_packages(PEER)
    port = free_ports(1)
    with Process([node, "--no-warnings", PEER / "peer.mjs", port]):
        yield Peer(f"http://127.0.0.1:{port}")


class LiveStack(Stack):
    """The other side reads the real clock."""

    def clock(self):
        self.now = datetime.now(UTC)
        return self.now


@pytest.fixture
def stack(tmp_path):
    with ExitStack() as cleanup:
        yield LiveStack(tmp_path / "data", cleanup, datetime.now(UTC))
