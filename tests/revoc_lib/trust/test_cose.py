"""COSE, the curves beside P-256, and what a document signer's certificate must be."""

import hashlib
from contextlib import suppress
from datetime import timedelta
from itertools import permutations

import cbor2
import pytest
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from joserfc.jwk import import_key

import revoc_lib as daykey
from revoc_lib.openid import proofs
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.cose import Sign1, from_cose_key, sign1, to_cose_key
from revoc_lib.trust.document_signers import MDL, require_document_signer
from revoc_lib.trust.jose import PublicKey, Signed, SigningKey
from revoc_lib.trust.signatories import Signatory
from revoc_lib.values.encoding import from_base64, to_base64, to_timestamp
from tests.support.other_curves import SUITES, OtherKey
from tests.support.others import OTHER, OtherIssuer, today
from tests.support.pki import INTERMEDIATE, ROOT, Party, usage
from tests.support.scene import START, VERIFIER, failing

KEYS = {name: OtherKey(name) for name in SUITES}
every_curve = pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
PID = "eu.europa.ec.eudi.pid.1"


def parsed(message):
    return Sign1.parse(cbor2.loads(cbor2.dumps(message)), "message")


class TestSign1:
    @every_curve
    def test_is_read_on_each_curve_under_a_pin_or_a_chain(self, key):
        public = PublicKey(key.jwk)
        chain = Chain(INTERMEDIATE.certify("Signer", key=key.private).chain[:-1])
        message = key.sign1(b"text", unprotected={33: chain.to_der()})
        for signed in map(parsed, (message, cbor2.CBORTag(18, message))):
            assert Signatory.of(signed, [public], "message").is_pinned
            assert Signatory.of(signed, [], "message").fingerprint == public.thumbprint
        for place, other in ((0, cbor2.dumps({1: key.cose_algorithm, 3: 0})), (2, b"test")):
            with failing("bad_signature"):
                changed = [*message[:place], other, *message[place + 1 :]]
                Signatory.of(parsed(changed), [public], "message")

    def test_ours_carries_one_certificate_alone_and_several_in_a_list(self):
        for party, kind in ((ROOT.certify("Signer"), bytes), (INTERMEDIATE.certify("S"), list)):
            signer = party.signer
            message = sign1(signer.key, b"text", chain=signer.chain)
            assert (message[0], type(message[1][33])) == (b"\xa1\x01\x26", kind)
            assert Signatory.of(parsed(message), [], "").unverified_chain == signer.chain

    def test_an_empty_chain_is_none(self):
        key = KEYS["ES256"]
        signed = parsed(key.sign1(b"text", unprotected={33: []}))
        assert (signed.chain, signed.is_signed_by([PublicKey(key.jwk)])) == (None, True)

    def test_a_payload_of_its_own_never_stands_for_a_detached_one(self):
        key = SigningKey.generate()
        attached, detached = (parsed(sign1(key, b"", detached=d)) for d in (False, True))
        assert attached.is_signed_by([key.public])
        assert detached.is_signed_by([key.public], b"")
        assert not attached.is_signed_by([key.public], b"")
        assert not detached.is_signed_by([key.public])
        assert not detached.is_signed_by([key.public], b"other")

    @pytest.mark.parametrize(
        ("protected", "unprotected", "named"),
        [
            ({}, {1: -7}, "protected 'alg' is missing"),
            ({1: 5}, {}, "'alg' is 5, where ES256"),
            ({1: -7.0}, {}, "'alg' is a decimal number"),
            ({True: -7}, {}, "labels"),
            ([1, -7], {}, "labels"),
            ({1: -7, 2: [99]}, {}, "'crit'"),
            ({1: -7}, {33: "text"}, "'x5chain'"),
            ({1: -7}, {33: [b""] * 7}, "1 to 6"),
            ({1: -7, 33: b"\x30"}, {}, "X.509"),
            ({1: -7, 99: bytes(70_000)}, {}, "limit of 64 KB"),
        ],
    )
    def test_what_cannot_be_read_is_named(self, protected, unprotected, named):
        with failing("malformed") as caught:
            parsed([cbor2.dumps(protected), unprotected, b"", bytes(64)])
        assert named in caught.value.message


