import json
import os
import shlex
import subprocess
import time

import pytest

from key_authority.service import initialise, open_authority
from portal_kit.settings import Site
from tests.support.demo import run
from tests.support.scene import failing
from tests.support.stack import ROLES

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Only POSIX has these modes.")
SITE = Site("Keys", "http://127.0.0.1:8403", "127.0.0.1", 8403)


@pytest.fixture
def no_umask():
    before = os.umask(0)
    yield
    os.umask(before)


def test_keys_and_databases_are_private_whatever_the_umask(no_umask, stack):
    stack.statuses(stack.present(stack.issue()))
    for role in ROLES:
        private = stack.path / role / "private"
        kept = [path for path in private.iterdir() if path.is_file() and path.suffix != ".lock"]
        assert len(kept) > 1
        assert [path for path in (private, *kept) if path.stat().st_mode & 0o077] == []


def test_tables_are_public_whatever_the_umask(no_umask, stack):
    os.umask(0o077)
    stack.wait(days=1)
    published = list((stack.path / "issuer/tables").rglob("*"))
    assert {path.stat().st_mode & 0o777 for path in published} == {0o644, 0o755}


@pytest.mark.parametrize("role", ROLES)
def test_no_service_starts_with_keys_that_others_can_read(stack, role):
    stack.stop(role)
    (stack.path / role / "private").chmod(0o750)
    with failing("exposed_keys"):
        stack.start(role)


def test_a_command_gives_the_chmod_that_mends_it(tmp_path):
    data = tmp_path / "my data"
    initialise(data / "authority", SITE)
    (data / "authority/private").chmod(0o755)
    done = run("serve", "authority", "--data", data, "--json")
    refusal = json.loads(done.stdout)
    assert (done.returncode, refusal["error"]) == (2, "exposed_keys")
    subprocess.run(shlex.split(refusal["message"].partition("Run: ")[2]), check=True)
    assert open_authority(data / "authority").site == SITE


def test_old_drafts_are_cleared_and_nothing_else(tmp_path):
    initialise(tmp_path / "authority", SITE)
    abandoned = [
        ".draft-aaaaaaaa/private/session.key",
        "authority/.draft-bbbbbbbb",
        "authority/private/.draft-cccccccc",
    ]
    foreign = [".draft-proposal/text", "authority/.draft-of-notes.txt"]
    in_use = ["authority/private/.draft-dddddddd", "authority/private/.draft-eeeeeeee/snapshot"]
    for name in (*abandoned, *foreign, *in_use):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for path in tmp_path.rglob("*"):
        if str(path.relative_to(tmp_path)) not in in_use:
            os.utime(path, (0, time.time() - 7200))
    open_authority(tmp_path / "authority")
    left = [name for name in (*abandoned, *foreign, *in_use) if (tmp_path / name).exists()]
    assert left == [*foreign, *in_use]
