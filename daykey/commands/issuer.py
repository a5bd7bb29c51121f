"""The issuer's commands."""

from pathlib import Path
from typing import Any

import click

from daykey.commands.importing import import_credentials, import_restrictions
from daykey.commands.inputs import (
    INPUT_FILE,
    actor,
    pairs,
    read_file,
)
from daykey.commands.operating.keys import disown_key, list_keys
from daykey.invocation import Run, shared_options, with_run
from issuer_portal.actions import lookup, offering, publishing, restricting, status_lists
from issuer_portal.actions.replacing import offer_replacement
from issuer_portal.claims.files import MAX_CLAIMS_FILE_BYTES, picture_file, read_claims_file
from issuer_portal.service import Issuer
from issuer_portal.storage.models import CredentialRow
from portal_kit.wording.display import count_text, holder_name, moment_text
from revoc_lib import Kind
from revoc_lib.values.day_lists import parse_day

_ID = click.argument("credential_id", metavar="ID")


@click.group()
@shared_options
def issuer() -> None:
    """Issue, restrict and publish."""


issuer.add_command(list_keys)
issuer.add_command(disown_key)
issuer.add_command(import_credentials)
issuer.add_command(import_restrictions)


@issuer.command("replace")
@_ID
@with_run
def replace_credential(run: Run, credential_id: str) -> None:
    """Revoke a credential that a disowned key signed, and offer the same one anew."""
    with run.data.issuer() as service:
        _report_offer(run, service, offer_replacement(service, actor(), credential_id))


def _report_offer(run: Run, service: Issuer, row: CredentialRow) -> None:
    run.report(
        {"id": row.id, **offering.open_offer_members(service, row)},
        f"Id:               {row.id}",
        f"Offer:            {offering.offer_link(service, row)}",
        f"Transaction code: {row.tx_code}",
        f"Open until:       {moment_text(row.offer_expires_at, service.settings.zone.key)}",
    )


@issuer.command()
@click.argument("type_id", metavar="TYPE")
@click.option("--claim", "claims", multiple=True, metavar="NAME=VALUE", help="Or GROUP.NAME=VALUE.")
@click.option("--claims", "file", type=INPUT_FILE, help="A JSON file with the claims.")
@click.option("--valid-until", metavar="DAY", help="Its last day. Default: the type's lifetime.")
@with_run
def issue(
    run: Run, type_id: str, claims: tuple[str, ...], file: Path | None, valid_until: str | None
) -> None:
    """Make a credential, and print its offer.

    A picture is a data URL, base64 or a file's path, which in the JSON file starts at that
    file's folder. --claim adds to the JSON file, or overrides a whole claim of it.
    """
    given = read_claims_file(read_file(file, MAX_CLAIMS_FILE_BYTES), file.name) if file else {}
    typed = pairs(claims, "--claim")

    def picture(name: str) -> bytes | None:
        is_typed = name in map(str.strip, typed.values())
        return picture_file(file.parent / name if file and not is_typed else Path(name))

    with run.data.issuer() as service:
        last_day = parse_day(valid_until, service.today()) if valid_until else None
        row = offering.offer_credential(service, actor(), type_id, given | typed, last_day, picture)
        _report_offer(run, service, row)


@issuer.command()
@_ID
@with_run
def offer(run: Run, credential_id: str) -> None:
    """Replace the offer of a credential that no wallet has collected."""
    with run.data.issuer() as service:
        _report_offer(run, service, offering.offer_again(service, actor(), credential_id))


@issuer.command("list")
@click.argument("words", nargs=-1)
@click.option("--page", type=click.IntRange(min=1), default=1)
@with_run
def list_credentials(run: Run, words: tuple[str, ...], page: int) -> None:
    """Find credentials by name, type or id, newest first."""
    with run.data.issuer() as service:
        found, today = lookup.search(service, " ".join(words), page), service.today()
        rows = [(row, lookup.status_on(service, row, today)) for row in found.items]
    run.report(
        {
            "credentials": [
                {"id": row.id, "type": row.type, "claims": row.claims, "status": status}
                for row, status in rows
            ],
            "page": found.number,
            "pages": found.pages,
        },
        *(f"{r.id}  {status:<12} {r.type:<16} {holder_name(r.claims)}" for r, status in rows),
        f"{count_text(found.total, 'credential')}, page {found.number} of {found.pages}.",
    )


@issuer.command()
@_ID
@click.option("--kind", required=True, type=click.Choice([kind.value for kind in Kind]))
@click.option("--from", "first_day", default="", metavar="DAY", help="Default: now.")
@click.option("--until", "last_day", default="", metavar="DAY", help="Included. Default: no end.")
@click.option("--reason", default="")
@click.option("--note", default="")
@click.option("--condition", "conditions", multiple=True, metavar="NAME=TEXT")
@click.option("--attach", type=INPUT_FILE, help="A file of up to about 7 KB.")
@click.option("--show-period", is_flag=True, help="Show verifiers the whole period.")
@with_run
def restrict(
    run: Run, credential_id: str, conditions: tuple[str, ...], attach: Path | None, **typed: Any
) -> None:
    """Revoke, suspend or set conditions. Returns once the change is published."""
    request = restricting.Request(
        conditions=pairs(conditions, "--condition"),
        attachment=(attach.name, read_file(attach)) if attach else None,
        **typed,
    )
    with run.data.issuer() as service:
        added = restricting.restrict(service, actor(), credential_id, request)
    run.report(
        {
            "id": credential_id,
            "restriction": added.id,
            "kind": added.kind,
            "from": added.first_day,
            "until": added.last_day,
        },
        f"Published restriction {added.id}: {added.kind} {restricting.period_of(added.order)}.",
    )


@issuer.command()
@_ID
@click.option("--restriction", type=int, help="Lift only the one with this number.")
@with_run
def lift(run: Run, credential_id: str, restriction: int | None) -> None:
    """End its suspensions and conditions. Returns once the change is published."""
    with run.data.issuer() as service:
        lifted = restricting.lift(service, actor(), credential_id, restriction)
    run.report(
        {"id": credential_id, "lifted": [item.id for item in lifted]},
        *(f"Lifted: {item.kind} {restricting.period_of(item.order)}." for item in lifted),
    )


@issuer.command("release-lists")
@with_run
def release_lists(run: Run) -> None:
    """After a restore that lost acts: say that the status lists' restrictions are all back."""
    with run.data.issuer() as service:
        status_lists.release_lists(service, actor())
    run.report({"released": True}, "The status lists now show what is recorded.")


@issuer.command()
@click.option("--ahead", type=click.IntRange(0, 366), default=0, help="Also prepare N more days.")
@with_run
def publish(run: Run, ahead: int) -> None:
    """Close the days that have ended, and sign today's tables."""
    with run.data.issuer() as service:
        service.require_certain_day()
        day = publishing.publish_on_the_beat(service)
        prepared = publishing.prepare_ahead(service, ahead)
    run.report(
        {"day": day, "prepared": prepared},
        f"Published {day}. Prepared {count_text(len(prepared), 'day')} ahead.",
    )
