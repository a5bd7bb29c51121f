"""The PID, the driving licence and batches, between Daykey and other people's libraries."""

import base64

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed25519

from issuer_portal.actions import offering
from revoc_lib.credentials.formats import MDOC
from revoc_lib.trust.document_signers import MDL
from revoc_lib.values.encoding import from_base64
from tests.interop.test_peers import answer_them, query
from tests.support import people
from tests.support.batches import add_types
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import failing
from verifier_portal.actions import checking, requesting, trusting

PID, NAMESPACE = "urn:eudi:pid:1", "org.iso.18013.5.1"
THEIR_ROOT = ROOT.pem.decode()


@pytest.fixture
def root(stack):
    """Of our issuer, which gets the small CA of a new one."""
    for standard in ('standard = "pid"', 'standard = "mdl"'):
        stack.edit_settings("issuer", standard, f"{standard}\nbatch = 3")
    add_types(stack)
    return stack.issuer.keyring.root_path.read_text()


def offer(stack, kind, claims):
    row = offering.offer_credential(stack.issuer, "test", kind, claims)
    return offering.offer_link(stack.issuer, row), row.tx_code


def licence_query(*elements):
    claims = [{"path": [NAMESPACE, name]} for name in elements]
    return {"id": "one", "format": MDOC, "meta": {"doctype_value": MDL}, "claims": claims}


def shown_by_them(stack, peer, copy, withhold=None, **wanted):
    """Our verifier's request, once their wallet has answered it."""
    row = requesting.open_request(stack.verifier, "clerk", requesting.Wanted(**wanted))
    peer(
        "answer",
        link=requesting.link_to(stack.verifier, row, same_device=False),
        credential=copy["credential"],
        root=stack.verifier.keyring.root_path.read_text(),
        withhold=withhold,
    )
    return requesting.find_request(stack.verifier, id=row.id).result


def statuses(result):
    return [day["status"] for day in result["days"].values()]


class TestTheirWallet:
    def test_collects_a_batch_of_our_pid_under_keys_on_three_curves(self, stack, peer, root):
        link, code = offer(stack, "pid", people.PID)
        curves = ["P-256", "P-384", "Ed25519"]
        copies = peer("collect", offer=link, txCode=code, root=root, curves=curves)["copies"]
        assert [copy["holder"]["crv"] for copy in copies] == curves
        for copy in copies:
            assert {name: copy["payload"][name] for name in people.PID} == people.PID
            result = shown_by_them(stack, peer, copy, type=PID, claims=["place_of_birth.locality"])
            assert result["claims"] == {"place_of_birth": {"locality": "Köln"}}
            assert statuses(result) == ["not_granted"]

    def test_collects_a_batch_of_our_licence(self, stack, peer, root):
        link, code = offer(stack, "mdl", people.mdl())
        collected = peer("collect", offer=link, txCode=code, root=root, curves=["P-256", "Ed25519"])
        assert len(collected["copies"]) == 2
        elements = collected["namespaces"][NAMESPACE]
        assert elements["birth_date"] == {"date": "1990-12-31"}
        assert from_base64(elements["portrait"]["bytes"], "portrait") == people.photo()
        assert elements["driving_privileges"][0]["vehicle_category_code"] == "B"
        wanted = {"type": MDL, "format": MDOC, "claims": ["family_name", "age_over_18"]}
        for copy in collected["copies"]:
            result = shown_by_them(stack, peer, copy, **wanted)
            assert result["claims"] == {"family_name": "Müller", "age_over_18": True}
            assert statuses(result) == ["not_granted"]
        refused = shown_by_them(stack, peer, collected, withhold="age_over_18", **wanted)
        assert refused["code"] == "wrong_answer"

        link, code = offer(stack, "mdl", people.mdl() | {"family_name": "Other"})
        under_another = peer.attempt("collect", offer=link, txCode=code, root=THEIR_ROOT)
        assert "untrusted root" in under_another.text


