"""Backing a role up, and restoring it."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

import daykey.data
import issuer_portal.storage.models
import verifier_portal.storage.models
import wallet_app.storage.models
from daykey.commands.inputs import INPUT_FILE, OUTPUT_FILE, ROLE, actor, require_writable
from daykey.invocation import Run, with_run
from issuer_portal.actions.recovery.adopting import Published
from issuer_portal.actions.recovery.restoring import Restored, take_up
from issuer_portal.service import Issuer, open_issuer
from issuer_portal.storage.tables import FolderStore
from portal_kit.storage.backups import JOURNAL_FOLDER, Manifest, restoring, write_backup
from portal_kit.wording.display import count_text, day_text, moment_text
from revoc_lib import HttpTables, InputError, UnavailableError
from revoc_lib.status.parts import MAX_PART_BYTES
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.day_lists import format_days

_MIGRATIONS = {
    "issuer": issuer_portal.storage.models.MIGRATIONS,
    "verifier": verifier_portal.storage.models.MIGRATIONS,
    "wallet": wallet_app.storage.models.MIGRATIONS,
}


@click.command()
@ROLE
@click.option("--out", required=True, type=OUTPUT_FILE, help="The file to write, as FILE.zip.")
@with_run
def backup(run: Run, role: str, out: Path) -> None:
    """Save a role's settings, keys, database and local tables. It may be running."""
    folder = run.data.folder(role)
    folder.settings()  # Raises if there is no such role.
    require_writable(out)
    manifest = Manifest(role, run.data.clock(role)().replace(microsecond=0))
    write_backup(folder, _MIGRATIONS.get(role), manifest, out)
    run.report(
        {"role": role, "file": out, "time": manifest.made_at.isoformat()},
        f"Wrote {out}. It holds the {role}'s secret keys, unencrypted: guard it.",
    )


@click.command()
@ROLE
@click.argument("file", type=INPUT_FILE)
@click.option(
    "--tables",
    metavar="DIR|URL",
    help="Issuer: its newest published tables. Default: its bucket, or else its tables' address.",
)
@click.option(
    "--newest",
    is_flag=True,
    help="With --tables: nothing was signed after them, so the days since can be filled in.",
)
@click.option(
    "--without-tables",
    is_flag=True,
    help="Issuer: they are gone. Restrictions that no journal has are then lost unseen.",
)
@click.option(
    "--journal",
    "journals",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Issuer: a host's journal. Those in its settings and beside --tables are read anyway.",
)
@click.option(
    "--without-journal",
    is_flag=True,
    help="Issuer: it is gone, or has gaps. Accept the loss of the acts that it lacks.",
)
@with_run
def restore(
    run: Run,
    role: str,
    file: Path,
    tables: str | None,
    newest: bool,
    without_tables: bool,
    journals: tuple[Path, ...],
    without_journal: bool,
) -> None:
    """Restore a role into an unused folder.

    An issuer or a verifier goes into the empty PostgreSQL database in DAYKEY_DATABASE_URL, if that
    is set, and otherwise into SQLite.
    """
    if (tables or without_tables) and (role != "issuer" or (tables and without_tables)):
        raise click.UsageError("Only an issuer takes --tables, or else --without-tables.")
    if newest and not tables:
        raise click.UsageError("--newest goes with --tables.")
    if (journals or without_journal) and role != "issuer":
        raise click.UsageError("Only an issuer has a journal.")
    if tables and "://" not in tables:
        journals += (Path(tables).absolute().parent / JOURNAL_FOLDER,)
    url = (role in ("issuer", "verifier") and os.environ.get("DAYKEY_DATABASE_URL")) or None
    folder, restored = run.data.folder(role), None
    with restoring(file, folder, _MIGRATIONS.get(role), url) as (draft, manifest):
        is_sample = (draft.private / run.data.demo_mark(role).name).exists()
        if not is_sample:
            run.data.require_real(role)
        if role == "issuer":
            clock = run.data.demo.now if is_sample else daykey.data.real_time
            with (
                closing(open_issuer(draft.path, clock)) as issuer,
                _tables(issuer, tables, newest) as read,
            ):
                restored = take_up(
                    issuer,
                    actor(),
                    manifest.made_at,
                    None if without_tables else read,
                    sorted({path.resolve() for path in journals}),
                    accepts_loss=without_journal or without_tables,
                )
    made = moment_text(manifest.made_at)
    place = (
        "" if role == "authority" else f", with its database in {'PostgreSQL' if url else 'SQLite'}"
    )
    run.report(
        {"role": role, "time": manifest.made_at.isoformat(), **_as_json(restored)},
        f"Restored the {role} as it was on {made}{place}.",
        *(_as_lines(restored) if restored else ()),
    )


