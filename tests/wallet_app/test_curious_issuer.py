"""An issuer that tries to give one holder an address of its own, to see each check."""

from dataclasses import replace

import pytest

from issuer_portal.actions import signing
from revoc_lib import SigningKey
from revoc_lib.credentials import sd_jwt_vc
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.net.transport import HttpClient
from tests.support.other_issuer import other_issuer
from tests.support.pki import ROOT
from tests.support.scene import failing
from wallet_app.storage.items import Card


def tables_at(change):
    return lambda terms: replace(
        terms, status=replace(terms.status, tables_url=change(terms.status.tables_url))
    )


@pytest.mark.parametrize(
    ("mark", "code"),
    [
        (tables_at(lambda url: f"{url}/7"), "traceable"),
        (tables_at(lambda url: f"{url}//"), "traceable"),
        (tables_at(lambda url: url.replace("127.0.0.1", "localhost")), "traceable"),
        (lambda terms: replace(terms, issuer=f"{terms.issuer}/"), "traceable"),
        (lambda terms: replace(terms, issuer=f"{terms.issuer}/holders/7"), "wrong_issuer"),
        (lambda terms: replace(terms, status=ListEntry(f"{terms.issuer}/7", 0)), "wrong_type"),
    ],
)
def test_the_wallet_refuses_an_address_that_is_not_the_public_one(stack, monkeypatch, mark, code):
    honest = signing._terms
    monkeypatch.setattr(signing, "_terms", lambda *arguments: mark(honest(*arguments)))
    with failing(code):
        stack.issue()
    assert stack.vault.all(Card) == []


def test_the_wallet_refuses_a_status_list_hidden_beside_day_tables(stack, monkeypatch):
    honest, hidden = sd_jwt_vc.status_claim, {"status_list": {"idx": 0, "uri": "https://a/7"}}
    monkeypatch.setattr(sd_jwt_vc, "status_claim", lambda terms: honest(terms) | hidden)
    with failing("traceable"):
        stack.issue()


def test_the_wallet_refuses_a_signing_key_made_for_one_holder(stack, monkeypatch):
    honest, own = signing.sign_credential, ROOT.certify("7", names=[stack.urls["issuer"]]).signer
    monkeypatch.setattr(
        signing, "sign_credential", lambda _, *rest, **how: honest(own, *rest, **how)
    )
    with failing("bad_signature"):
        stack.issue()


@pytest.mark.parametrize("is_alias", [True, False])
def test_the_wallet_refuses_an_offer_from_an_alias_of_the_issuer(stack, is_alias):
    public = HttpClient("issuer").document(f"{stack.urls['issuer']}/.well-known/jwt-vc-issuer").raw
    with other_issuer() as issuer:
        issuer.kinds["degree"]["day_tables"] = {"v": 1}
        issuer.keys["day_tables"] = public["day_tables"]
        key = issuer.key if is_alias else SigningKey.generate()
        at_the_host = {"issuer": issuer.origin, "jwks": {"keys": [key.public.to_jwk()]}}
        issuer.routes["/.well-known/jwt-vc-issuer"] = at_the_host
        # A tenant with its own key gets further, to the lack of tables in what it sends.
        with failing("traceable" if is_alias else "wrong_type"):
            stack.accept(issuer.link())
        assert bool(issuer.spent) != is_alias
