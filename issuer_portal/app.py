"""The issuer portal's Flask app."""

from functools import partial

from flask import Flask

from issuer_portal.actions.bulk.jobs import Jobs
from issuer_portal.actions.lookup import status_on
from issuer_portal.actions.restricting import period_of
from issuer_portal.service import Issuer
from issuer_portal.views import bulk, credentials, dashboard, keys
from issuer_portal.views.api import api
from issuer_portal.views.protocol import protocol
from portal_kit.access.sign_in import install_operator_sign_in
from portal_kit.pages import routes
from portal_kit.pages.base_app import create_base_app
from portal_kit.storage.sealed_items import SealedItems

NAVIGATION = (
    ("dashboard.home", "Dashboard"),
    ("credentials.issue", "Issue"),
    ("bulk.start", "From a file"),
    ("credentials.search", "Credentials"),
    ("dashboard.audit", "Audit log"),
    ("keys.overview", "Keys"),
    ("operators.overview", "Operators"),
)


def create_app(issuer: Issuer) -> Flask:
    site, folder, shared = issuer.settings.site, issuer.folder, issuer.database.shared
    app = create_base_app(__name__, "issuer", site, folder, issuer, NAVIGATION, shared)
    issuer.nonces.share_through(shared)
    app.extensions["daykey_jobs"] = Jobs(issuer)
    app.extensions["daykey_searches"] = SealedItems(
        shared, folder.session_key(), "search", 500, "This search is no longer kept. Search again."
    )
    install_operator_sign_in(app, issuer.accounts)
    for views in (dashboard, credentials, bulk, keys):
        app.register_blueprint(views.pages)
    routes.allow_uploads(app, 24 + bulk.ZIP_MEGABYTES, "bulk.start", parts=10)
    routes.allow_uploads(app, 24, "bulk.answer")
    routes.allow_uploads(app, credentials.UPLOAD_MEGABYTES, "credentials.issue", "api.issue")
    routes.register_protocol(app, protocol)
    api.install(app, issuer.tokens)
    routes.limit_posts(app, "protocol.token", "120 per minute")
    app.jinja_env.globals.update(
        issuer=issuer,
        zone=issuer.settings.zone.key,
        status_on=partial(status_on, issuer),
        period_of=period_of,
    )
    return app
