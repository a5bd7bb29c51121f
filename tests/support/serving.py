"""The real web server on loopback, stopped without a wait."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager

import portal_kit.serving.server
from tests.support.ports import is_listening


@contextmanager
def serving(app, site):
    """A server notices that it must stop after a tenth of a second, or when a client knocks."""
    with ExitStack() as server, ThreadPoolExecutor(1) as pool:
        server.enter_context(portal_kit.serving.server.serving(app, site))
        try:
            yield
        finally:
            stopped = pool.submit(server.close)
            while wait([stopped], 0.002).not_done and is_listening(site.port):
                pass
            stopped.result()
