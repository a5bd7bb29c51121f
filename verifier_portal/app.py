"""The verifier portal's Flask app."""

from flask import Flask

from revoc_lib.web import shell
from revoc_lib.web.scanner import scanner
from revoc_lib.web.sign_in import install_operator_sign_in
from verifier_portal.actions import reports
from verifier_portal.service import VerifierService
from verifier_portal.views import cases, checks, trust

NAVIGATION = (
    ("checks.home", "Check"),
    ("cases.overview", "Cases"),
    ("trust.overview", "Trust list"),
    ("operators.overview", "Operators"),
)


def create_app(service: VerifierService) -> Flask:
    app = shell.create_shell(
        __name__, "verifier", service.site, service.folder, service, NAVIGATION
    )
    shell.allow_uploads(app, 64, "checks.home", "cases.deposit", "scanner.read_frame")
    install_operator_sign_in(app, service.operators)
    for blueprint in (checks.pages, cases.pages, trust.pages, scanner):
        app.register_blueprint(blueprint)
    app.jinja_env.globals.update(service=service, title_of=reports.title_of, tally=reports.tally)
    return app
