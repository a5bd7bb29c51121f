import subprocess
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.demo import Process
from tests.support.needs import program
from tests.support.ports import free_ports
from tests.support.stack import Stack, Visitor

PEER = Path(__file__).parent / "peer"
ADVICE = "These tests need Node.js 20 or later with npm (on Debian 13: apt-get install npm)."


class Peer:
    def __init__(self, url):
        self._http, self.url = Visitor(url).http, url

    def attempt(self, action, **arguments):
        return self._http.post(f"{self.url}/control/{action}", json=arguments, timeout=60)

    def __call__(self, action, **arguments):
        answer = self.attempt(action, **arguments)
        assert answer.ok, answer.text
        return answer.json()


@pytest.fixture(scope="session")
def node():
    found, npm = program(["node"], ADVICE), program(["npm"], ADVICE)
    if int(subprocess.check_output([found, "--version"], text=True)[1:].split(".")[0]) < 20:
        program([], ADVICE)
    installed = PEER / "node_modules/.package-lock.json"
    if (
        not installed.exists()
        or installed.stat().st_mtime < (PEER / "package.json").stat().st_mtime
    ):
        subprocess.run(
            [npm, "ci", "--ignore-scripts", "--no-audit", "--no-fund"], cwd=PEER, check=True
        )
    return found


@pytest.fixture
def peer(node):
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
