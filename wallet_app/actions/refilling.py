"""Getting more copies of a card from its issuer, by the refresh token that came with it."""

from contextlib import closing
from dataclasses import replace

from portal_kit.pictures import pictures_in
from revoc_lib import InputError, RefusedError, UnavailableError
from revoc_lib.net.transport import HttpClient
from revoc_lib.openid.offers import Offer
from revoc_lib.values.encoding import to_timestamp
from wallet_app.actions.batches import check_ids_are_free, new_collection, with_root_keys
from wallet_app.actions.cards import find_card
from wallet_app.actions.collecting import CredentialEndpoint
from wallet_app.actions.offered import describe
from wallet_app.actions.receiving import Origin, sort_of
from wallet_app.actions.redeeming import datasets_in, refresh, refresh_token_in
from wallet_app.service import WalletService
from wallet_app.storage.copies import Copy, Refill, TopUp
from wallet_app.storage.items import Card, Collection
from wallet_app.storage.vault import Vault


def refill_card(service: WalletService, vault: Vault, card_id: str) -> TopUp:
    """Each step is saved before the next, so after a failure the same call goes on from there."""
    with vault.accepting():
        card = find_card(vault, card_id)
        if card.refill is None:
            raise InputError(
                "no_refill", "Its issuer gave no way to get more copies. Ask it for a new offer."
            )
        return _collect(service, vault, _with_live_token(vault, card.refill), card.newest_batch)


def refill_for_device(service: WalletService, vault: Vault, refill: Refill, newest: int) -> TopUp:
    """What is newer than the device's newest batch, from the issuer unless it is already here."""
    with vault.accepting():
        kept, refill = _kept(vault, refill), _with_live_token(vault, refill)
        if waiting := [copy for copy in kept.copies if copy.batch > newest]:
            return replace(kept, refill=refill, copies=waiting)
        return _collect(service, vault, refill, newest)


def note_top_up_taken(vault: Vault, refill: Refill, newest: int) -> None:
    with vault.accepting():
        if (kept := vault.get(TopUp, refill.id)) is None or kept.refill.serial > refill.serial:
            return
        if all(copy.batch <= newest for copy in kept.copies):
            vault.save(remove=[kept])


def _with_live_token(vault: Vault, refill: Refill) -> Refill:
    """Another card of its offer may have had it replaced, unknown to a device or a backup."""
    kept = [card.refill for card in vault.all(Card)] + [more.refill for more in vault.all(TopUp)]
    sharing = [one for one in kept if one and one.grant == refill.grant]
    live = max([refill, *sharing], key=lambda one: one.serial)
    return replace(refill, token=live.token, serial=live.serial)


def _card_with(vault: Vault, refill: Refill) -> Card | None:
    return next((c for c in vault.all(Card) if c.refill and c.refill.id == refill.id), None)


def _kept(vault: Vault, refill: Refill) -> TopUp:
    if (card := _card_with(vault, refill)) and card.refill:
        return TopUp(card.refill, card.copies, card.last_day, card.pictures)
    return vault.get(TopUp, refill.id) or TopUp(refill)


def _keep(vault: Vault, more: TopUp, *used: Collection) -> None:
    if card := _card_with(vault, more.refill):
        vault.update(Card, card.id, lambda stored: stored.topped_up(more), remove=used)
    else:
        vault.save(more, remove=used)


def _collect(service: WalletService, vault: Vault, refill: Refill, newest: int) -> TopUp:
    try:
        with closing(service.client("issuer")) as client:
            return _ask(service, vault, client, refill, newest)
    except UnavailableError as error:
        said = f"{error.message} Your copies are safe, and you can try again."
        raise UnavailableError(error.code, said) from error
    except RefusedError as error:
        # For the same keys, an issuer would send again the copies that were refused.
        if tried := vault.get(Collection, refill.id):
            vault.save(remove=[tried])
        raise RefusedError(error.code, f"No copies were added. {error.message}") from error


def _ask(
    service: WalletService, vault: Vault, client: HttpClient, refill: Refill, newest: int
) -> TopUp:
    details = describe(client, Offer(refill.issuer, [refill.configuration], code=""))
    (kind,) = details.kinds
    origin = Origin(refill.issuer, service.private_networks)
    credentials = CredentialEndpoint(client, details, service.clock)
    origin.prepare()
    keys = vault.get(Collection, refill.id) or new_collection(refill.id, details.batch_size(kind))
    vault.save(keys := with_root_keys(service, origin, kind, keys))
    credentials.prepare()
    token, answer = refresh(client, refill, service.clock())
    refill = _rotated(vault, refill, refresh_token_in(answer))
    credentials.note_nonce(answer)
    named = datasets_in(answer, kind)  # They may change with the token.
    dataset = named[0] if len(named) == 1 else refill.dataset
    sent = credentials.ask(kind, dataset, [key.holder_key for key in keys.keys], token)
    batch = origin.receive(kind, sent, keys)
    if sort_of(batch.copies[0]) != list(refill.sort):
        raise RefusedError(
            "wrong_type", "They are not of the card's own type and issuer. Tell the issuer."
        )
    check_ids_are_free(vault, batch.copies)
    number = max(to_timestamp(service.clock()), newest + 1)
    copies = [Copy.of(held, number) for held in batch.copies]
    more = TopUp(refill, copies, batch.last_day, pictures_in(batch.copies[0].claims))
    _keep(vault, more, keys)
    return more


def _rotated(vault: Vault, refill: Refill, token: str | None) -> Refill:
    """The old token may be dead by now, also for the other cards of its offer."""
    if token is None or token == refill.token:
        return refill
    sharing = [c.refill for c in vault.all(Card) if c.refill and c.refill.grant == refill.grant]
    fresh = replace(refill, token=token, serial=refill.serial + 1)
    _keep(vault, TopUp(fresh))
    for other in (one for one in sharing if one.id != refill.id):
        _keep(vault, TopUp(replace(other, token=token, serial=fresh.serial)))
    return fresh
