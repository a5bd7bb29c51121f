"""Confirming a jump of the clock."""

import click

from daykey.commands.inputs import actor
from daykey.invocation import Run, with_run
from issuer_portal.actions import overview
from portal_kit.storage.steady_clock import SteadyClock
from portal_kit.wording.display import moment_text


@click.command("confirm-clock")
@click.argument("role", type=click.Choice(["issuer", "verifier"]))
@with_run
def confirm_clock(run: Run, role: str) -> None:
    """Say that this machine's clock is right, so that a role need not wait after a jump.

    An issuer then closes days by it, and a verifier erases by it. Neither can be undone.
    """
    folder = run.data.folder(role)
    folder.settings()  # Raises if there is no such role.
    steady = SteadyClock(folder.private, run.data.clock(role))
    jump = steady.jump()
    if role == "issuer":
        with run.data.issuer() as issuer:
            now = overview.confirm_clock(issuer, actor())
    else:
        now = steady.confirm()
    run.report(
        {"role": role, "time": now.isoformat(timespec="seconds"), "had_jumped": jump is not None},
        f"The {role} goes by this clock, which says {moment_text(now)}.",
    )
