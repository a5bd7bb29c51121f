"""`daykey wallet`: accepting, listing, refilling and presenting."""

from pathlib import Path

import click

from daykey.commands.inputs import OUTPUT_FILE, usable_file_type
from daykey.commands.verdicts import report_verdict
from daykey.commands.wallet.answer import answer
from daykey.commands.wallet.copies import (
    REUSE_FLAG,
    low_warnings,
    refill,
    stock_members,
    suggesting_reuse,
)
from daykey.commands.wallet.unlocking import WALLET_NAME, unlocked
from daykey.invocation import Run, plain, shared_options, with_run
from portal_kit.storage.files import write_atomically
from portal_kit.wording.display import moment_text
from revoc_lib.values.day_lists import format_days
from wallet_app.actions import accepting, cards, sharing
from wallet_app.actions.choosing import stock_of, uses_of
from wallet_app.actions.own_status import check_status, refresh
from wallet_app.actions.root_keys import TooFewServersError
from wallet_app.storage.items import Card
from wallet_app.views.wording import copies_text, details_given, status_given

_ID = click.argument("card_id", metavar="ID")


@click.group()
@shared_options
def wallet() -> None:
    """Accept and present credentials.

    The passphrase comes from a prompt or DAYKEY_PASSPHRASE.
    """


wallet.add_command(answer)
wallet.add_command(refill)


@wallet.command()
@WALLET_NAME
@with_run
def create(run: Run, name: str) -> None:
    """Make another wallet."""
    with unlocked(run, name, create=True) as (vault, _):
        run.report({"wallet": vault.name}, f"Made the wallet '{vault.name}'.")


@wallet.command()
@click.argument("offer")
@click.option("--tx-code", default="", metavar="CODE", help="The issuer's transaction code.")
@WALLET_NAME
@with_run
def accept(run: Run, offer: str, tx_code: str, name: str) -> None:
    """Collect the credentials of an offer link."""
    with unlocked(run, name) as (vault, service):
        try:
            outcome = accepting.collect_offer(service, vault, offer, tx_code)
        except TooFewServersError as error:
            run.failure_members["key_server_faults"] = [f.to_fields() for f in error.faults]
            raise
    added, faults = outcome.added, outcome.faults
    watchable = any(card.is_watchable for card in added)
    run.report(
        {
            "id": added[0].id,
            "ids": [card.id for card in added],
            "copies": {card.id: len(card.all_copies) for card in added},
            "key_server_faults": [fault.to_fields() for fault in faults],
            "left_out": [
                {
                    "configuration": one.configuration_id,
                    "code": one.error.code,
                    "message": one.message,
                }
                for one in outcome.left_out
            ],
        },
        *(_added_text(card) for card in added),
        *(f"Warning: {one.message}" for one in outcome.left_out),
        *(f"Warning: {fault.message} The other servers were enough." for fault in faults),
        *["It has no day tables: whoever sees it once can watch its status for ever."] * watchable,
        *(
            f"Warning: The copies of {card.name} share one status, so verifiers can link them."
            for card in added
            if card.has_linked_copies
        ),
    )


def _added_text(card: Card) -> str:
    copies = f", in {len(card.all_copies)} copies" if card.copies else ""
    return f"Added {card.name} from {card.issuer_name}{copies}: {card.id}"


def _known_text(card: Card) -> str:
    if card.known is None:
        return "status not checked"
    return f"{card.known.status} on {moment_text(card.known.checked_at, card.held.time_zone)}"


@wallet.command("list")
@click.option("--refresh", "is_fresh", is_flag=True, help="Read the issuers' summaries first.")
@WALLET_NAME
@with_run
def list_cards(run: Run, is_fresh: bool, name: str) -> None:
    """List the credentials. With --refresh, each line ends in its status."""
    with unlocked(run, name) as (vault, service):
        errors = refresh(service, vault) if is_fresh else []
        found = cards.all_cards(vault)
        shares = uses_of(vault, found)
        stocks = {card.id: stock_of(card, shares, service.clock()) for card in found}
    listed = [
        {
            "id": card.id,
            "name": card.name,
            "issuer": card.held.issuer,
            "claims": card.latest.claims,
            "valid_from": card.valid_from,
            "valid_until": card.valid_until,
            "known": card.known and vars(card.known),
            **stock_members(stocks[card.id]),
        }
        for card in found
    ]
    lines = [
        f"{c.id}  {c.name}, {c.valid_from}..{c.valid_until}"
        + (f", {copies_text(stock.unused, 'unused')}" if (stock := stocks[c.id]) else "")
        + (f", {_known_text(c)}" if is_fresh else "")
        for c in found
    ]
    failed = [{"code": error.code, "message": error.message} for error in errors]
    run.report(
        {"credentials": listed, **({"not_refreshed": failed} if is_fresh else {})},
        *lines or ["The wallet is empty."],
        *(f"Warning: {error.message}" for error in errors),
        *(line for card in found for line in low_warnings(card, stocks[card.id])),
    )


@wallet.command()
@_ID
@click.option("--to", required=True, metavar="VERIFIER_URL")
@click.option("--days", help="As in today,+3,2027-01-01..2027-01-31. Default: today.")
@click.option(
    "--claim",
    "claims",
    multiple=True,
    metavar="NAME",
    help="Or a member, as in address.locality or nationalities.0. Default: none is shown.",
)
@click.option("--status-only", is_flag=True, help="Give each day's status, and no reasons.")
@click.option("--nonce", help="The verifier's nonce, if it gave one.")
@click.option("--out", required=True, type=OUTPUT_FILE, help="FILE.txt, FILE.png or FILE.pdf.")
@REUSE_FLAG
@WALLET_NAME
@with_run
def present(
    run: Run,
    card_id: str,
    to: str,
    days: str | None,
    claims: tuple[str, ...],
    status_only: bool,
    nonce: str | None,
    out: Path,
    reuse: bool,
    name: str,
) -> None:
    """Share claims and days with one verifier. This cannot be taken back."""
    file_type = usable_file_type(out)
    with unlocked(run, name) as (vault, service):
        now = service.clock()
        card = cards.find_card(vault, card_id)
        plan = sharing.plan_share(card, to, days, claims, now, reasons=not status_only)
        with suggesting_reuse():
            share = sharing.make_share(vault, plan, now, nonce, reuse=[card.id] * reuse)
        stock = stock_of(card, uses_of(vault, [card]), now)
    write_atomically(out, sharing.share_as_file(share, file_type))
    run.report(
        {
            "file": out,
            "to": share.verifier,
            "claims": share.claims,
            "days": format_days(share.days),
            "reasons": share.gives_reasons,
            **stock_members(stock),
        },
        f"Wrote {out}. It shows {details_given(share)} to {share.verifier}, "
        f"with {status_given(share)}.",
        *low_warnings(card, stock),
    )


@wallet.command()
@_ID
@WALLET_NAME
@with_run
def status(run: Run, card_id: str, name: str) -> int:
    """Read today's status both ways, as verifiers would. The exit status is that of 'verify'."""
    with unlocked(run, name) as (vault, service):
        try:
            verdict = check_status(service, vault, cards.find_card(vault, card_id))
        finally:  # The check may have spoiled copies.
            card = cards.find_card(vault, card_id)
            for line in low_warnings(card, stock_of(card, uses_of(vault, [card]), service.clock())):
                click.echo(plain(line), err=True)
        return report_verdict(run, verdict)
