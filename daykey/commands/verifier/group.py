"""The commands that keep the verifier's mirror and heads."""

from pathlib import Path

import click

from daykey.commands.inputs import OUTPUT_FILE, require_writable
from daykey.commands.verdicts import synced_text
from daykey.commands.verifier.asking import ask, result
from daykey.commands.verifier.desk import desk_code
from daykey.commands.verifier.trusting import COMMANDS
from daykey.invocation import Run, shared_options, with_run
from portal_kit.api.verdict_json import iso
from portal_kit.storage.files import write_atomically
from portal_kit.wording.display import count_text
from verifier_portal.actions import conflicts, learning, mirroring, trusting


@click.group()
@shared_options
def verifier() -> None:
    """Manage the verifier's trust list, mirror, requests and desk code."""


for command in (*COMMANDS, desk_code, ask, result):
    verifier.add_command(command)


@verifier.command()
@with_run
def sync(run: Run) -> int:
    """Bring the mirror up to date now, and read every head again.

    Exits with 4 if some issuer's tables could not all be had.
    """
    with run.data.verifier() as service:
        learning.ask_issuers(service)
        states = mirroring.sync_everything(service)
    listed = [
        {"issuer": state.issuer, "synced_at": iso(state.synced_at), "problem": state.problem}
        for state in states
    ]
    lines = [f"{s.issuer}  {synced_text(s.synced_at)}. {s.problem or ''}".strip() for s in states]
    run.report({"issuers": listed}, *lines or ["No issuer with day tables is trusted."])
    return 4 if any(state.problem for state in states) else 0


@verifier.command("heads")
@click.argument("issuer_url")
@click.option("--out", type=OUTPUT_FILE, required=True)
@with_run
def export_heads(run: Run, issuer_url: str, out: Path) -> None:
    """Save an issuer's signed heads as they were seen here, for 'daykey audit --compare'."""
    require_writable(out)
    with run.data.verifier() as service:
        file = conflicts.own_heads(service, trusting.find_issuer(service, issuer_url).identifier)
    write_atomically(out, file.to_bytes())
    count = len(file.unverified_heads)
    run.report({"file": out, "heads": count}, f"Saved {count_text(count, 'head')} in {out}.")
