"""Threads share a request only if it began after each of them asked."""

import copy
import itertools
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock, Semaphore

import pytest

from revoc_lib import HttpTables, UnavailableError
from revoc_lib.net import sharing
from revoc_lib.net.sharing import SharedRequests


class CountingLock:
    """Tells the test when a caller has chosen its request."""

    def __init__(self):
        self.lock, self.left = Lock(), Semaphore(0)

    def __enter__(self):
        self.lock.acquire()

    def __exit__(self, *_):
        self.lock.release()
        self.left.release()


@pytest.mark.parametrize("fails", [False, True])
def test_those_who_come_during_a_request_share_the_next(fails, monkeypatch):
    monkeypatch.setattr(sharing, "_PATIENCE_SECONDS", 60)
    shared, begun, may_end, numbers = SharedRequests(), Event(), Event(), itertools.count(1)

    def request():
        number = next(numbers)
        begun.set()
        assert may_end.wait(60)
        if fails and number == 2:
            raise UnavailableError("not_found", "It is gone.")
        return bytes([number])

    with ThreadPoolExecutor(4) as pool:
        first = pool.submit(shared.answer, "head", request)
        assert begun.wait(60)
        shared._lock = lock = CountingLock()
        later = [pool.submit(shared.answer, "head", request) for _ in range(3)]
        assert all(lock.left.acquire(timeout=60) for _ in later)
        may_end.set()
    assert first.result() == b"\1"
    answers = [one.exception().code if fails else one.result() for one in later]
    assert answers == ["not_found" if fails else b"\2"] * 3
    assert shared.answer("head", request) == b"\3"
    assert not shared._newest


def test_a_stalled_request_holds_up_no_other():
    shared, begun, may_end = SharedRequests(), Event(), Event()

    def stalling():
        begun.set()
        assert may_end.wait(60)
        return b"old"

    with ThreadPoolExecutor(1) as pool:
        stalled = pool.submit(shared.answer, "head", stalling)
        assert begun.wait(60)
        assert shared.answer("head", lambda: b"new") == b"new"
        assert not stalled.done()
        may_end.set()


def test_a_source_can_still_be_copied():
    tables = HttpTables()
    assert copy.deepcopy(tables)._shared is not tables._shared
