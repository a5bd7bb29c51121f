"""Costs that hundreds of tests would pay, and that show nothing.

These hold in pytest's own process only. A command that a test starts runs as it is shipped.
"""

import gc
from dataclasses import fields

import pytest
from flask import Flask
from jinja2 import BytecodeCache

from portal_kit.access.passwords import Stretching
from portal_kit.serving import server


class _CompiledTemplates(BytecodeCache):
    """Jinja itself checks that an entry was made from the same source."""

    def __init__(self):
        self._kept = {}

    def load_bytecode(self, bucket):
        if bucket.key in self._kept:
            bucket.bytecode_from_string(self._kept[bucket.key])

    def dump_bytecode(self, bucket):
        self._kept[bucket.key] = bucket.bytecode_to_string()


@pytest.fixture(scope="session", autouse=True)
def _savings():
    # Real Argon2id, at the lowest costs that a stored record may state.
    cheapest = {"passes": 1, "lanes": 1, "kibibytes": 8 * 1024}
    usual = zip(fields(Stretching), Stretching.__init__.__defaults__, strict=True)
    defaults = tuple(cheapest.get(field.name, value) for field, value in usual)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stretching.__init__, "__defaults__", defaults)
        patch.setattr(Flask, "jinja_options", {"bytecode_cache": _CompiledTemplates()})
        patch.setattr(server._Server, "expiration_interval", 0.02)
        gc.freeze()  # Or each full collection walks every module that the tests have loaded.
        yield