class TestKeys:
    @every_curve
    def test_have_one_thumbprint_in_both_forms(self, key):
        public = PublicKey(key.jwk)
        assert public.to_jwk() == key.jwk
        assert public.thumbprint == import_key(key.jwk).thumbprint()
        assert from_cose_key(to_cose_key(public)).thumbprint == public.thumbprint
        if "y" in key.jwk:
            is_odd = bool(from_base64(key.jwk["y"], "y")[-1] & 1)
            assert from_cose_key(to_cose_key(public) | {-3: is_odd}).to_jwk() == key.jwk

    @pytest.mark.parametrize(
        "change", [{1: 1}, {-1: 2}, {-1: 8}, {-2: bytes(32)}, {-2: "x"}, {-3: None}]
    )
    def test_a_wrong_cose_key_is_refused(self, change):
        with failing("malformed"):
            from_cose_key(to_cose_key(PublicKey(KEYS["ES256"].jwk)) | change)

    @pytest.mark.parametrize(
        "point",
        [
            "01" + "00" * 31,
            "00" * 32,
            *(f"{first}{'ff' * 30}7f" for first in ("ec", "ed", "ee")),
            "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
            "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
        ],
    )
    def test_a_key_for_which_anyone_can_sign_is_refused(self, point):
        key, forged = bytes.fromhex(point), b"\1" + bytes(63)
        taken, unguarded = 0, ed25519.Ed25519PublicKey.from_public_bytes(key)
        for number in range(64):
            with suppress(InvalidSignature):
                unguarded.verify(forged, bytes([number]))
                taken += 1
        assert taken
        for spelling in (key, key[:-1] + bytes([key[-1] | 0x80])):
            with failing("malformed"):
                from_cose_key({1: 1, -1: 6, -2: spelling})

    @pytest.mark.parametrize(("own", "named"), list(permutations(SUITES, 2)))
    def test_an_algorithm_that_does_not_fit_the_key_never_verifies(self, own, named):
        key, (number, _, digest) = KEYS[own], SUITES[named]
        keys = [PublicKey(key.jwk)]
        for used in (None, digest):
            assert not parsed(key.sign1(b"text", {1: number}, digest=used)).is_signed_by(keys)
            token = key.jwt({"alg": named, "typ": "kb+jwt"}, {}, used)
            assert not Signed.parse(token, "kb+jwt", "token").is_signed_by(keys)

    def test_daykeys_own_tokens_and_signing_keys_stay_on_p256(self):
        key, claims = KEYS["EdDSA"], {"aud": OTHER, "iat": 1, "nonce": "n"}

        def proven(typ):
            return proofs.verify_proof(key.jwt({"typ": typ, "jwk": key.jwk}, claims), typ, OTHER)

        assert proven(proofs.ISSUANCE_PROOF).key.to_jwk() == key.jwk
        with failing("invalid_proof") as caught:
            proven(proofs.AUTHORITY_PROOF)
        assert "where ES256 is expected" in caught.value.message
        with failing("malformed"):
            SigningKey(KEYS["ES384"].jwk | {"d": "AQ"})

    @every_curve
    def test_an_sd_jwt_is_checked_on_each_curve(self, key):
        holder, now = OtherKey(key.algorithm), to_timestamp(START)
        claims = {"iss": OTHER, "vct": "pid", "iat": now, "cnf": {"jwk": holder.jwk}}
        issuer = daykey.TrustedIssuer(identifier=OTHER, keys=[PublicKey(key.jwk)])
        verifier = OtherIssuer().verifier(issuers=[issuer])

        def shown(signer, presenter):
            issued = signer.jwt({"typ": "dc+sd-jwt"}, claims) + "~"
            digest = to_base64(hashlib.sha256(issued.encode()).digest())
            bound = {"aud": VERIFIER, "iat": now, "nonce": "n", "sd_hash": digest}
            return issued + presenter.jwt({"typ": "kb+jwt"}, bound)

        assert today(verifier, shown(key, holder)).status == "valid"
        for signer, presenter in ((holder, holder), (key, key)):
            with pytest.raises(daykey.RefusedError, match="signed"):
                today(verifier, shown(signer, presenter))


