"""Calls the device wallet's JavaScript from a test, through one long-lived node process.

    held = js("lib/holder.js").HeldCredential.new(data)
    text = held.present({"to": VERIFIER, "days": "today", "now": START})

Plain values are copied: bytes, moments, lists and dicts, and a date as its ISO text. Any other
object or function stays in node. Promises are awaited, and a `DaykeyError` is raised as Python's.
"""

import json
import subprocess
from datetime import date, datetime
from pathlib import Path

import pytest

from revoc_lib import DaykeyError
from tests.support.bundle import node_with_packages

PROJECT = Path(__file__).parents[2]


class JavaScriptError(Exception):
    """Something other than a `DaykeyError` was thrown."""


class Remote:
    def __init__(self, bridge, handle):
        self._bridge, self._handle = bridge, handle

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return self._bridge.ask("get", self, name)

    def __call__(self, *values):
        return self._bridge.ask("call", self, *values)

    def new(self, *values):
        return self._bridge.ask("new", self, *values)


class Bridge:
    def __init__(self, process):
        self._process, self._own = process, Remote(self, 0)

    def __call__(self, module):
        """The exports of a module under wallet_app/device."""
        return self._own.load((PROJECT / "wallet_app/device" / module).as_uri())

    def evaluate(self, expression):
        """For a callback, such as "(n) => n + 1"."""
        return self._own.evaluate(expression)

    def ask(self, *request):
        print(json.dumps(self._written(request)), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline() or '{"fault": "node has ended"}')
        if "refusal" in answer:
            raise DaykeyError(**answer["refusal"])
        if "fault" in answer:
            raise JavaScriptError(answer["fault"])
        return self._read(answer["value"])

    def _written(self, value):
        match value:
            case list() | tuple():
                return list(map(self._written, value))
            case dict():
                return {"kind": "map", "value": self._written(list(value.items()))}
            case Remote():
                return {"kind": "handle", "value": value._handle}
            case bytes():
                return {"kind": "bytes", "value": value.hex()}
            case datetime():
                return {"kind": "moment", "value": value.isoformat()}
            case date():
                return value.isoformat()
            case int() if abs(value) >= 2**53:
                return {"kind": "integer", "value": str(value)}
        return value

    def _read(self, value):
        if isinstance(value, list):
            return list(map(self._read, value))
        if not isinstance(value, dict):
            return value
        readers = {
            "map": lambda entries: dict(self._read(entries)),
            "handle": lambda handle: Remote(self, handle),
            "bytes": bytes.fromhex,
            "moment": datetime.fromisoformat,
            "integer": int,
        }
        return readers[value["kind"]](value["value"])


@pytest.fixture(scope="session")
def node():
    return node_with_packages()


@pytest.fixture(scope="session")
def js(node):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([node, Path(__file__).with_name("bridge.js")], **pipes) as process:
        yield Bridge(process)
