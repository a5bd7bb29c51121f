"""An installed Daykey runs its demo with no checkout near it."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.bundle import path_with_old_node, without_npm_packages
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


def copy_checkout(folder):
    """The working tree as it stands, committed or not."""
    git = program(["git"], "This test needs git. Install it.")
    if not (ROOT / ".git").exists():
        pytest.skip("This test needs a git checkout.")
    listed = call(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in (name for name in listed.splitlines() if (ROOT / name).is_file()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def git_address(folder):
    copy_checkout(folder)
    author = [
        "-c",
        "user.name=Test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=no",
    ]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-verify", "-m", "Copy"]):
        call("git", *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize(("source", "has_node"), [(wheel, True), (git_address, False)])
def test_the_demo_runs_outside_the_checkout(
    source, has_node, bundle, environment, tmp_path, monkeypatch
):
    if not has_node:
        monkeypatch.setenv("PATH", path_with_old_node(tmp_path))
    call(environment / "pip", "uninstall", "--yes", "daykey")
    call(environment / "pip", "install", source(tmp_path / "source"))
    with Demo(tmp_path / "data", command=[environment / "daykey"], cwd=tmp_path) as demo:
        assert "You choose the days" in words(Visitor(demo.issuer).get("/demo"))
        for path in ("/shell/theme.css", "/static/day_picker.js", "/demo/static/demo.css"):
            assert Visitor(demo.wallet).get(path).status_code == 200
        for built in bundle.iterdir():
            served = Visitor(demo.wallet).get(f"/static/built/{built.name}")
            assert served.content == built.read_bytes()
        assert demo.json("verify", demo.present(demo.samples["valid"], tmp_path / "a.pdf"))[
            "accepted"
        ]


def test_with_no_npm_registry_the_install_succeeds_with_no_stale_bundle(
    environment, tmp_path, monkeypatch
):
    checkout = copy_checkout(tmp_path / "source")
    stale = checkout / "wallet_app/static/built/main.js"
    stale.parent.mkdir()
    stale.write_text("// Of an earlier version.")
    without_npm_packages(monkeypatch, tmp_path)
    call(environment / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, checkout)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as made:
        assert "wallet_app/static/code.js" in made.namelist()
        assert [name for name in made.namelist() if "/built/" in name] == []
    install = [environment / "pip", "install", "--verbose", "--no-deps", "--editable", checkout]
    done = subprocess.run(install, capture_output=True, text=True, check=True)
    assert "hosted only" in done.stderr
    assert not stale.parent.exists()


def test_an_editable_install_bundles_and_spares_node_modules(bundle, environment, tmp_path):
    checkout = copy_checkout(tmp_path / "source")
    own = checkout / "node_modules/own.js"
    own.parent.mkdir()
    own.touch()
    call(environment / "pip", "install", "--no-deps", "--editable", checkout)
    for built in bundle.iterdir():
        assert (checkout / built.relative_to(ROOT)).read_bytes() == built.read_bytes()
    assert list(own.parent.iterdir()) == [own]
