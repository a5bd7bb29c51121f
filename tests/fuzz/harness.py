"""A harness feeds bytes to one parser. It may raise a DaykeyError, and nothing else."""

from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from unittest.mock import patch

from revoc_lib import DaykeyError

TARGETS = (
    "texts",
    "credentials",
    "cose",
    "mdocs",
    "exchange",
    "asked_claims",
    "files",
    "tables",
    "summaries",
    "storage",
    "bodies",
    "wallet",
    "claims",
    "pictures",
    "batches",
)
_HARNESSES = {}


@dataclass(frozen=True)
class Harness:
    name: str
    target: str
    check: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]  # Inputs that the parser accepts.

    def run(self, data):
        with suppress(DaykeyError):
            self.check(data)


def harness(seeds):
    """Its module's name is its target."""

    def register(check):
        assert check.__name__ not in _HARNESSES
        target = check.__module__.rpartition(".")[2]
        _HARNESSES[check.__name__] = Harness(check.__name__, target, check, cache(seeds))
        return check

    return register


def harnesses(*targets):
    for target in targets:
        import_module(f"tests.fuzz.targets.{target}")
    return {name: item for name, item in _HARNESSES.items() if item.target in targets}


def text_of(data):
    """As a command line or a form would give it, with any bytes that are not UTF-8."""
    return data.decode(errors="surrogateescape")


@contextmanager
def must_pass():
    """For the second half of a round trip, where a refusal is a fault too."""
    try:
        yield
    except DaykeyError as error:
        raise AssertionError(f"What Daykey wrote was refused: {error.message}") from error


@contextmanager
def offline():
    """Fuzzed input holds addresses, and none may ever be looked up or contacted."""
    refusal = AssertionError("A harness tried to use the network.")
    with (
        patch("socket.getaddrinfo", side_effect=refusal),
        patch("socket.socket.connect", side_effect=refusal),
        patch("socket.socket.connect_ex", side_effect=refusal),
    ):
        yield
