"""Reading a stranger's file in a child process, whose memory and time are bounded.

A few bytes can make a picture, PDF or workbook library take gigabytes, and no check of a file's
header foresees every way. The child has its parent's rights: this is no sandbox.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import BoundedSemaphore, Timer
from typing import Any, TypeVar, cast

from revoc_lib.values.errors import DaykeyError, UnavailableError

T = TypeVar("T")

MAX_MEMORY_BYTES = 370 * 1024 * 1024  # With its parent's, that stays within 500 MB.
MAX_PROCESSOR_SECONDS = 60
MAX_SECONDS = 300  # Longer, since a busy machine must not fail an honest file.
_MAX_RESULT_BYTES = 48 * 1024 * 1024
_STARTED = b"1"
_AT_ONCE = BoundedSemaphore(2)


def confined(too_large: DaykeyError, function: Callable[..., T], *arguments: object) -> T:
    """The function's result or refusal, or `too_large` if it ends in any other way."""
    environment = {name: v for name, v in os.environ.items() if not name.startswith("DAYKEY_")}
    with (
        _AT_ONCE,
        subprocess.Popen(  # noqa: S603
            [sys.executable, "-P", "-c", f"import {__name__}; {__name__}._serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment | {"PYTHONPATH": os.pathsep.join(sys.path)},
        ) as child,
    ):
        assert child.stdin is not None
        assert child.stdout is not None
        watchdog = Timer(MAX_SECONDS, child.kill)
        watchdog.start()
        try:
            with suppress(OSError), child.stdin:
                pickle.dump((function, arguments), child.stdin)
            has_started = child.stdout.read(1) == _STARTED
            answer = child.stdout.read()
            status = child.wait()
        finally:
            watchdog.cancel()
            child.kill()
    if not has_started and status > 0:
        raise _failed("it did not start")
    if status != 0:
        raise too_large
    result, refusal = pickle.loads(answer)  # noqa: S301  # From our own child.
    if refusal is not None:
        kind, code, message, field = refusal
        raise kind(code, message, field=field)
    return cast(T, result)


def _failed(why: str) -> UnavailableError:
    return UnavailableError(
        "reader_failed", f"The process that reads files failed ({why}). Check the installation."
    )


def _serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)  # noqa: S301  # From our own parent.
    _limit_this_process()
    output = sys.stdout.buffer
    output.write(_STARTED)
    output.flush()
    answer = pickle.dumps(_outcome(function, arguments))
    if len(answer) > _MAX_RESULT_BYTES:
        raise MemoryError
    output.write(answer)
    output.flush()
    os._exit(0)  # Tidying up would only keep the parent waiting.


def _outcome(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    try:
        return function(*arguments), None
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:  # A reader takes any failure for a damaged file.
            if isinstance(cause, MemoryError):
                raise
            cause = cause.__context__
        known = error if isinstance(error, DaykeyError) else _failed(type(error).__name__)
        return None, (type(known), known.code, known.message, known.field)


def _limit_this_process() -> None:
    if sys.platform == "linux":  # Other systems do not enforce a limit on mapped memory.
        import resource

        pages = [int(count) for count in Path("/proc/self/statm").read_text().split()]
        resident, reserved = (pages[at] * resource.getpagesize() for at in (1, 5))
        for kind, most in (
            (resource.RLIMIT_DATA, reserved + MAX_MEMORY_BYTES - resident),
            (resource.RLIMIT_CPU, MAX_PROCESSOR_SECONDS),
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError):  # It is lower already.
                resource.setrlimit(kind, (most, most))
