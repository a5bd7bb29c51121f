"""The wallet's Flask app."""

from flask import Flask

from portal_kit.access.sign_in import FAILED_ATTEMPTS, require_sign_in
from portal_kit.pages import routes
from portal_kit.pages.base_app import create_base_app
from portal_kit.pages.scanner import scanner
from revoc_lib.holder import claims_revealed_by
from wallet_app.actions.cards import is_current
from wallet_app.actions.sessions import Sessions
from wallet_app.service import DEFAULT_WALLET, WalletService
from wallet_app.views import account, answers, cards, device, helping, resume_session, sharing
from wallet_app.views.wording import age_text, colour, extent, readable_days, summary

NAVIGATION = (
    ("cards.home", "Credentials"),
    ("cards.add", "Scan"),
    ("sharing.history", "History"),
    ("account.settings", "Settings"),
)


def create_app(service: WalletService, sessions: Sessions) -> Flask:
    app = create_base_app(__name__, "wallet", service.site, service.folder, service, NAVIGATION)
    routes.allow_uploads(app, 32, "cards.add", "account.settings", "scanner.read_frame")
    app.config["DEVICE_GLOBALS"] = {}  # How to find what a hook needs on a device, by name.
    app.extensions["daykey_sessions"] = sessions
    for views in (account, answers, cards, device, sharing):
        app.register_blueprint(views.pages)
    app.register_blueprint(scanner)
    helping.register(app)
    require_sign_in(app, "account.unlock", resume_session)
    routes.limit_posts(app, "account.settings", FAILED_ATTEMPTS)
    routes.limit_posts(app, "account.create", "20 per minute", failures_only=False)
    app.jinja_env.globals.update(
        service=service,
        disclosed=claims_revealed_by,
        age=lambda moment: age_text(moment, service.clock()),
        is_current=lambda card: is_current(card, service.clock()),
        default_wallet=DEFAULT_WALLET,
        idle_seconds=service.idle_seconds,
        sign_out=("account.lock", "Lock"),
    )
    app.jinja_env.filters.update(
        colour=colour, extent=extent, readable_days=readable_days, summary=summary
    )
    return app
