"""A Dask scheduler with its workers, and moto's S3 server, as real processes on loopback."""

import json
import socket
import socketserver
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from threading import Thread

from tests.support.ports import free_ports

# The worker notes each job that it starts. A doomed one is killed as it starts its second.
_PRELOAD = """
import os, signal
from distributed import WorkerPlugin

class Watch(WorkerPlugin):
    started = 0

    def transition(self, key, start, finish, **_):
        if finish == "executing":
            self.started += 1
            with open(os.environ["JOB_LOG"], "a") as log:
                print(key, file=log)
            if self.started == 2 and os.environ.get("DOOMED"):
                os.kill(os.getpid(), signal.SIGKILL)

async def dask_setup(worker):
    await worker.plugin_add(Watch(), name="watch")
"""


@contextmanager
def program(arguments, log, port, env=None):
    """A Python module that runs until the block ends, once it listens."""
    with log.open("ab") as output:
        command = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=output, env=env)
    try:
        deadline = time.monotonic() + 120
        while True:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def s3_server(folder, monkeypatch):
    """Yields the address of the bucket "status", which anyone may read."""
    import boto3

    port = free_ports(1)
    for name, value in {
        "ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "ACCESS_KEY_ID": "sample",
        "SECRET_ACCESS_KEY": "sample-secret-for-s3",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    with program(["moto.server", "-H", "127.0.0.1", "-p", port], folder / "s3.log", port):
        client = boto3.client("s3")
        client.create_bucket(Bucket="status")
        readable = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
        statement = readable | {"Resource": "arn:aws:s3:::status/*"}
        policy = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
        client.put_bucket_policy(Bucket="status", Policy=policy)
        yield f"http://127.0.0.1:{port}/status"


@contextmanager
def dask_scheduler(folder):
    """Yields its address by way of a relay, and all the bytes that have passed through it."""
    port, streams = free_ports(1), []

    def carry(source, target):
        streams.append(seen := bytearray())
        with suppress(OSError):
            while data := source.recv(65536):
                seen += data
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as onward:
                Thread(target=carry, args=(onward, self.request), daemon=True).start()
                carry(self.request, onward)

    command = ["distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", port, *_QUIET]
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads, relay.block_on_close = True, False
        with program(command, folder / "scheduler.log", port):
            Thread(target=relay.serve_forever, daemon=True).start()
            try:
                yield f"tcp://127.0.0.1:{relay.server_address[1]}", streams
            finally:
                relay.shutdown()


_QUIET = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def dask_worker(folder, name, scheduler, env):
    port, preload = free_ports(1), folder / "watch_jobs.py"
    preload.write_text(_PRELOAD)
    command = [
        *("distributed.cli.dask_worker", scheduler, "--host", "127.0.0.1", "--worker-port", port),
        *(
            "--nthreads",
            1,
            "--no-nanny",
            "--preload",
            preload,
            "--local-directory",
            folder,
            *_QUIET,
        ),
    ]
    return program(command, folder / f"{name}.log", port, env | {"JOB_LOG": str(folder / name)})
