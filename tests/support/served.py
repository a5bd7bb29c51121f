"""A stack on the real clock, so that any of its roles can be run by `daykey serve` instead."""

import json
import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Timer

from tests.support.demo import DAYKEY
from tests.support.stack import Stack


class LiveStack(Stack):
    def __init__(self, path, cleanup, new_url=lambda: None):
        super().__init__(path, cleanup, self.clock(), new_url)

    def clock(self):
        return datetime.now(UTC)

    @contextmanager
    def served(self, role, *options):
        self.stop(role)
        with Served(self.path, role, *options) as service:
            yield service


class Served:
    """`daykey serve`, once it is ready. It must end well on SIGTERM, unless it has ended before."""

    def __init__(self, path, role, *options):
        self._log = path / f"{role}-{time.monotonic_ns()}.log"
        command = [*DAYKEY, "serve", role, "--data", path, "--json", *options]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=subprocess.PIPE, stderr=log
            )
        watchdog = Timer(180, self.process.kill)
        watchdog.start()
        said = self.process.stdout.readline()
        watchdog.cancel()
        assert json.loads(said or "{}").get("ready"), (said, self.log())

    def log(self):
        return self._log.read_text()

    def master(self):
        return next(pid for pid, line in _children(self.process.pid) if "web_workers" in line)

    def workers(self):
        return {pid for pid, _ in _children(self.master())}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            if self.process.poll() is None:
                self.process.terminate()
                assert self.process.wait(120) == 0, self.log()


def _children(parent):
    listed = subprocess.check_output(["ps", "-Aww", "-o", "ppid=,pid=,stat=,args="], text=True)
    rows = (line.split(maxsplit=3) for line in listed.splitlines())
    return [(int(r[1]), r[3]) for r in rows if int(r[0]) == parent and not r[2].startswith("Z")]


def eventually(read, seconds=90):
    """The first true value that `read` gives."""
    deadline = time.monotonic() + seconds
    while not (value := read()):
        assert time.monotonic() < deadline, "It never came true."
        time.sleep(0.1)
    return value
