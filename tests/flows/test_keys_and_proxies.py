"""Changing keys, certificates from elsewhere, and life behind a reverse proxy."""

import json
from contextlib import ExitStack
from datetime import timedelta

import pytest
from werkzeug.exceptions import NotFound
from werkzeug.middleware.http_proxy import ProxyMiddleware

from daykey.cli import execute
from daykey.data import Data
from daykey.demo.phone import self_signed
from daykey.roles import opened
from issuer_portal.actions import publishing
from portal_kit.keys.certifying import private_pem
from portal_kit.serving.server import serving
from portal_kit.settings import Site
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.ports import free_ports
from tests.support.scene import failing
from tests.support.stack import PASSWORD, PERSON, ROLES, Visitor, words
from verifier_portal.actions import trusting
from wallet_app.actions.own_status import own_status


def test_a_pinned_issuer_changes_its_key(stack):
    older = stack.issue()
    stack.wait(days=1)
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)
    stack.wait(days=1)
    newer, shown = stack.issue(), stack.present(older, "-2..today")
    assert stack.statuses(shown) == ["valid", "unavailable", "unavailable"]
    with failing("bad_signature"):
        stack.statuses(stack.present(newer))
    assert own_status(stack.wallets, older).valid
    trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]))
    assert stack.statuses(shown) + stack.statuses(stack.present(newer)) == ["valid"] * 4


def test_a_certificate_warns_then_stops_the_signing_and_a_new_one_needs_no_verifier(stack):
    keyring, site = stack.issuer.keyring, stack.sites["issuer"]
    authority = keyring.make_authority(site, stack.now)
    short = authority.new_signer(site.name, site.url, stack.now, timedelta(hours=30))
    keyring.change_key(site, stack.now, short)
    trusting.trust_anchor(stack.verifier, "test", keyring.own_root())
    card, clerk = stack.issue(), stack.visitor("issuer")
    assert "runs out on 6 Jan 2027" in words(clerk.get("/"))
    stack.wait(days=1)
    stack.skip(days=1)
    for signing in (lambda: publishing.publish(stack.issuer), stack.issue):
        with failing("certificate_expired"):
            signing()
    with failing("not_published"):
        stack.restrict(card)
    keyring.change_key(site, stack.now)
    stack.wait(seconds=1)
    assert "certificate" not in words(clerk.get("/"))
    assert stack.statuses(stack.present(card, "-2..today")) == ["valid", "valid", "suspended"]


@pytest.fixture
def daykey(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DAYKEY_PASSWORD", PASSWORD)
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)

    def run(*arguments, status=0):
        found = execute([*map(str, arguments), "--data", str(tmp_path / "data"), "--json"])
        output = json.loads(capsys.readouterr().out)
        assert found == status, output
        return output

    return run


def files_of(party, folder):
    (folder / "chain.pem").write_bytes(party.pem)
    (folder / "key.pem").write_bytes(private_pem(party.key))
    return ["--cert", folder / "chain.pem", "--key", folder / "key.pem"]


def test_init_takes_existing_certificates(daykey, tmp_path):
    init = ["init", "verifier", "--url", "https://verifier.example"]
    other = INTERMEDIATE.certify("Other", names=["other.example"])
    expired = INTERMEDIATE.certify(
        "Old", names=["verifier.example"], until=other.chain[0].not_valid_before_utc
    )
    assert daykey(*init, *files_of(other, tmp_path), status=2)["error"] == "wrong_certificate"
    assert daykey(*init, *files_of(expired, tmp_path), status=3)["error"] == "certificate_expired"
    assert daykey(*init, *files_of(ROOT, tmp_path), status=2)["error"] == "bad_key"
    own = INTERMEDIATE.certify("Ours", names=["verifier.example"])
    assert daykey(*init, *files_of(own, tmp_path))["root"] is None
    assert "Give a new one" in daykey("change-key", "verifier", status=2)["message"]
    assert daykey("change-key", "verifier", "--make-ca")["valid_until"]


def test_all_four_behind_one_proxy_under_paths(daykey, tmp_path, monkeypatch):
    pem, port = self_signed(tmp_path, "127.0.0.1"), free_ports(5)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    public = f"https://127.0.0.1:{port + 4}"
    inner = {role: f"127.0.0.1:{port + number}" for number, role in enumerate(ROLES)}
    for role in reversed(ROLES):
        options = ["--make-ca"] * (role == "issuer")
        daykey("init", role, "--url", f"{public}/{role}", "--listen", inner[role], *options)

    def proxy(environ, start):
        # The issuer's path is stripped and the others' is not, as proxies differ in this.
        path = environ["PATH_INFO"]
        role = path.split("/")[-1 if path.startswith("/.well-known/") else 1]
        environ["PATH_INFO"] = path.removeprefix("/issuer")
        forward = ProxyMiddleware(NotFound(), {})
        target = {"target": f"http://{inner[role]}", "host": "<auto>", "headers": {}}
        return forward.proxy_to(target | {"remove_prefix": False}, environ["PATH_INFO"], "")(
            environ, start
        )

    with ExitStack() as running:
        running.enter_context(serving(proxy, Site("", public, "127.0.0.1", port + 4, pem, pem)))
        for role in ROLES:
            service = running.enter_context(opened(Data(tmp_path / "data"), role))
            running.enter_context(serving(service.app, service.site))
        shown = daykey("verifier", "trust", f"{public}/issuer", status=2)["message"]
        daykey(
            "verifier",
            "trust",
            f"{public}/issuer",
            *(w for w in shown.split() if w.startswith("--")),
        )
        daykey("verifier", "trust-root", tmp_path / "data/issuer/ca.pem")
        daykey("change-key", "issuer")
        offer = daykey(
            "issuer", "issue", "driving_licence", *(f"--claim={n}={v}" for n, v in PERSON.items())
        )
        daykey("wallet", "accept", offer["offer"], "--tx-code", offer["tx_code"])

        clerk = Visitor(f"{public}/verifier")
        clerk.http.verify, clerk.http.headers["Referer"] = str(pem), public
        page = clerk.post("/sign-in", name="admin", password=PASSWORD)
        assert (page.url, 'href="/verifier/shell/theme.css"' in page.text) == (
            f"{clerk.url}/",
            True,
        )
        assert [(c.path, c.secure) for c in clerk.http.cookies] == [("/verifier", True)]
        api = {"Authorization": f"Bearer {daykey('token', 'add', 'verifier', 'shop')['token']}"}
        wanted = {"type": f"{public}/issuer/types/driving_licence", "claims": [["given_name"]]}
        made = clerk.http.post(f"{clerk.url}/api/v1/requests", json=wanted, headers=api).json()
        seen = daykey("wallet", "answer", made["link"])
        assert seen["trusted"] is False
        assert (
            "can change" in daykey("wallet", "answer", made["link"], "--share", status=2)["message"]
        )
        daykey("wallet", "answer", seen["link"], "--share")
        assert "Valid today" in words(clerk.get(f"/requests/{made['id']}"))

        def guess(client):
            clerk.http.headers["X-Forwarded-For"] = client
            return clerk.post("/sign-in", name="admin", password="no").status_code

        assert [guess("192.0.2.1") for _ in range(11)][-2:] == [422, 429]
        assert guess("192.0.2.2") == 422
