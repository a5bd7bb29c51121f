"""Daykey as real processes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, date, datetime, timedelta
from threading import Timer

from tests.support.ports import are_free, free_ports

DAYKEY = (sys.executable, "-m", "daykey")


class Process:
    """A command that runs until it is stopped, and has printed its "Ready" line."""

    def __init__(self, command, **options):
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115  # Closed by stop().
        self._process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=self._log, text=True, **options
        )
        watchdog = Timer(120, self._process.kill)
        watchdog.start()
        self.output = ""
        for line in self._process.stdout:
            self.output += line
            if line.startswith("Ready"):
                break
        watchdog.cancel()
        if "Ready" not in self.output:
            self.stop()

    def stop(self):
        if self._log.closed:
            return
        self._process.terminate()
        status = self._process.wait(30)
        self._process.stdout.close()
        with self._log:
            self._log.seek(0)
            assert (status, self._log.read()) == (0, "")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def run(*arguments, command=DAYKEY, cwd=None, **environment):
    done = subprocess.run(
        [*map(str, command), *map(str, arguments)],
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
        cwd=cwd,
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Demo(Process):
    def __init__(self, path, *options, port=None, command=DAYKEY, cwd=None):
        self.path, self.port, self._command, self._cwd = path, port or free_ports(), command, cwd
        self.issuer, self.wallet, self.verifier, self.authority = (
            f"http://127.0.0.1:{self.port + offset}" for offset in range(4)
        )
        super().__init__([*command, "demo", "--data", path, "--port", self.port, *options], cwd=cwd)
        self.samples = json.loads((path / "demo.json").read_text())["samples"]

    def json(self, *arguments, status=0, passphrase="demo"):
        environment = {"DAYKEY_DATA": str(self.path), "DAYKEY_PASSPHRASE": passphrase}
        done = run(*arguments, "--json", command=self._command, cwd=self._cwd, **environment)
        assert done.returncode == status, done.stdout + done.stderr
        return json.loads(done.stdout)

    def today(self):
        return date.fromisoformat(self.json("advance", 0)["today"])

    def present(self, card_id, out, days="today", *options):
        target = ["--to", self.verifier, "--days", days, "--out", out]
        self.json("wallet", "present", card_id, *target, *options)
        return out


class Demos:
    """Starts copies of a new demo, since making its sample data takes most of a start.

    A demo's ports are signed into its credentials, so each one that runs at a time has a model.
    """

    def __init__(self, folder):
        self._folder, self._models = folder, []

    def start(self, path):
        now = datetime.now(UTC)
        # After 10 minutes its wallet would refresh its statuses, as a new one does not.
        since = max(now - timedelta(minutes=7), now.replace(hour=0, minute=0, second=0))
        fitting = (m for made, m in self._models if made > since and are_free(m.port))
        if (model := next(fitting, None)) is None:
            with Demo(self._folder / str(len(self._models))) as model:
                self._models.append((now, model))
        return Demo(shutil.copytree(model.path, path), port=model.port)