class TestTheirVerifier:
    def test_accepts_our_pid_and_our_licence_with_and_without_its_grant(self, stack, peer, root):
        for kind, claims in (("pid", people.PID), ("mdl", people.mdl())):
            stack.accept(*offer(stack, kind, claims))
        asked = query(PID, ["nationalities", None], ["place_of_birth", "country"])
        payload = answer_them(stack, peer, asked, issuerRoot=root)["one"]["payload"]
        assert payload["nationalities"] == ["DE", "IT"]
        assert (payload["place_of_birth"], "birthdate" in payload) == ({"country": "DE"}, False)

        asked = licence_query("portrait", "issuing_country")
        unsigned = {"prefix": "redirect_uri", "encrypted": False}
        first = answer_them(stack, peer, asked, issuerRoot=root, **unsigned)["one"]
        assert first["namespaces"][NAMESPACE].keys() == {"portrait", "issuing_country"}
        assert first["deviceSigned"] == {}
        days = {"day_request": {"v": 1, "days": "today"}}
        second = answer_them(stack, peer, asked, issuerRoot=root, extra=days)["one"]
        assert len(second["deviceSigned"]["daykey.days.1"]["day_grant"]["bytes"]) > 100
        assert first["holder"]["x"] != second["holder"]["x"]


class TestOurWallet:
    def check(self, stack, card, *claims):
        return checking.check(stack.verifier, stack.present(card, None, claims)).verdict

    def test_takes_a_batch_of_their_pid_signed_with_eddsa(self, stack, peer):
        key = ed25519.Ed25519PrivateKey.generate()
        office = INTERMEDIATE.certify("Their Office", names=[f"{peer.url}/tenant"], key=key)
        card = stack.accept(peer("offer", ids=["eu_pid"], batch=3, **office.for_node)["link"])
        assert len(card.all_copies) == 3
        asked = query(PID, ["age_over_18"])
        shop = INTERMEDIATE.certify("Their Shop", key=ec.generate_private_key(ec.SECP384R1()))
        shown = answer_them(stack, peer, asked, issuerRoot=THEIR_ROOT, **shop.for_node)
        assert shown["one"]["payload"]["age_over_18"] is True
        trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
        verdict = self.check(stack, card, "nationalities")
        assert verdict.claims == {"nationalities": ["DE", "IT"]}
        assert verdict.days[verdict.today].status == "valid"

    def test_takes_their_licence_signed_with_es384_whose_list_is_a_cwt(self, stack, peer):
        office = INTERMEDIATE.certify(
            x509.Name.from_rfc4514_string("CN=Their Office,C=DE"),
            key=ec.generate_private_key(ec.SECP384R1()),
            extensions=[x509.ExtendedKeyUsage([x509.ObjectIdentifier("1.0.18013.5.1.2")])],
        )
        portrait = base64.b64encode(people.photo()).decode()
        link = peer("offer", ids=["mdl"], batch=2, portrait=portrait, **office.for_node)["link"]
        card = stack.accept(link)
        assert (len(card.all_copies), len(card.pictures)) == (2, 1)
        shown = answer_them(stack, peer, licence_query("birth_date"), issuerRoot=THEIR_ROOT)
        assert shown["one"]["namespaces"] == {NAMESPACE: {"birth_date": {"date": "1984-01-26"}}}

        with failing("untrusted_root"):
            self.check(stack, card, "portrait")
        trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
        for value, status in enumerate(("valid", "revoked", "suspended")):
            peer("list", bits=2, value=value)
            verdict = self.check(stack, card, "portrait", "driving_privileges")
            assert verdict.days[verdict.today].status == status
        assert verdict.claims == {
            "portrait": f"data:image/jpeg;base64,{portrait}",
            "driving_privileges": [{"vehicle_category_code": "B", "issue_date": "2003-05-01"}],
        }
