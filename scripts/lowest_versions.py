"""Run the example and the demo on the lowest versions that pyproject.toml allows.

Each bound is pinned exactly, so one that another dependency overrules fails too.
"""

import re
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

from tests.support.demo import Demo
from tests.support.stack import Visitor

ROOT = Path(__file__).parents[1]


def lowest_pins() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = []
    for requirement in project["dependencies"]:
        if not (bound := re.fullmatch(r"([\w.-]+)>=([\w.]+)(,<[\w.]+)?", requirement)):
            raise SystemExit(f"Write '{requirement}' in pyproject.toml as NAME>=VERSION.")
        pins.append(f"{bound[1]}=={bound[2]}")
    return pins


def _call(*command: str | Path) -> None:
    subprocess.run(command, check=True)  # noqa: S603  # Programs of our own environment.


def main(folder: Path) -> None:
    venv.create(folder / "environment", with_pip=True)
    programs = folder / "environment" / "bin"
    _call(programs / "pip", "install", "--quiet", "--no-compile", ROOT, *lowest_pins())
    _call(programs / "python", ROOT / "examples" / "whole_flow.py")
    with Demo(folder / "data", command=[programs / "daykey"], cwd=folder) as demo:
        for address in (demo.issuer, demo.wallet, demo.verifier, demo.authority):
            Visitor(address).get("/").raise_for_status()
        assert Visitor(demo.issuer).post("/sign-in", name="demo", password="").status_code == 422
        sheet = demo.present(demo.samples["valid"], folder / "sheet.pdf")
        assert demo.json("verify", sheet)["accepted"]
    print("The example and the demo run on the lowest versions.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
