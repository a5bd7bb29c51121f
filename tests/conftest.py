from contextlib import ExitStack

import pytest
from hypothesis import settings

from tests.support.demo import Demo
from tests.support.scene import Scene
from tests.support.stack import Stack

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
def demo(tmp_path):
    with Demo(tmp_path / "demo") as running:
        yield running


@pytest.fixture(scope="module")
def shared_demo(tmp_path_factory):
    """For tests that leave its clock and its samples as they are."""
    with Demo(tmp_path_factory.mktemp("demo") / "data") as running:
        yield running
