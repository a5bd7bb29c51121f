"""Pages to create, unlock, lock and back up a wallet."""

from flask import Blueprint, abort, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.access.passwords import check_repeated
from portal_kit.access.sign_in import end_session, to_wanted_page, visitor
from portal_kit.pages.forms import download, form_page, to_start, typed, uploads
from portal_kit.pages.routes import public
from portal_kit.wording.display import count_text
from revoc_lib import DaykeyError
from wallet_app.actions import keeping
from wallet_app.storage.vault import Vault
from wallet_app.views import current_vault, open_session, service, sessions

pages = Blueprint("account", __name__)


@pages.app_template_global()
def is_erasing() -> bool:
    return service().vaults.database.is_erasing()


def _switch_to(vault: Vault) -> None:
    if visitor().is_authenticated:  # Lock could no longer reach this session.
        sessions().end(visitor().id)
    open_session(vault)


@pages.route("/unlock", methods=["GET", "POST"])
@public
def unlock() -> ResponseReturnValue:
    if request.method != "POST":
        return form_page("unlock.html", None)
    try:
        _switch_to(service().vaults.unlock(typed("name"), typed("passphrase")))
    except DaykeyError as error:
        return form_page("unlock.html", error)
    return to_wanted_page()


@pages.route("/create", methods=["GET", "POST"])
@public
def create() -> ResponseReturnValue:
    if not service().allow_new_wallets:
        abort(404)
    if request.method != "POST":
        return form_page("create.html", None)
    try:
        check_repeated(typed("passphrase"), typed("again"), what="passphrase")
        _switch_to(keeping.create_wallet(service().vaults, typed("name"), typed("passphrase")))
    except DaykeyError as error:
        return form_page("create.html", error)
    return to_wanted_page()


@pages.post("/lock")
def lock() -> ResponseReturnValue:
    sessions().lock_wallet(current_vault())
    end_session()
    flash("Your wallet is locked.")
    return redirect(url_for(".unlock"), 303)


@pages.route("/settings", methods=["GET", "POST"])
def settings() -> ResponseReturnValue:
    steps = {"export": _export, "import": _import, "passphrase": _change_passphrase}
    try:
        return (
            steps[typed("step")]() if typed("step") in steps else form_page("settings.html", None)
        )
    except DaykeyError as error:
        return form_page("settings.html", error)


def _confirmed_passphrase(field: str) -> str:
    try:
        service().vaults.unlock(current_vault().name, typed(field))
    except DaykeyError as error:
        raise type(error)(error.code, "The passphrase is wrong. Try again.", field=field) from error
    return typed(field)


def _export() -> ResponseReturnValue:
    backup = keeping.export_backup(current_vault(), _confirmed_passphrase("passphrase"))
    return download(backup, f"wallet-{service().clock():%Y-%m-%d}.daykey-backup")


def _import() -> ResponseReturnValue:
    data = b"".join(content for _, content in uploads("backup")[:1])
    added = keeping.import_backup(current_vault(), data, typed("backup_passphrase"))
    flash(f"The backup added {count_text(added, 'credential')}. Nothing was replaced.")
    return to_start()


def _change_passphrase() -> ResponseReturnValue:
    _confirmed_passphrase("current")
    check_repeated(typed("new"), typed("again"), what="passphrase")
    keeping.change_passphrase(current_vault(), typed("new"))
    sessions().lock_wallet(current_vault())
    open_session(service().vaults.unlock(current_vault().name, typed("new")))
    flash("Your passphrase is changed. Backups made earlier still open with the old one.")
    return redirect(url_for(".settings"), 303)
