import random
import socket
from contextlib import ExitStack, suppress


def free_ports(count=4):
    """The first of some free neighbouring ports, below those that clients are given."""
    for _ in range(100):
        first = random.SystemRandom().randrange(20000, 32000)
        if are_free(first, count):
            return first
    raise RuntimeError("no free ports")


def are_free(first, count=4):
    with suppress(OSError), ExitStack() as held:
        for port in range(first, first + count):
            held.enter_context(socket.create_server(("127.0.0.1", port)))
        return True
    return False


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
