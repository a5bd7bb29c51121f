"""The real `daykey` command in real processes, on the stack's clock.

They are forked from one that has loaded the modules, which saves a second or more for each.
"""

import json
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import daykey.data
from daykey.cli import execute
from tests.durability.fuse import Fuse
from tests.support.stack import PASSWORD, Stack

PATIENCE = 120
FORKS = multiprocessing.get_context("forkserver")
_COMMANDS = ("operating.serve", "issuer", "wallet.group", "verifier.verify")
FORKS.set_forkserver_preload([__name__, *(f"daykey.commands.{c}" for c in _COMMANDS)])


class SharedStack(Stack):
    """A stack whose clock other processes read too."""

    def __init__(self, path, cleanup, **options):
        self.seconds, self._cleanup = FORKS.RawValue("d"), cleanup
        super().__init__(path, cleanup, **options)

    @property
    def now(self):
        return datetime.fromtimestamp(self.seconds.value, UTC)

    @now.setter
    def now(self, moment):
        self.seconds.value = moment.timestamp()

    def spawn(self, *arguments, **options):
        command = Command([*map(str, arguments), "--data", str(self.path), "--json"])
        self._cleanup.callback(command.close)
        return command.start(self.seconds, **options)

    def run(self, *arguments, **options):
        return self.spawn(*arguments, **options).finish()


def _main(arguments, seconds, out, log, fuse, barrier, largest_file):
    os.setsid()
    os.dup2(out.fileno(), 1)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.environ["DAYKEY_PASSPHRASE"] = PASSWORD
    daykey.data.real_time = lambda: datetime.fromtimestamp(seconds.value, UTC)
    if largest_file is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, resource.RLIM_INFINITY))
    fuse.install()
    if barrier:
        barrier.wait(PATIENCE)
    sys.exit(execute(arguments))


class Command:
    def __init__(self, arguments):
        self._arguments = arguments
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115  # Closed by close().
        self.fuse = Fuse(FORKS)

    def start(self, seconds, kill_at=0, during="", barrier=None, largest_file=None):
        self.fuse.arm(kill_at, during)
        self._out, out = FORKS.Pipe(duplex=False)
        given = (self._arguments, seconds, out, self._log.name, self.fuse, barrier, largest_file)
        self.process = FORKS.Process(target=_main, args=given)
        with out:
            self.process.start()
        return self

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def report(self):
        """The JSON object that it prints, or None if it dies first."""
        line = b""
        while not line.endswith(b"\n"):
            assert self._out.poll(PATIENCE), "the command hangs"
            if not (more := os.read(self._out.fileno(), 1 << 16)):
                return None
            line += more
        return json.loads(line)

    def finish(self):
        """Its exit status and its report."""
        report = self.report()
        self.process.join(PATIENCE)
        assert "Traceback" not in self.log, self.log
        return self.process.exitcode, report

    def kill(self):
        """With its workers, as a power cut would."""
        if self.process.is_alive():
            with suppress(ProcessLookupError):  # It has no group yet, or has just ended.
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
        self.process.join(PATIENCE)

    def close(self):
        self.kill()
        self._out.close()
        self._log.close()
