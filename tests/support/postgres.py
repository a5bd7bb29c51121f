"""A throwaway PostgreSQL cluster on loopback."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import psycopg

from tests.support import needs
from tests.support.ports import free_ports

PASSWORD = "hush/hush@database"


def _programs():
    on_debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), reverse=True)
    advice = "These tests need PostgreSQL. Install it (on Debian: apt-get install postgresql)."
    return Path(needs.program(["initdb", *on_debian], advice)).resolve().parent


class Cluster:
    def __init__(self, folder):
        self._programs, self._data = _programs(), folder / "data"
        self._numbers = itertools.count()
        self._server = None
        self.port, self.log = free_ports(1), folder / "log"
        # PostgreSQL refuses to run as root.
        self._as = {"cwd": folder} | ({"user": "nobody"} if os.geteuid() == 0 else {})
        (folder / "password").write_text(PASSWORD)
        if "user" in self._as:
            shutil.chown(folder, "nobody")
            shutil.chown(folder / "password", "nobody")
        options = "-U admin -A scram-sha-256 --pwfile password -E UTF8 --locale C --no-sync"
        initdb = [self._programs / "initdb", "-D", self._data, *options.split()]
        subprocess.run(initdb, check=True, stdout=subprocess.DEVNULL, **self._as)

    def start(self):
        server = [self._programs / "postgres", "-D", self._data, "-p", str(self.port)]
        with self.log.open("ab") as log:
            self._server = subprocess.Popen(
                [*server, "-h", "127.0.0.1", "-k", ""], stdout=log, stderr=log, **self._as
            )
        deadline = time.monotonic() + 120
        while True:
            try:
                return self._run("SELECT 1")
            except psycopg.OperationalError:
                assert self._server.poll() is None, self.log.read_text()
                assert time.monotonic() < deadline, self.log.read_text()
                time.sleep(0.05)

    def stop(self):
        if self._server is not None:
            self._server.send_signal(signal.SIGINT)
            self._server.wait(120)

    def new_url(self):
        """An empty database, owned by a user without special rights."""
        name = f"daykey{next(self._numbers)}"
        self._run(f"CREATE USER {name} PASSWORD '{PASSWORD}'")
        self._run(f"CREATE DATABASE {name} OWNER {name}")
        return self._url(name, name)

    def _url(self, user, database):
        return f"postgresql://{user}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def _run(self, statement):
        with psycopg.connect(self._url("admin", "postgres"), autocommit=True) as connection:
            connection.execute(statement)


@contextmanager
def running_cluster():
    # Not under pytest's own folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="daykey-postgres-") as folder:
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
