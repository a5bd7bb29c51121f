"""Codes with and without reasons, and what a verifier asks the issuer for."""

import pytest
from werkzeug.exceptions import NotFound

import issuer_portal.app
from revoc_lib.openid.requests import read_request
from tests.support.stack import Visitor

REASON = "Glasses required"


class Fetched(list):
    """The kind of each file that an issuer is asked for: head, summary/head, summary, check..."""

    withheld = ()  # The kinds that it no longer serves.


@pytest.fixture(autouse=True)
def fetched(monkeypatch):
    seen, create_app = Fetched(), issuer_portal.app.create_app

    def counted(issuer):
        app = create_app(issuer)

        def serve(environ, start_response):
            *_, folder, name = environ["PATH_INFO"].split("/")
            if environ["PATH_INFO"].startswith("/tables/"):
                seen.append("summary/head" if folder == "summary" else name.partition("-")[0])
                if seen[-1] in seen.withheld:
                    return NotFound()(environ, start_response)
            return app(environ, start_response)

        return serve

    monkeypatch.setattr(issuer_portal.app, "create_app", counted)
    return seen


def restricted(stack, kind="conditioned", *, commitment=True):
    """A licence on which the issuer has just put a restriction."""
    settings = (stack.path / "issuer/settings.toml").read_text().splitlines()
    wanted = f'status = "{"commitment" if commitment else "check_table"}"\nvalid_days'
    kept = "\n".join(line for line in settings if not line.startswith("status ="))
    (stack.path / "issuer/settings.toml").write_text(kept.replace("valid_days", wanted, 1))
    stack.restart("issuer")
    card = stack.issue()
    stack.restrict(card, kind, reason=REASON)
    return card


def code(stack, card, days="today", *, reasons, **options):
    options = {"to": stack.urls["verifier"], "claims": ["family_name"], **options}
    return card.held.present(days=days, now=stack.now, reasons=reasons, **options)


def answer(stack, row, card, *, reasons):
    """Post a wallet's answer to a request."""
    link = {"client_id": row.client_id, "request": row.signed["other-device"]}
    request = read_request(link, [], stack.now)
    text = code(stack, card, reasons=reasons, to=row.client_id, nonce=row.nonce)
    form = request.form(vp_token={"credential": [text]})
    assert Visitor("").http.post(request.response_uri, form, timeout=60).ok
    return request.wish
