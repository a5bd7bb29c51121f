"""Kills a process with SIGKILL at the n-th step that changes its storage."""

import io
import os
import signal
import sys
import threading

from flask import has_request_context, request
from sqlalchemy import Engine, event
from sqlalchemy.orm import Session

from portal_kit.storage import direct

_FILE_EVENTS = {"os.rename": "rename", "os.remove": "remove", "os.rmdir": "remove"}
_WRITES = ("INSERT", "UPDATE", "DELETE")


class Fuse:
    """Set by the test, in memory that it shares with the process."""

    def __init__(self, context):
        self._steps = context.RawValue("i", 0)
        self._during, self._blown = context.RawArray("c", 64), context.RawArray("c", 128)

    def arm(self, steps, during=""):
        """`during` is the last word of a request's path, or the name of a thread."""
        self._during.value, self._blown.value, self._steps.value = during.encode(), b"", steps

    @property
    def blown(self):
        """The work, and its step, at which the process died."""
        return tuple(self._blown.value.decode().split("|")) if self._blown.value else None

    def step(self, name):
        work = threading.current_thread().name
        if has_request_context():
            work = request.path.rpartition("/")[2]
        if self._steps.value > 0 and self._during.value.decode() in ("", work):
            self._steps.value -= 1
            if self._steps.value <= 0:
                self._blown.value = f"{work}|{name}".encode()
                os.killpg(0, signal.SIGKILL)

    def install(self):
        """In the process, which leads a group of its own. Nothing is changed but for the kill."""
        assert os.getpgid(0) == os.getpid()
        real_open, real_fsync, transaction = io.open, os.fsync, threading.local()

        def open_file(file, mode="r", *more, **named):
            opened = real_open(file, mode, *more, **named)
            if "w" in mode:
                self.step("empty file")
            return opened

        def fsync(descriptor):
            self.step("fsync")
            real_fsync(descriptor)

        @event.listens_for(Engine, "after_cursor_execute")
        def executed(connection, cursor, statement, *_):
            if statement.lstrip().upper().startswith(_WRITES):
                transaction.wrote = True
                self.step("statement")

        @event.listens_for(Session, "after_commit")
        def committed(session):
            if vars(transaction).pop("wrote", False):
                self.step("commit")

        def on_the_driver(*arguments, real=direct._Driver.execute):
            outcome = real(*arguments)
            if outcome.changed > 0:
                self.step("statement")
            return outcome

        direct._Driver.execute = on_the_driver
        io.open, os.fsync = open_file, fsync
        sys.addaudithook(lambda name, _: name in _FILE_EVENTS and self.step(_FILE_EVENTS[name]))
