from contextlib import ExitStack

import pytest

from tests.durability.processes import SharedStack


@pytest.fixture
def shared(tmp_path):
    with ExitStack() as cleanup:
        yield SharedStack(tmp_path / "data", cleanup)


@pytest.fixture
def either_shared(tmp_path, new_url):
    with ExitStack() as cleanup:
        yield SharedStack(tmp_path / "data", cleanup, new_url=new_url)
