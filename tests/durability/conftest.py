import shutil
from contextlib import ExitStack
from datetime import datetime

import pytest

from tests.durability.processes import SharedStack
from tests.durability.rig import rigged
from tests.durability.version_1 import FIXTURES, SAMPLE


@pytest.fixture
def shared(tmp_path):
    with ExitStack() as cleanup:
        yield SharedStack(tmp_path / "data", cleanup)


@pytest.fixture
def either_shared(tmp_path, new_url):
    with ExitStack() as cleanup:
        yield SharedStack(tmp_path / "data", cleanup, new_url=new_url)


@pytest.fixture
def files(tmp_path):
    copy = shutil.copytree(FIXTURES, tmp_path / "v1")
    for path in copy.rglob("*"):  # Git keeps no modes.
        if "private" in path.relative_to(copy).parts:
            path.chmod(0o700 if path.is_dir() else 0o600)
    return copy


@pytest.fixture
def rig(files):
    with rigged(files / "data", datetime.fromisoformat(SAMPLE["now"])) as made:
        yield made
