"""Listing and removing credentials, and reading one's own status."""

from contextlib import closing, suppress
from dataclasses import replace
from datetime import date, datetime

from revoc_lib import DaykeyError, HttpStatusLists, HttpTables, RefusedError, Verdict, Verifier
from revoc_lib.days import day_at, zone_named
from revoc_lib.discovery import fetch_issuer
from revoc_lib.errors import NotFoundError
from revoc_lib.holder import credential_of, own_trust
from revoc_lib.verification.issuers import audiences_of
from revoc_lib.verification.learning import learned
from wallet_app.service import WalletService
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


def own_status(service: WalletService, card: Card) -> Verdict:
    """Read today as a verifier would. The issuer learns no more than from one."""
    held, now = card.held, service.clock()
    day = min(max(today_for(card, now), held.valid_from), held.valid_until)
    issuer, authorities = own_trust(held)
    with suppress(DaykeyError):  # The issuer may have changed its key since.
        public = fetch_issuer(held.issuer, service.private_networks).entry
        issuer = learned(replace(issuer, keys=[*issuer.keys, *public.keys]), public, now)
        if public.authority:
            issuer = replace(issuer, tables_url=public.tables_url)  # The one that everyone asks.
    kind = HttpTables if card.has_day_tables else HttpStatusLists
    with closing(kind(private_networks=map(str, service.private_networks))) as tables:
        verifier = Verifier(
            _SELF,
            issuers=[issuer],
            authorities=authorities,
            tables=tables,
            anchors=service.issuer_anchors,
            client_ids=audiences_of(credential_of(held)) or (),
        )
        shown = held.present(to=_SELF, days=[day] if card.has_day_tables else None, now=now)
        try:
            return verifier.check(shown, now=now, days="today")
        except RefusedError as error:
            if error.code != "wrong_day_value":
                raise
            raise RefusedError(
                "not_listed",
                "The issuer's tables leave this credential out today, so verifiers will refuse it. "
                "Ask the issuer why.",
            ) from error
