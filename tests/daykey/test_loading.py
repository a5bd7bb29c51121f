"""A program or a command loads only what it uses."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from daykey import cli
from revoc_lib import to_codes
from revoc_lib.qr.drawing import draw_code, to_png

ROOT = Path(__file__).parents[2]
PICTURES = {"PIL", "pi_heif", "pypdfium2", "qrcode", "zxingcpp"}
HTTP = {"http", "requests", "urllib3"}
WEB = {"cheroot", "flask", "jinja2", "werkzeug"}
SQL = {"alembic", "sqlalchemy", "sqlite3"}


def loaded_by(script, *arguments):
    """Its lines of output, and the packages that a fresh process has loaded after it."""
    script = f"import json, sys\n{script}\nprint(json.dumps(list(sys.modules)))"
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    *lines, modules = done.stdout.splitlines()
    return lines, {name.partition(".")[0] for name in json.loads(modules)}


def command(*arguments, before=""):
    script = f"{before}\nfrom daykey.cli import execute; print(execute(sys.argv[1:]))"
    return loaded_by(script, *arguments)


def test_the_example_checks_a_text_with_the_library_alone():
    lines, loaded = loaded_by("import runpy; runpy.run_path('examples/whole_flow.py')")
    assert lines == [
        "2027-01-05 valid",
        "2027-01-06 suspended",
        "2027-01-07 pending",
        "2027-01-08 not_granted",
    ]
    assert not loaded & {*PICTURES, *HTTP, *WEB, *SQL, "daykey", "portal_kit"}


@pytest.mark.parametrize("is_picture", [False, True])
def test_only_a_picture_loads_the_decoders(is_picture, tmp_path):
    text = json.loads((ROOT / "tests/vectors/checks.json").read_text())["cases"][0]["presentation"]
    codes = to_codes(text)
    files = [tmp_path / str(number) for number in range(len(codes))]
    for file, code in zip(files, codes, strict=True):
        file.write_bytes(to_png(draw_code(code, 4)) if is_picture else code.encode())
    script = (
        "from revoc_lib import read_presentation;"
        "print(read_presentation(*(open(name, 'rb').read() for name in sys.argv[1:])))"
    )
    lines, loaded = loaded_by(script, *files)
    assert lines == [text]
    assert bool(loaded & PICTURES) == is_picture
    assert not loaded & (HTTP | WEB | SQL)


def test_help_names_every_command_and_loads_none():
    lines, loaded = command("--help")
    listed = [line.split()[0] for line in lines[lines.index("Commands:") + 1 : -1]]
    assert [cli.daykey.get_command(None, name).name for name in listed] == listed
    assert listed == cli.daykey.list_commands(None)
    assert not loaded & {*PICTURES, *HTTP, *WEB, *SQL, "revoc_lib", "portal_kit"}


def test_verify_loads_the_verifier_and_no_other_role(stack, tmp_path):
    (tmp_path / "code.txt").write_text(stack.present(stack.issue()))
    clock = f"import datetime, daykey.data; daykey.data.real_time = lambda: {stack.now!r}"
    lines, loaded = command("--data", stack.path, "verify", tmp_path / "code.txt", before=clock)
    assert lines[0].startswith("Valid: ")
    assert lines[-1] == "0"
    assert not loaded & {*PICTURES, *WEB, "alembic", "issuer_portal", "wallet_app", "rich"}
