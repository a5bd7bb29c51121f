"""A device's side of the routes under /help/, and what an issuer sees of a wallet."""

import pytest
import requests

import issuer_portal.app
from revoc_lib.values.encoding import from_cbor, to_cbor
from tests.support.stack import PASSWORD


class Helped:
    def __init__(self, stack):
        self.url, self.name, self.given = stack.urls["wallet"], stack.vault.name, None

    def send(self, path, data, media_type="application/cbor"):
        with requests.Session() as http:
            http.trust_env = False
            headers = {"Content-Type": media_type}
            return http.post(f"{self.url}/help/{path}", data, headers=headers, timeout=60)

    def post(self, path, **fields):
        return from_cbor(
            self.send(path, to_cbor({"v": 1, "pass": self.given, **fields})).content, ""
        )

    def ask(self, path, **fields):
        said = self.post(path, **fields)
        assert "error" not in said, said["error"]
        return said

    def refusal(self, path, **fields):
        said = self.post(path, **fields)
        assert set(said) == {"v", "now", "setup", "error"}
        return said["error"]["code"]

    def sign_in(self, passphrase=PASSWORD):
        self.given = self.ask("sign-in", name=self.name, passphrase=passphrase)["pass"]
        return self


@pytest.fixture(autouse=True)
def issuer_sees(monkeypatch):
    """All that reaches the issuer of each request, but for the port that it came from."""
    seen, create_app = [], issuer_portal.app.create_app

    def watched(issuer):
        app = create_app(issuer)

        def serve(environ, start_response):
            headers = {k: v for k, v in environ.items() if k.startswith(("HTTP_", "CONTENT_"))}
            line = (environ[name] for name in ("REQUEST_METHOD", "PATH_INFO", "QUERY_STRING"))
            seen.append((*line, headers))
            return app(environ, start_response)

        return serve

    monkeypatch.setattr(issuer_portal.app, "create_app", watched)
    return seen
