"""Writing the verifier's desk code."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from daykey.commands.inputs import OUTPUT_FILE, usable_file_type
from daykey.invocation import Run, with_run
from portal_kit.api.verdict_json import iso
from portal_kit.storage.files import write_atomically
from revoc_lib.qr.drawing import sheet_png
from verifier_portal.actions import desk, requesting


@click.command("desk-code")
@click.option("--template", metavar="NAME", help="Start from this saved request template.")
@click.option("--type", metavar="TYPE", help="A vct, or an mdoc's doctype. Default: any type.")
@click.option(
    "--claim", "claims", multiple=True, metavar="NAME", help="Default: the name and the portrait."
)
@click.option("--no-name", is_flag=True, help="Do not ask for the name or portrait by default.")
@click.option("--no-portrait", is_flag=True, help="Do not ask for the portrait by default.")
@click.option("--days", help="As in today..+6. Fixed dates do not last. Default: today.")
@click.option("--purpose", help="Why you ask, as the holder will read it.")
@click.option("--status-only", is_flag=True, help="Ask for no reasons.")
@click.option("--out", type=OUTPUT_FILE, help="FILE.txt, FILE.png or FILE.pdf. Default: print it.")
@with_run
def desk_code(
    run: Run,
    template: str | None,
    status_only: bool,
    no_name: bool,
    no_portrait: bool,
    out: Path | None,
    **given: Any,
) -> None:
    """Make a lasting, signed code that tells wallets whom to share with, and what."""
    file_type = usable_file_type(out) if out else ""
    changes = {name: value for name, value in given.items() if value not in (None, ())}
    with run.data.verifier() as service:
        base = requesting.template(service, template) if template else desk.usual(service)
        wanted = replace(base, reasons=base.reasons and not status_only, **changes)
        wanted = wanted if wanted.type == base.type else replace(wanted, format="")
        usual = [desk.NAME] if no_portrait else [desk.NAME, desk.PORTRAIT]
        made = desk.desk_for(service, wanted, [] if template or wanted.claims or no_name else usual)
    result = {"link": made.link, "valid_until": iso(made.valid_until), "file": out}
    if out is None:
        return run.report(result, made.link)
    writers = {"txt": made.link.encode, "png": lambda: sheet_png([made.link]), "pdf": made.to_pdf}
    write_atomically(out, writers[file_type]())
    asked = (f"{label}: {text}" for label, text in made.asked.items())
    return run.report(result, f"Wrote {out}. It asks for:", *asked)
