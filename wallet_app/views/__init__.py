"""The wallet's routes."""

from flask import current_app, flash, g

from portal_kit.access.sign_in import start_session
from portal_kit.pages.forms import typed
from portal_kit.pages.routes import current_service
from revoc_lib import InputError
from wallet_app.actions.choosing import Stock, stock_of, uses_of
from wallet_app.actions.refilling import refill_card
from wallet_app.actions.sessions import Sessions
from wallet_app.service import WalletService
from wallet_app.storage.items import Card
from wallet_app.storage.vault import Vault
from wallet_app.views.wording import copies_text


def service() -> WalletService:
    found: WalletService = current_service()
    return found


def sessions() -> Sessions:
    found: Sessions = current_app.extensions["daykey_sessions"]
    return found


def open_session(vault: Vault) -> None:
    start_session(sessions().start(vault), vault.name)


def resume_session(session_id: str) -> str | None:
    """The name of the session's wallet, which `current_vault` then returns."""
    vault = g.vault = sessions().use(session_id)
    return vault.name if vault else None


def current_vault() -> Vault:
    vault: Vault = g.vault
    return vault


def stock(card: Card) -> Stock | None:
    return stock_of(card, uses_of(current_vault(), [card]), service().clock())


def get_more_copies(card: Card) -> None:
    more = refill_card(service(), current_vault(), card.id)
    flash(f"{card.name} has {copies_text(len(more.copies), 'new')}.")


def chose_reasons() -> bool:
    """The pages always send the choice. A program from before there was one means reasons."""
    if typed("reasons") not in ("", "yes", "no"):
        raise InputError(
            "bad_choice", "Choose the status only, or the status with reasons.", field="reasons"
        )
    return typed("reasons") != "no"
