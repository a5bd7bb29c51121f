"""Listing and removing credentials, and reading one's own status."""

from contextlib import closing
from dataclasses import replace
from datetime import date, datetime

from revoc_lib import HttpTables, RefusedError, Verdict, Verifier
from revoc_lib.days import day_at, zone_named
from revoc_lib.errors import NotFoundError
from revoc_lib.holder import own_trust
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault

_SELF = "https://holder.invalid"  # An audience that no verifier can be.


def all_cards(vault: Vault) -> list[Card]:
    return sorted(vault.all(Card), key=lambda card: (card.added_at, card.id), reverse=True)


def find_card(vault: Vault, card_id: str) -> Card:
    card = vault.get(Card, card_id.strip().lower())
    if card is None:
        raise NotFoundError("unknown_credential", "This wallet has no credential with that id.")
    return card


def today_for(card: Card, now: datetime) -> date:
    return day_at(now, zone_named(card.held.time_zone))


def remove_card(vault: Vault, card_id: str) -> Card:
    """Its history stays, without the codes, since what was shared stays shared."""
    card = find_card(vault, card_id)
    shares = [share for share in vault.all(Share) if share.card_id == card.id]
    vault.save(*(replace(share, presentation=None) for share in shares), remove=[card])
    return card


def own_status(card: Card, now: datetime) -> Verdict:
    """Read today as a verifier would. The issuer sees the same requests as from one."""
    held = card.held
    day = min(max(today_for(card, now), held.valid_from), held.valid_until)
    issuer, authority = own_trust(held)
    with closing(HttpTables()) as tables:
        verifier = Verifier(_SELF, issuers=[issuer], authorities=[authority], tables=tables)
        try:
            return verifier.check(
                held.present(to=_SELF, days=[day], now=now), now=now, days="today"
            )
        except RefusedError as error:
            if error.code != "wrong_day_value":
                raise
            raise RefusedError(
                "not_listed",
                "The issuer's tables leave this credential out today, so verifiers will refuse it. "
                "Ask the issuer why.",
            ) from error
