"""Listing and removing credentials."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import date, datetime

from portal_kit.pictures import pictures_in
from revoc_lib.holder import credential_of
from revoc_lib.values.days import day_at, zone_named
from revoc_lib.values.errors import NotFoundError, UnavailableError
from wallet_app.storage.copies import TopUp
from wallet_app.storage.items import Card, Collection, Item, Share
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
    """Of the credential, whose copies may end before it does."""
    if card.last_day:
        return card.valid_from <= today_for(card, now) <= card.last_day
    return credential_of(card.latest).terms.holds_at(now)


def with_pictures(vault: Vault, card: Card) -> Card:
    """An older Daykey made none, and making them may have failed when the card was added."""
    if card.pictures or not (pictures := pictures_in(card.latest.claims)):
        return card
    with suppress(UnavailableError):  # On a full disk, they are made again next time.
        vault.update(Card, card.id, lambda kept: replace(kept, pictures=kept.pictures or pictures))
    return replace(card, pictures=pictures)


def remove_card(vault: Vault, card_id: str) -> Card:
    """Its history stays, without the codes, since what was shared stays shared."""
    card = find_card(vault, card_id)
    # A refill that is under way would keep its copies for a device.
    with vault.accepting() if card.refill else nullcontext():
        removed: list[Item | None] = [card]
        if card.refill:
            removed += [vault.get(Collection, card.refill.id), vault.get(TopUp, card.refill.id)]
        shares = [replace(s, presentation=None) for s in vault.all(Share) if s.card_id == card.id]
        vault.save(*shares, remove=filter(None, removed))
    return card
