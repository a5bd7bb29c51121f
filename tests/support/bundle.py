"""Node.js, npm packages and the device wallet's bundle, each made ready by the first to ask."""

import os
from contextlib import contextmanager
from functools import cache

from filelock import FileLock

from scripts import bundling, nodejs
from tests.support import needs


@contextmanager
def _preparing():
    """One of xdist's processes at a time. What cannot be had fails in CI, and skips elsewhere."""
    nodejs.WORKSHOP.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(nodejs.WORKSHOP / "lock"):
            yield
    except nodejs.UnavailableError as error:
        needs.lacking(str(error))


@cache
def _node(folder):
    with _preparing():
        found = nodejs.find_node()
        nodejs.install_packages(found, folder)
    return str(found.program)


def node_with_packages(folder=nodejs.ROOT):
    """The path of `node`, once the packages of the folder's lock file are installed."""
    needs.more_than_python()
    return _node(folder)


def fresh_bundle():
    """The folder of the bundle of today's sources. Call it before the wallet starts."""
    needs.more_than_python()
    with _preparing():
        bundling.bundle()
    return bundling.BUILT


def path_with_old_node(folder):
    """A PATH whose `node` is as old as Debian 12's, and can do nothing but say so."""
    (folder / "node").write_text("#!/bin/sh\necho v18.19.0\n")
    (folder / "node").chmod(0o755)
    return os.pathsep.join([str(folder), os.environ["PATH"]])


def without_npm_packages(monkeypatch, folder):
    monkeypatch.setenv("npm_config_offline", "true")
    monkeypatch.setenv("npm_config_cache", str(folder / "empty cache"))
