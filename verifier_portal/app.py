"""The verifier portal's Flask app."""

from functools import partial

from flask import Flask

from portal_kit.access.sign_in import install_operator_sign_in
from portal_kit.pages import routes
from portal_kit.pages.base_app import create_base_app
from portal_kit.pages.scanner import scanner
from verifier_portal.actions import kinds, reports, scoping
from verifier_portal.actions.recent_checks import KEY_TABLES, RecentChecks
from verifier_portal.service import VerifierService
from verifier_portal.views import cases, checks, desk, requests, revocation_lists, trust
from verifier_portal.views.api import api
from verifier_portal.views.openid4vp import protocol

NAVIGATION = (
    ("checks.home", "Check"),
    ("requests.overview", "Ask"),
    ("cases.overview", "Cases"),
    ("trust.overview", "Trust list"),
    ("operators.overview", "Operators"),
)


def create_app(service: VerifierService) -> Flask:
    app = create_base_app(
        __name__,
        "verifier",
        service.site,
        service.folder,
        service,
        NAVIGATION,
        service.database.shared,
    )
    routes.allow_uploads(
        app, 64, "checks.home", "cases.deposit", "requests.scanned_answer", "scanner.read_frame"
    )
    routes.allow_uploads(app, 17, "revocation_lists.add")
    app.config["PAGES_COPY_FROM"] = KEY_TABLES
    app.extensions["daykey_checks"] = RecentChecks(service)
    install_operator_sign_in(app, service.accounts)
    for views in (checks, desk, cases, requests, trust, revocation_lists):
        app.register_blueprint(views.pages)
    app.register_blueprint(scanner)
    routes.register_protocol(app, protocol)
    routes.limit_posts(app, "openid4vp.response", "120 per minute")
    api.install(app, service.tokens)
    app.jinja_env.globals["certificate_warning"] = lambda: service.keyring.warning(service.clock())
    app.jinja_env.globals.update(
        service=service,
        format_names=kinds.FORMAT_NAMES,
        standard_types=kinds.STANDARD,
        title_of=reports.title_of,
        tally=reports.tally,
        accepted_text=partial(scoping.accepted_text, service),
        usual_list_hours=scoping.USUAL_LIST_HOURS,
    )
    return app
