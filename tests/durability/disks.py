"""A disk that fills up: a small real one where the machine allows, or else a limit on files."""

import errno
import os
import resource
import subprocess
from contextlib import contextmanager, suppress

import pytest

PAGE = 4096


class SmallDisk:
    def __init__(self, path):
        self._ballast = path / "ballast"

    @contextmanager
    def full(self, pages_left):
        """Yields the options for a command that is to meet it."""
        with self._ballast.open("wb", buffering=0) as file:
            try:
                while True:
                    file.write(bytes(256 * PAGE))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
            file.truncate(file.tell() - pages_left * PAGE)
        try:
            yield {}
        finally:
            self._ballast.unlink()

    def full_under(self, pid):
        return self.full(0)


class FileLimit:
    @contextmanager
    def full(self, pages_left):
        yield {"largest_file": pages_left * PAGE}

    @contextmanager
    def full_under(self, pid):
        if not hasattr(resource, "prlimit"):
            pytest.skip("Only Linux can set the limits of a running process.")
        before = resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        try:
            yield
        finally:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def disk_at(path):
    path.mkdir()
    mounted = False
    if os.geteuid() == 0:
        with suppress(FileNotFoundError):
            mount = ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", path]
            mounted = subprocess.run(mount, capture_output=True, check=False).returncode == 0
    try:
        yield SmallDisk(path) if mounted else FileLimit()
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", path], check=True)
