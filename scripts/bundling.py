"""Bundle the device wallet, if its sources have changed since the last time.

The work is done on a copy, with packages of its own, so a developer's node_modules is left alone.
The build hook uses this, so it imports only the standard library.
"""

import hashlib
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from scripts.nodejs import ROOT, WORKSHOP, UnavailableError, attempt, find_node, install_packages

BUILT = ROOT / "wallet_app" / "static" / "built"
HOSTED_ONLY = "Daykey's wallet will be hosted only, and cannot be kept on a device."
_SOURCES = (
    "package.json",
    "package-lock.json",
    ".npmrc",
    "scripts/bundle.js",
    "portal_kit/pages/static/*.js",
    "wallet_app/static/*.js",
    "wallet_app/device/**/*.js",
)


class BrokenSourceError(Exception):
    """Our own JavaScript does not bundle. Unlike a missing tool, this fails an install."""


def bundle(target: Path = BUILT, workshop: Path = WORKSHOP) -> None:
    """Afterwards the target is fresh, or else it is gone and an error says why."""
    sources = [path for pattern in _SOURCES for path in sorted(ROOT.glob(pattern))]
    stamp, wanted = workshop / "bundled", _fingerprint(sources)
    if stamp.exists() and stamp.read_text() == wanted + _fingerprint(sorted(target.glob("*"))):
        return
    try:
        _build(sources, target, workshop)
    except BaseException:
        shutil.rmtree(target, ignore_errors=True)
        raise
    stamp.write_text(wanted + _fingerprint(sorted(target.glob("*"))))


def _fingerprint(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        digest.update(bytes(path) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _build(sources: list[Path], target: Path, workshop: Path) -> None:
    node, copy = find_node(workshop), workshop / "source"
    for folder in {Path(pattern).parts[0] for pattern in _SOURCES if "/" in pattern}:
        shutil.rmtree(copy / folder, ignore_errors=True)
    for source in sources:
        copied = copy / source.relative_to(ROOT)
        copied.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copied)
    install_packages(node, copy, dev=False)
    try:
        trial = (node.program, "--eval", "require('esbuild').transformSync('')")
        attempt("esbuild does not run on this machine", trial, node.environment, copy)
    except UnavailableError:
        shutil.rmtree(
            copy
        )  # npm passes over a binary that it failed to fetch. Try again next time.
        raise
    command = [node.program, copy / "scripts" / "bundle.js", target]
    done = subprocess.run(command, stderr=subprocess.PIPE, encoding="utf-8")  # noqa: S603
    if done.returncode:
        raise BrokenSourceError(f"The wallet's JavaScript does not bundle:\n{done.stderr}")


def bundle_or_warn(target: Path = BUILT, workshop: Path = WORKSHOP) -> bool:
    """Whether there is a bundle."""
    try:
        bundle(target, workshop)
    except (UnavailableError, OSError) as error:
        print(f"{error}\nWarning: {HOSTED_ONLY}", file=sys.stderr)
        return False
    return True


if __name__ == "__main__":
    try:
        bundle_or_warn()
    except BrokenSourceError as broken:
        sys.exit(str(broken))