@contextmanager
def _tables(issuer: Issuer, place: str | None, newest: bool) -> Iterator[Published]:
    if place is None and issuer.settings.tables_store:
        yield Published(issuer.ledger.store.read, is_newest=True, is_in_place=True)
        return
    if place is not None and "://" not in place:
        if not Path(place).is_dir():
            raise InputError("bad_path", f"{place} is not a folder. Name the one called 'tables'.")
        yield Published(FolderStore(Path(place)).read, is_newest=newest)
        return
    address = normal_address(place or issuer.settings.tables_url)

    def fetch(path: str) -> bytes | None:
        try:
            return http.fetch(f"{address}/{path}", MAX_PART_BYTES)
        except UnavailableError as error:
            if error.code == "not_found":
                return None
            raise UnavailableError(
                "tables_needed",
                f"The published tables show what was restricted after the backup, and {address} "
                "does not give them. Nothing was restored. Name a copy with --tables, such as the "
                "old folder's. If none is left, add --without-tables.",
            ) from error

    with closing(HttpTables()) as http:
        yield Published(fetch, is_newest=newest or place is None, is_remote=True)


def _as_json(restored: Restored | None) -> dict[str, Any]:
    if restored is None:
        return {}
    return {
        "tables_until": restored.known_until and restored.known_until.isoformat(),
        "replayed": restored.replayed,
        "loss": restored.loss,
        "suspended": restored.held,
        "suspended_in_lists": restored.held_in_lists,
        "lost_key": restored.has_lost_a_key,
        "lifted_since": restored.lifted,
        "closed_offers": restored.closed_offers,
        "unpublished_from": restored.unpublished_from,
        "lost_summaries": list(map(str, restored.lost_summaries)),
        "lost_batches": restored.lost_batches,
        "notes": list(_as_lines(restored)),
    }


def _loss_lines(restored: Restored) -> Iterator[str]:
    unless = ", unless it was replayed" if restored.replayed else ""
    if restored.known_until:
        yield f"It was compared with the tables as of {moment_text(restored.known_until)}."
        yield f"A restriction made since the backup that had not begun by then is lost{unless}."
    else:
        yield f"With no tables, every restriction made since the backup is lost{unless}."
    yield f"{restored.loss} Enter what is lost again."
    yield "A credential collected since the backup must be issued again, unless it still works."
    yield "If you retired or disowned a key since, see that it is still so."
    if restored.held_in_lists:
        yield (
            f"The status lists hold {count_text(restored.held_in_lists, 'credential')}, of which "
            "none reads as valid now. Enter their lost restrictions, and then run:"
        )
        yield "  daykey issuer release-lists"


def _as_lines(restored: Restored) -> Iterator[str]:
    if restored.replayed:
        yield f"Replayed {count_text(restored.replayed, 'later act')} from the journal."
    if restored.loss:
        yield from _loss_lines(restored)
    elif restored.known_until:
        yield f"Nothing is lost, as far as the tables of {moment_text(restored.known_until)} show."
    else:
        yield "No tables were compared. If that journal was an old copy, later acts are lost."
    if restored.lost_batches:
        yield (
            f"Batches may have been lost on {restored.lost_batches}, so no copy collected on that "
            "day can be checked any more. Their holders must choose Get more copies."
        )
    if restored.has_lost_a_key:
        yield (
            "The signing key was changed after the backup, and the newer key is lost. Only "
            "verifiers who still trust it can read its days. Those who learnt of the change "
            "refuse the old key, so run 'daykey change-key issuer', and have them confirm it."
        )
    if restored.held:
        yield "These may have changed since, and are suspended. Enter what is true, and then run:"
        for credential_id, number in restored.held.items():
            yield f"  daykey issuer lift {credential_id} --restriction {number}"
    if restored.lifted:
        yield "These seem to have been lifted since. They are restricted until you lift them again:"
        yield from (f"  {credential_id}" for credential_id in restored.lifted)
    if restored.closed_offers:
        yield f"Closed {count_text(restored.closed_offers, 'offer')}, in case of use since."
    if restored.lost_summaries:
        yield (
            f"No whole summary was found for {format_days(restored.lost_summaries)}. Only a check "
            "with reasons, or a mirror, can read those days. If you have a fuller copy of the "
            "tables, restore again with that."
        )
    if restored.lacks_newest_head:
        yield "A summary head in those tables is newer than the rest, so they are not the newest."
    if restored.unpublished_from:
        yield (
            f"The days from {day_text(restored.unpublished_from)} to yesterday stay unpublished, "
            "since other tables may have been signed for them."
        )
        if restored.known_until and not restored.lacks_newest_head:
            yield "If none were, delete the restored folder, and restore again with --newest."
