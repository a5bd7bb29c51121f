"""What commands read: files, secrets and pairs, and who runs them."""

import getpass
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

import click

from daykey.data import ROLES
from revoc_lib import InputError, RefusedError

ROLE = click.argument("role", type=click.Choice(ROLES))
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)


def actor() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "command line"


def secret(variable: str, prompt: str, *, is_new: bool = False) -> str:
    """Never from an argument, which other users and the shell's history would see."""
    if os.environ.get(variable):
        return os.environ[variable]
    if not sys.stdin.isatty():
        raise InputError("missing_secret", f"{prompt} is needed. Put it in {variable}.")
    return str(click.prompt(prompt, hide_input=True, confirmation_prompt=is_new, err=True))


def read_file(path: Path, limit: int = 1 << 20) -> bytes:
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise RefusedError("too_large", f"{path.name} is over the limit of {limit >> 20} MB.")
    return data


@contextmanager
def large_file(path: Path, limit: int) -> Iterator[BinaryIO]:
    """A stream that can seek. What comes through a pipe waits on disk, up to past the limit."""
    with path.open("rb") as file:
        if file.seekable():
            yield file
            return
        with TemporaryFile() as copy:
            while copy.tell() <= limit and (chunk := file.read(1 << 20)):
                copy.write(chunk)
            copy.seek(0)
            yield copy


def require_writable(path: Path | None) -> None:
    """Asked before the work, so that a bad path does not cost its result."""
    if path is not None and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError("bad_path", f"{path.parent} is not a folder that you can write to.")


def usable_file_type(out: Path) -> str:
    """Of the file that a code goes to."""
    if (file_type := out.suffix.lower().removeprefix(".")) not in ("txt", "png", "pdf"):
        raise InputError("bad_file_type", "The file's name must end in .txt, .png or .pdf.")
    require_writable(out)
    return file_type


def pairs(texts: tuple[str, ...], option: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, has_value, value = text.partition("=")
        if not has_value:
            raise InputError("usage", f"Write {option} as NAME=VALUE, not '{text[:60]}'.")
        if name.strip() in found:
            raise InputError("usage", f"{option} {name[:60]} is given twice. Give it once.")
        found[name.strip()] = value
    return found
