"""The issuer's commands that read a spreadsheet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress

from daykey.commands.inputs import (
    INPUT_FILE,
    OUTPUT_FILE,
    actor,
    large_file,
    read_file,
    require_writable,
)
from daykey.invocation import Run, options, with_run
from issuer_portal.actions import offering
from issuer_portal.actions.bulk.columns import takes_pictures
from issuer_portal.actions.bulk.importing import Line, Outcome
from issuer_portal.actions.bulk.offers import BulkIssue, offers_csv
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.spreadsheets.albums import MAX_ZIP_BYTES, Album, Archive
from issuer_portal.spreadsheets.dates import DATE_ORDERS
from issuer_portal.spreadsheets.tables import MAX_FILE_BYTES, Upload
from portal_kit.storage.files import write_atomically
from portal_kit.wording.display import claim_text, count_text

_ROWS_IN_PREVIEW = 20
_file_options = options(
    click.argument("file", type=INPUT_FILE),
    click.option("--date-order", type=click.Choice(list(DATE_ORDERS))),
    click.option("--encoding", help="For a CSV file that is not Unicode, as in cp1250."),
    click.option("--ignore-columns", is_flag=True, help="Go on although dates are unused."),
    click.option("--preview", is_flag=True, help="Show how it is read, and change nothing."),
)


@contextmanager
def _progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(what)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _album_in(path: Path) -> Album:
    with large_file(path, MAX_ZIP_BYTES) as file, _progress_bar("Portraits") as progress:
        return Album(Archive(file).pictures(progress))


def _carry_out(work: BulkIssue | BulkRestriction, preview: bool) -> Outcome:
    if preview:
        return work.preview()
    with _progress_bar("Importing") as progress:
        return work.run(actor(), progress)


def _line_text(line: Line) -> str:
    texts = (claim_text([value], date.isoformat, name) for name, value in line.values.items())
    return f"Row {line.number}: {', '.join(texts)}"


def _report_import(
    run: Run, outcome: Outcome, records: list[dict[str, Any]], noun: str, preview: bool
) -> None:
    shown = outcome.lines[:_ROWS_IN_PREVIEW] if preview else []
    known = len(outcome.lines) - outcome.new
    run.report(
        {"records": records, "new": outcome.new, "notes": outcome.notes, "preview": preview},
        *map(_line_text, shown),
        *outcome.notes,
        f"{'Would make' if preview else 'Made'} {count_text(outcome.new, noun)}; "
        f"{count_text(known, 'row')} imported before.",
    )


@click.command("import")
@click.argument("type_id", metavar="TYPE")
@_file_options
@click.option("--pictures", type=INPUT_FILE, help="A ZIP of the pictures that the sheet names.")
@click.option("--offers", type=OUTPUT_FILE, help="Write the offers to this CSV file.")
@with_run
def import_credentials(
    run: Run,
    type_id: str,
    file: Path,
    preview: bool,
    pictures: Path | None,
    offers: Path | None,
    **answers: Any,
) -> None:
    """Offer a credential for each row of a CSV or XLSX file: all rows or none, and none twice."""
    require_writable(offers)
    if (
        offers is not None
        and offers.exists()
        and any(map(offers.samefile, (file, pictures or file)))
    ):
        raise click.UsageError("--offers would overwrite the file that is imported.")
    upload = Upload(read_file(file, MAX_FILE_BYTES), **answers)

    def record(line: Line) -> dict[str, Any]:
        row = line.credential
        if row is None:
            return {"id": None, "claims": line.values, "new": True}
        return {
            "id": row.id,
            "claims": {name: line.values.get(name, kept) for name, kept in row.claims.items()},
            "new": line.is_new,
        } | offering.open_offer_members(service, row)

    with run.data.issuer() as service:
        if pictures and not takes_pictures(service.settings.credential_type(type_id)):
            raise click.UsageError(f"{type_id} has no pictures. Leave --pictures out.")
        album = partial(_album_in, pictures) if pictures else None
        outcome = _carry_out(BulkIssue(service, type_id, upload, album), preview)
        if offers is not None and not preview:
            write_atomically(offers, offers_csv(service, outcome))
        _report_import(run, outcome, list(map(record, outcome.lines)), "offer", preview)
    if not (offers or preview or run.as_json):
        click.echo("To get the offers, run it again with --offers FILE.csv.")


@click.command("import-restrictions")
@_file_options
@with_run
def import_restrictions(run: Run, file: Path, preview: bool, **answers: Any) -> None:
    """Restrict the credentials in a CSV or XLSX file: all rows or none, and none twice.

    Its columns are id and kind, and if you like reason, from, until, territories, conditions, note.
    """
    upload = Upload(read_file(file, MAX_FILE_BYTES), **answers)
    with run.data.issuer() as service:
        outcome = _carry_out(BulkRestriction(service, upload), preview)
    if outcome.unpublished:
        raise outcome.unpublished
    records = [{**line.values, "new": line.is_new} for line in outcome.lines]
    _report_import(run, outcome, records, "restriction", preview)
