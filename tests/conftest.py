from contextlib import ExitStack

import pytest
from hypothesis import settings

from tests.support.bundle import fresh_bundle
from tests.support.demo import Demos
from tests.support.desk import Desk
from tests.support.scene import Scene
from tests.support.stack import Stack

pytest_plugins = ["tests.support.halves", "tests.support.javascript", "tests.support.savings"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def scene():
    return Scene()


@pytest.fixture
def stack(tmp_path):
    with ExitStack() as cleanup:
        yield Stack(tmp_path / "data", cleanup)


@pytest.fixture
def desk(stack, capsys, monkeypatch):
    return Desk(stack, capsys, monkeypatch)


@pytest.fixture(scope="session")
def bundle():
    """The device wallet's scripts. Name it before the fixture that starts the wallet."""
    return fresh_bundle()


@pytest.fixture(scope="session")
def postgres():
    from tests.support.postgres import running_cluster  # The quick half has no psycopg.

    with running_cluster() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def new_url(request):
    """Runs the test on each kind of database. Each call gives a new one's URL; None is SQLite."""
    if request.param == "sqlite":
        return lambda: None
    return request.getfixturevalue("postgres").new_url


@pytest.fixture
def either_stack(tmp_path, new_url):
    with ExitStack() as cleanup:
        yield Stack(tmp_path / "data", cleanup, new_url=new_url)


@pytest.fixture(scope="session")
def demos(tmp_path_factory):
    return Demos(tmp_path_factory.mktemp("demos"))


@pytest.fixture
def demo(tmp_path, demos):
    with demos.start(tmp_path / "demo") as running:
        yield running


@pytest.fixture(scope="module")
def shared_demo(tmp_path_factory, demos):
    """For tests that change nothing on which others in their file depend."""
    with demos.start(tmp_path_factory.mktemp("demo") / "data") as running:
        yield running
