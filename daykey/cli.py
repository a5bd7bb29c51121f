"""The `daykey` command: its groups, and how failures become messages and exit statuses."""

import os
import sqlite3
import sys
from importlib import import_module

import click
from sqlalchemy.exc import DatabaseError

from daykey.commands.common import Run, plain, shared_options
from revoc_lib import DaykeyError, InputError, RefusedError, UnavailableError

INTERRUPTED = 130
_OPTION_FOR = {
    "date_order": "Add --date-order dmy or --date-order mdy.",
    "ignore_columns": "If not, add --ignore-columns.",
    "encoding": "The option is --encoding, as in --encoding cp1250.",
}


_COMMANDS = {
    "advance": "demo",
    "audit": "audit",
    "backup": "backups",
    "bench": "bench",
    "change-key": "keys",
    "confirm-clock": "clock",
    "demo": "demo",
    "init": "services",
    "issuer": "issuer",
    "operator": "access",
    "restore": "backups",
    "serve": "serving",
    "token": "access",
    "verifier": "verifier",
    "verify": "verifier",
    "wallet": "answer",
}


class _Commands(click.Group):
    """Loads only the module of the command that is run, so that each starts sooner."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"daykey.commands.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="daykey")
@shared_options
@click.pass_context
def daykey(context: click.Context) -> None:
    """Credential status that a verifier can read only on the days the holder chooses.

    Start with 'daykey demo'.
    """
    if context.invoked_subcommand == "verify":
        context.obj.failure_members = {"accepted": False}


def _as_daykey_error(error: Exception) -> DaykeyError:
    if isinstance(error, DaykeyError):
        return error
    if isinstance(error, click.ClickException):
        return InputError("usage", error.format_message())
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


def _report(run: Run, cause: Exception) -> int:
    error = _as_daykey_error(cause)
    message = " ".join(filter(None, [error.message, _OPTION_FOR.get(error.field or "")]))
    if run.as_json:
        run.report({**run.failure_members, "error": error.code, "message": message})
    elif isinstance(cause, click.ClickException):
        cause.show()
    else:
        click.echo(f"Error: {plain(message)}", err=True)
    return 2 if isinstance(error, InputError) else 3 if isinstance(error, RefusedError) else 4


def execute(arguments: list[str]) -> int:
    # Looked for early, so that even a usage error is one JSON object.
    run = Run(as_json="--json" in arguments)
    try:
        status = daykey.main(arguments, "daykey", standalone_mode=False, obj=run)
    except click.Abort:
        return INTERRUPTED
    except Exception as error:
        return _report(run, error)
    return status or 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(execute(sys.argv[1:]))
