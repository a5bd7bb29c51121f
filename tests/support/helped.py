"""A device's side of the routes under /help/, and issuers that are watched or go wrong."""

from dataclasses import replace

import pytest
import requests

import issuer_portal.app
from issuer_portal.actions import disowning
from revoc_lib import SigningKey
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import from_cbor, to_cbor
from tests.support.key_changes import current
from tests.support.stack import PASSWORD
from tests.support.summary_lies import drop_summary, sign_both, small_file, small_head, summary_file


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


def _older_than_the_credential(stack, today):
    sign_both(stack, today, sequence=1)


def _under_a_strangers_key(stack, today):
    stranger = Signer(SigningKey.generate())
    small_file(stack, today).write_bytes(small_head(stack, today).sign(stranger))


def _with_a_changed_file(stack, today):
    data = summary_file(stack, today).read_bytes()
    summary_file(stack, today).write_bytes(data[:-1] + bytes([data[-1] ^ 1]))


def _in_too_many_files(stack, today):
    sign_both(stack, today, {"build": replace(small_head(stack, today).build, bits=11)})


def _with_its_key_disowned(stack, _):
    disowning.disown(stack.issuer, "test", current(stack))


# Ways to spoil today's summary, each with the error that a refresh then gives.
SPOILERS = {
    "lost": (lambda stack, today: sign_both(stack, today, lost=((1, 2**60),)), "records_lost"),
    "older": (_older_than_the_credential, "stale_tables"),
    "stale": (lambda stack, _: stack.skip(minutes=11), "stale_tables"),
    "forged": (_under_a_strangers_key, "damaged_tables"),
    "changed": (_with_a_changed_file, "damaged_tables"),
    "huge": (_in_too_many_files, "too_large"),
    "none": (drop_summary, "no_summary"),
    "down": (lambda stack, _: stack.stop("issuer"), "unreachable"),
    "disowned": (_with_its_key_disowned, "disowned_key"),
}
