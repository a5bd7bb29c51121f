"""Splits the suite into a quick half, which needs only Python, and the rest.

A test is in the rest if its file is named here, if it uses a fixture named here, or if it is
marked `slow`. With no `--half`, pytest runs all that it is given.
"""

from pathlib import Path

import pytest

from tests.support import needs

TESTS = Path(__file__).parents[1]
# The quick half does not import these, so they may use any package of the dev extra.
PLACES = [
    TESTS / name
    for name in (
        "browser",
        "daykey/test_backups.py",
        "daykey/test_commands.py",
        "device",
        "durability/stolen_keys",
        "durability/test_clocks.py",
        "durability/test_full_disk.py",
        "durability/test_histories.py",
        "durability/test_kills.py",
        "durability/test_leaks.py",
        "durability/test_races.py",
        "durability/test_summary_recovery.py",
        "flows/test_stolen_keys.py",
        "interop",
        "issuer_portal/test_building_beside.py",
        "issuer_portal/test_cluster.py",
        "issuer_portal/test_journal.py",
        "limits/test_memory.py",
        "load",
        "portal_kit/test_workers.py",
        "test_benchmarks.py",
        "test_install.py",
        "wallet_app/test_wallet_crashes.py",
    )
]
FIXTURES = {"postgres", "bucket", "bundle", "node"}


def _is_set_apart(path):
    return any(map(path.is_relative_to, PLACES))


def _is_slow(item):
    return bool(item.get_closest_marker("slow"))


def pytest_addoption(parser):
    parser.addoption("--half", choices=["quick", "rest"], help="run only this half of the suite")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: long by nature, or needs more than Python")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("half") == "quick" and _is_set_apart(collection_path)) or None


def pytest_itemcollected(item):
    if _is_set_apart(item.path) or FIXTURES.intersection(item.fixturenames):
        item.add_marker("slow")


def pytest_collection_modifyitems(config, items):
    if half := config.getoption("half"):
        wants_slow = half == "rest"
        config.hook.pytest_deselected(items=[i for i in items if _is_slow(i) != wants_slow])
        items[:] = [item for item in items if _is_slow(item) == wants_slow]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    needs.only_python = not _is_slow(item)
