"""An installed Daykey runs its demo with no checkout near it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.demo import Demo
from tests.support.needs import program
from tests.support.stack import Visitor, words

ROOT = Path(__file__).parents[1]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """It gets the declared dependencies alone, so a forgotten one shows."""
    path = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", path)
    return path / "bin"


def wheel(folder):
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_address(folder):
    """A repository of the working tree as it stands, committed or not."""
    git = program(["git"], "This test needs git. Install it.")
    if not (ROOT / ".git").exists():
        pytest.skip("This test needs a git checkout.")
    listed = call(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in (name for name in listed.splitlines() if (ROOT / name).is_file()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    author = [
        "-c",
        "user.name=Test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=no",
    ]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-verify", "-m", "Copy"]):
        call(git, *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_address])
def test_the_demo_runs_outside_the_checkout(source, environment, tmp_path):
    call(environment / "pip", "uninstall", "--yes", "daykey")
    call(environment / "pip", "install", source(tmp_path / "source"))
    with Demo(tmp_path / "data", command=[environment / "daykey"], cwd=tmp_path) as demo:
        assert "You choose the days" in words(Visitor(demo.issuer).get("/demo"))
        for path in ("/shell/theme.css", "/static/day_picker.js", "/demo/static/demo.css"):
            assert Visitor(demo.wallet).get(path).status_code == 200
        assert demo.json("verify", demo.present(demo.samples["valid"], tmp_path / "a.pdf"))[
            "accepted"
        ]
