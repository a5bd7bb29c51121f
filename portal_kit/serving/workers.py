"""Web workers under gunicorn, in processes of their own beside the one that started them.

gunicorn starts in a fresh interpreter, so no worker inherits a lock, a thread or a connection.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from portal_kit.serving.server import listening_socket, tls_adapter
from portal_kit.settings import Site
from revoc_lib.values.errors import UnavailableError

STOP_SECONDS = 20  # For requests under way, of which a restriction waits for the tick.


@contextmanager
def serving_in_workers(
    site: Site, count: int, module: str, arguments: Sequence[str], environment: Mapping[str, str]
) -> Iterator[Callable[[], bool]]:
    """Start `module`, which calls `gunicorn_master.run`. Yields a test of whether it has ended."""
    tls_adapter(site)  # Raises now, with a clear message, for a bad certificate.
    reading, writing = os.pipe()
    with open(reading, "rb") as booted:  # noqa: PTH123  # It is a descriptor.
        with listening_socket(site.host, site.port) as listener, open(writing, "wb"):  # noqa: PTH123
            descriptors = [listener.fileno(), writing]
            master = subprocess.Popen(  # noqa: S603  # This interpreter, and our own module.
                [sys.executable, "-P", "-m", module, *map(str, [*descriptors, count]), *arguments],
                stdin=subprocess.PIPE,  # It stops when this closes, as it does if we are killed.
                pass_fds=descriptors,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **environment},
                start_new_session=True,  # Ctrl+C is for us, who then stop it gently.
            )
        with master:
            if len(booted.read(count)) < count:
                raise _failed("could not start")
            yield lambda: master.poll() is not None
    if master.returncode:
        raise _failed("have stopped")


def _failed(how: str) -> UnavailableError:
    return UnavailableError("workers_failed", f"The web workers {how}. The log says why.")
