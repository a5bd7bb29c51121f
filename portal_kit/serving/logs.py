"""Logs that say what failed and where, and never quote a request or a row."""

import logging
import os
import sys
import threading
import traceback
from typing import Any

from sqlalchemy.exc import DBAPIError

from revoc_lib.values.errors import DaykeyError


def describe(error: BaseException) -> str:
    """Any other error's message may quote the value at fault, so it shows only on request."""
    name = type(error).__name__
    if isinstance(error, DBAPIError):
        return f"{name}: {error.orig}"
    if isinstance(error, DaykeyError | OSError | ImportError) or os.environ.get("DAYKEY_DEBUG"):
        return f"{name}: {error}"
    return name


class _Formatter(logging.Formatter):
    def formatException(self, info: Any) -> str:  # noqa: N802  # The base class names it.
        chain: list[BaseException] = []
        error = info[1]
        while error is not None and error not in chain:
            chain.append(error)
            error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
        return "\nwhich led to\n".join(
            "".join(["Traceback:\n", *traceback.format_tb(error.__traceback__), describe(error)])
            for error in reversed(chain)
        )


def log_to_standard_error() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler])
    # These warnings quote the headers that another server sent, and the address that was asked.
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    threading.excepthook = lambda failure: logging.getLogger("daykey").error(
        "A thread failed", exc_info=failure.exc_value
    )
