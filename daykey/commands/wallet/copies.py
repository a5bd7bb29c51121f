"""A batched credential's copies on the command line: getting more, and warning of reuse."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from daykey.commands.wallet.unlocking import WALLET_NAME, unlocked
from daykey.invocation import Run, with_run
from revoc_lib import InputError
from wallet_app.actions.cards import find_card
from wallet_app.actions.choosing import REUSE, Stock, stock_of, uses_of
from wallet_app.actions.refilling import refill_card
from wallet_app.storage.items import Card
from wallet_app.views.wording import copies_text

REUSE_FLAG = click.option(
    "--reuse", is_flag=True, help="If no copy is unused, show one that another verifier has seen."
)


@contextmanager
def suggesting_reuse() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.code != REUSE:
            raise
        how = "Get more with 'daykey wallet refill', or add --reuse to go on."
        raise InputError(REUSE, f"{error.message} {how}") from error


def stock_members(stock: Stock | None) -> dict[str, Any]:
    if stock is None:
        return {}
    return {"unused_copies": stock.unused, "copies_until": stock.until, "low": stock.is_low}


def low_warnings(card: Card, stock: Stock | None) -> list[str]:
    if stock is None or not stock.is_low:
        return []
    state = f"has {copies_text(stock.unused, 'unused')}"
    if stock.has_spoiled:
        state += ", since verifiers no longer accept its newest ones"
    elif stock.ends_soon:
        state += f", and none shows a day after {stock.until}"
    how = f"Get more with: daykey wallet refill {card.id}"
    return [f"Warning: {card.name} {state}. {how if stock.can_refill else 'Ask for a new offer.'}"]


@click.command()
@click.argument("card_id", metavar="ID")
@WALLET_NAME
@with_run
def refill(run: Run, card_id: str, name: str) -> None:
    """Get more copies of a credential from its issuer."""
    with unlocked(run, name) as (vault, service):
        added = len(refill_card(service, vault, card_id).copies)
        card = find_card(vault, card_id)
        stock = stock_of(card, uses_of(vault, [card]), service.clock())
    assert stock is not None
    run.report(
        {"id": card.id, "added": added, **stock_members(stock)},
        f"{card.name} got {copies_text(added, 'new')}, and has {stock.unused} unused.",
    )
