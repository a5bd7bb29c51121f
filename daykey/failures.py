"""How a failure becomes a message and an exit status."""

import os
import sqlite3

import click

from daykey.invocation import Run, plain
from revoc_lib import DaykeyError, InputError, RefusedError, UnavailableError

_OPTION_FOR = {
    "date_order": "Add --date-order dmy or --date-order mdy.",
    "ignore_columns": "If not, add --ignore-columns.",
    "encoding": "The option is --encoding, as in --encoding cp1250.",
}


def _as_daykey_error(error: Exception) -> DaykeyError:
    if isinstance(error, DaykeyError):
        return error
    if isinstance(error, click.ClickException):
        return InputError("usage", error.format_message())
    from sqlalchemy.exc import DatabaseError  # A mistyped command need not wait for it.

    if isinstance(error, DatabaseError):
        advice = (
            "Check the disk, or restore it from a backup."
            if isinstance(error.orig, sqlite3.Error)
            else "Check that its server runs, and the address in private/database.url."
        )
        return UnavailableError("storage_failed", f"The database failed: {error.orig}. {advice}")
    if isinstance(error, OSError):
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return UnavailableError("storage_failed", f"A file cannot be used. {cause}.")
    if os.environ.get("DAYKEY_DEBUG"):
        raise error
    return UnavailableError(
        "internal_error",
        f"Daykey has a fault ({type(error).__name__}). Run it with DAYKEY_DEBUG=1 and report it.",
    )


def report_failure(run: Run, cause: Exception) -> int:
    """Returns the exit status."""
    error = _as_daykey_error(cause)
    message = " ".join(filter(None, [error.message, _OPTION_FOR.get(error.field or "")]))
    if run.as_json:
        run.report({**run.failure_members, "error": error.code, "message": message})
    elif isinstance(cause, click.ClickException):
        cause.show()
    else:
        click.echo(f"Error: {plain(message)}", err=True)
    return 2 if isinstance(error, InputError) else 3 if isinstance(error, RefusedError) else 4
