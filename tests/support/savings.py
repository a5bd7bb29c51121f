"""Costs that hundreds of tests would pay, and that show nothing.

These hold in pytest's own process only. A command that a test starts runs as it is shipped.
"""

import gc
import os
import shutil
from dataclasses import fields
from threading import Lock

import pytest
from cachetools import LRUCache, cached
from flask import Flask
from jinja2 import BytecodeCache
from werkzeug.routing import Rule

from portal_kit.access.passwords import Stretching
from revoc_lib.hibe.curve.interface import Group

_MEMORY = "/dev/shm"  # noqa: S108  # pytest makes a private folder in it.


def pytest_configure(config):
    """The quick half keeps its files in memory, where there is room, and waits for no disk."""
    has_room = os.access(_MEMORY, os.W_OK) and shutil.disk_usage(_MEMORY).free > 2 << 30
    if config.getoption("half") == "quick" and has_room:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", _MEMORY)


class _CompiledTemplates(BytecodeCache):
    """Jinja itself checks that an entry was made from the same source."""

    def __init__(self):
        self._kept = {}

    def load_bytecode(self, bucket):
        if bucket.key in self._kept:
            bucket.bytecode_from_string(self._kept[bucket.key])

    def dump_bytecode(self, bucket):
        self._kept[bucket.key] = bucket.bytecode_to_string()


def _remember(patch, owner, name, key):
    """A pure method runs once for each key. An exception is never remembered."""
    once = cached(LRUCache(4096), key, Lock())
    patch.setattr(owner, name, once(getattr(owner, name)))


def _route(rule, append_unknown):
    return repr((rule._trace, rule.defaults, append_unknown))


def _point(group, data):
    return type(group), group.size, bytes(data)


@pytest.fixture(scope="session", autouse=True)
def _savings():
    # Real Argon2id, at the lowest costs that a stored record may state.
    cheapest = {"passes": 1, "lanes": 1, "kibibytes": 8 * 1024}
    usual = zip(fields(Stretching), Stretching.__init__.__defaults__, strict=True)
    defaults = tuple(cheapest.get(field.name, value) for field, value in usual)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stretching.__init__, "__defaults__", defaults)
        patch.setattr(Flask, "jinja_options", {"bytecode_cache": _CompiledTemplates()})
        _remember(patch, Rule, "_compile_builder", _route)
        _remember(patch, Group, "decode", _point)
        gc.freeze()  # Or each full collection walks every module that the tests have loaded.
        yield