def uses(*dotted):
    return x509.ExtendedKeyUsage(map(x509.ObjectIdentifier, dotted))


LICENCES = uses("1.0.18013.5.1.2")
AUTHORITY_KEY = ec.generate_private_key(ec.SECP256R1())


def signer(*extensions, name="C=US", under="C=US", **details):
    own, above = (x509.Name.from_rfc4514_string(text) for text in (name, f"CN=Root,{under}"))
    authority = INTERMEDIATE.certify(above, is_authority=True, key=AUTHORITY_KEY)
    return Chain(authority.certify(own, extensions=extensions, **details).chain)


class TestDocumentSigners:
    @pytest.mark.parametrize(
        ("chain", "doctype", "claims"),
        [
            (signer(LICENCES, usage("digital_signature")), MDL, {"issuing_country": "US"}),
            (signer(uses("1.3.130.2.0.0.1.2")), MDL, {"issuing_jurisdiction": "US-NY"}),
            (signer(LICENCES, name="ST=US-NY,C=US"), MDL, {"issuing_jurisdiction": "US-NY"}),
            (signer(LICENCES), PID, {"issuing_country": "DE"}),
            (signer(name="CN=Signer"), PID, {}),
        ],
    )
    def test_what_real_issuers_do_is_taken(self, chain, doctype, claims):
        assert require_document_signer(chain, doctype, signed_at=START, claims=claims) is None

    @pytest.mark.parametrize(
        ("chain", "doctype", "named"),
        [
            (signer(LICENCES, is_authority=True), PID, "authority's"),
            (signer(usage("digital_signature", "key_cert_sign")), PID, "authority's"),
            (signer(usage("key_agreement")), PID, "does not allow signatures"),
            (signer(uses("1.3.6.1.5.5.7.3.1")), PID, "another use"),
            (signer(uses("1.0.18013.5.1.6")), PID, "another use"),
            (signer(), MDL, "extended key usage"),
            (signer(uses("2.5.29.37.0")), MDL, "extended key usage"),
            (signer(since=START + timedelta(hours=1)), PID, "signed on"),
            (signer(until=START - timedelta(seconds=1)), PID, "signed on"),
            (signer(LICENCES, name="CN=Signer"), MDL, "no country"),
            (signer(LICENCES, under="C=CA"), MDL, "not that of its authority"),
            (signer(LICENCES, name="C=CA", under="C=CA"), MDL, "issuing_country is 'US'"),
            (signer(LICENCES, under="ST=US-CA,C=US"), MDL, "issuing_jurisdiction is 'US-NY'"),
        ],
    )
    def test_another_role_time_or_place_is_refused(self, chain, doctype, named):
        claims = {"issuing_country": "US", "issuing_jurisdiction": "US-NY"}
        with failing("wrong_certificate") as caught:
            require_document_signer(chain, doctype, signed_at=START, claims=claims)
        assert named in caught.value.message

    def test_a_country_is_not_left_by_a_sub_authority_or_by_withholding_it(self):
        own, other = map(x509.Name.from_rfc4514_string, ("CN=Root,C=CA", "CN=Sub,C=US"))
        sub = Party.root(own, AUTHORITY_KEY).certify(other, is_authority=True)
        leaf = sub.certify(x509.Name.from_rfc4514_string("C=US"), extensions=[LICENCES])
        with failing("wrong_certificate"):
            require_document_signer(Chain(leaf.chain[:-1]), MDL)
        with failing("wrong_certificate"):
            require_document_signer(signer(LICENCES), MDL, claims={"issuing_jurisdiction": "CA-ON"})
