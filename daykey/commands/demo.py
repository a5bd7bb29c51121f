"""The demo's commands."""

import click

from daykey.data import FIRST_PORT
from daykey.demo import phone
from daykey.demo.advancing import MOST_DAYS, advance_clock
from daykey.demo.runner import running_demo
from daykey.demo.samples import PASSWORD
from daykey.invocation import Run, with_run
from daykey.roles import run_until_stopped
from revoc_lib import InputError


@click.command()
@click.option(
    "--port",
    type=click.IntRange(1, 65532),
    help=f"The first of four ports. Default: {FIRST_PORT}, or the one that the data was made with.",
)
@click.option(
    "--phone",
    "phone_address",
    is_flag=False,
    flag_value="",
    metavar="[IP]",
    help="Also serve over TLS to your network, where anyone can then sign in.",
)
@with_run
def demo(run: Run, port: int | None, phone_address: str | None) -> None:
    """Run the issuer, wallet, verifier and key authority with sample data."""
    address = None if phone_address is None else phone.choose_address(phone_address)
    with running_demo(run.data, port, address) as running:
        urls, start = running.urls, f"{running.urls['issuer']}/demo"
        lines = [
            *(f"  {role.capitalize():<10} {url}" for role, url in urls.items()),
            f"  The name is 'demo', and every password is '{PASSWORD}'. Data: {run.data.path}",
        ]
        if running.phone_start:
            lines.append(f"  On a phone, accept the certificate warning at {running.phone_start}")
        lines.append(f"Ready. Start at {start} and stop with Ctrl+C.")
        result = {"ready": True, "start": start, "phone": running.phone_start, **urls}
        run_until_stopped(lambda: run.report(result, *lines))


@click.command()
@click.argument("days", metavar="N", type=click.IntRange(0, MOST_DAYS))
@with_run
def advance(run: Run, days: int) -> None:
    """Move the demo's clock N days on. Returns once they are published."""
    run.data.require_nothing_real()
    if not run.data.demo.is_ready():
        raise InputError(
            "not_initialised", f"{run.data.path} has no demo. Run 'daykey demo' first."
        )
    with run.data.issuer() as issuer:
        today = advance_clock(run.data, issuer, days)
    run.report({"today": today}, f"In the demo, today is {today}.")
