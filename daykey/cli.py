"""The `daykey` command, which loads only what is run."""

import sys
from importlib import import_module

import click

from daykey.invocation import Run, shared_options

INTERRUPTED = 130
# Each command's module, and its line in the list that --help shows without loading any.
_COMMANDS = {
    "advance": ("demo", "Move the demo's clock N days on."),
    "audit": ("verifier.audit", "Check an issuer's archive, and compare it with others'."),
    "backup": ("operating.backups", "Save a role's settings, keys, database and local tables."),
    "bench": ("bench", "Measure publishing, presenting and checking."),
    "change-key": ("operating.keys", "Sign with a new key from now on."),
    "confirm-clock": ("operating.clock", "Say that this machine's clock is right."),
    "demo": ("demo", "Run all four services with sample data."),
    "init": ("operating.init", "Make the settings and secrets of one real service."),
    "issuer": ("issuer", "Issue, restrict and publish."),
    "operator": ("operating.access", "Manage who can sign in to an issuer or a verifier."),
    "restore": ("operating.backups", "Restore a role into an unused folder."),
    "serve": ("operating.serve", "Run one real service until it is stopped."),
    "token": ("operating.access", "Manage the tokens for an issuer's or a verifier's API."),
    "verifier": ("verifier.group", "Manage the verifier's trust list and mirror."),
    "verify": ("verifier.verify", "Check a presentation: text, pictures or a PDF."),
    "wallet": ("wallet.group", "Accept and present credentials."),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"daykey.commands.{_COMMANDS[cmd_name][0]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in _COMMANDS.items()])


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


def execute(arguments: list[str]) -> int:
    # Looked for early, so that even a usage error is one JSON object.
    run = Run(as_json="--json" in arguments)
    try:
        status = daykey.main(arguments, "daykey", standalone_mode=False, obj=run)
    except click.Abort:
        return INTERRUPTED
    except Exception as error:
        from daykey.failures import report_failure

        return report_failure(run, error)
    return status or 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(execute(sys.argv[1:]))
