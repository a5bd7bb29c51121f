"""Listing and removing credentials."""

from dataclasses import replace
from datetime import date, datetime

from revoc_lib.holder import credential_of
from revoc_lib.values.days import day_at, zone_named
from revoc_lib.values.errors import NotFoundError
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault


def all_cards(vault: Vault) -> list[Card]:
    return sorted(vault.all(Card), key=lambda card: (card.added_at, card.id), reverse=True)


def find_card(vault: Vault, card_id: str) -> Card:
    card = vault.get(Card, card_id.strip().lower())
    if card is None:
        raise NotFoundError("unknown_credential", "This wallet has no credential with that id.")
    return card


def today_for(card: Card, now: datetime) -> date:
    return day_at(now, zone_named(card.held.time_zone))


def is_current(card: Card, now: datetime) -> bool:
    return credential_of(card.held).terms.holds_at(now)


def remove_card(vault: Vault, card_id: str) -> Card:
    """Its history stays, without the codes, since what was shared stays shared."""
    card = find_card(vault, card_id)
    shares = [share for share in vault.all(Share) if share.card_id == card.id]
    vault.save(*(replace(share, presentation=None) for share in shares), remove=[card])
    return card
