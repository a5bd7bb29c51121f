"""A slip whose meaning is certain is read. Any other is named, and is never valid."""

import base64
import zlib
from datetime import date, timedelta

import pytest

import revoc_lib as daykey
from revoc_lib.holder import claims_revealed_by
from revoc_lib.openid import proofs
from revoc_lib.qr.files import read_presentation
from revoc_lib.status.heads import HEAD_TYPE, head_digest
from revoc_lib.values.encoding import Fields, from_base64, to_base64, to_json
from tests.support.foreign import (
    ABSENT,
    HOLDER_KEY,
    ISSUER_KEY,
    NOW,
    accepted,
    already_stored,
    credential,
    jwt,
    padded,
    sha256,
    shown,
    verifier,
)
from tests.support.scene import ISSUER, START, VERIFIER, failing

JWK = HOLDER_KEY.public.to_jwk()
LIST = f"{ISSUER}/lists/1"
CLIENT_ID = "x509_hash:abc"


def standard(data):
    return base64.b64encode(data).decode()


def today(presentation, status_list=""):
    (result,) = verifier(status_list).check(presentation, now=START).days.values()
    return result.error or result.status


def status_list(**claims):
    """Only entry 3 is revoked."""
    listed = {"bits": 1, "lst": to_base64(zlib.compress(b"\x08"))}
    usual = {"sub": LIST, "iat": NOW, "exp": NOW + 60, "status_list": listed}
    return jwt(ISSUER_KEY, {"typ": "application/statuslist+jwt"}, usual | claims)


@pytest.mark.parametrize(
    "slip",
    [
        {"header": {"typ": "vc+sd-jwt"}},
        {"header": {"typ": "application/DC+SD-JWT"}},
        {"header": {"kid": None}},
        {"encode": padded},
        {"encode": standard},
        {"der": True},
        {"exp": str(NOW + 60), "iat": NOW - 0.5, "nbf": None},
        {"exp": 253402300799},
        {"_sd_alg": "SHA-256"},
        {"_sd_alg": None},
        {"cnf": {"jwk": JWK | {"crv": "secp256r1", "kid": None}}},
        {"cnf": {"kid": f"did:jwk:{to_base64(to_json(JWK))}#0"}},
    ],
)
def test_a_credential_with_a_slip_is_held_and_checked(slip):
    issued = credential(**slip)
    own = accepted(issued).present(to=VERIFIER, days=None, now=START, claims=["name"])
    for presentation in (own, shown(issued)):
        verdict = verifier().check(presentation, now=START)
        assert (verdict.valid, verdict.claims) == (True, {"name": "Zoë?>>"})


@pytest.mark.parametrize("slip", [{"encode": padded}, {"encode": standard}, {"der": True}])
def test_a_slip_survives_qr_codes_and_mail(slip):
    presentation = shown(credential(**slip), **slip)
    assert daykey.from_codes(daykey.to_codes(presentation)) == presentation
    assert today(read_presentation(f"My code:\n{presentation}\nRegards".encode())) == "valid"


def test_a_credential_without_its_last_tilde_is_held():
    assert accepted(credential().removesuffix("~") + "\n").claims == {"name": "Zoë?>>"}
    with failing("malformed"):
        accepted(shown())


def test_a_holders_proof_with_a_slip_is_checked():
    issued = credential()
    for slip in (
        {"header": {"typ": "application/kb+JWT"}},
        {"aud": [VERIFIER]},
        {"iat": str(NOW), "exp": None},
        {"encode": padded},
        {"der": True},
        {"sd_hash": ABSENT, "_sd_hash": to_base64(sha256(issued))},
    ):
        assert today(shown(issued, **slip)) == "valid"
    with failing("wrong_audience"):
        today(shown(aud=["https://other.example"]))
    with failing("bad_key_binding"):
        today(shown(der=True, key=ISSUER_KEY))


@pytest.mark.parametrize(
    ("slip", "code", "named"),
    [
        ({"header": {"typ": "JWT"}}, "malformed", "'typ' is 'JWT', where dc+sd-jwt"),
        ({"header": {"typ": "kb+jwt"}}, "malformed", "'typ' is 'kb+jwt'"),
        ({"header": {"typ": ABSENT}}, "malformed", "'typ' is missing"),
        ({"header": {"alg": "none"}}, "malformed", "'alg' is 'none', where ES256"),
        ({"header": {"crit": ["x"]}}, "malformed", "'crit'"),
        ({"_sd_alg": "sha-512"}, "malformed", "'_sd_alg' is 'sha-512', where sha-256"),
        ({"vct": ABSENT}, "malformed", "'vct' is missing, where text"),
        ({"vct": ["pid"]}, "malformed", "'vct' is a list, where text"),
        ({"exp": "2030-01-01"}, "malformed", "'exp' is text, where a number of seconds"),
        ({"exp": True}, "malformed", "'exp' is true or false"),
        ({"exp": (NOW - 86400) * 1000}, "malformed", "milliseconds"),
        ({"exp": str((NOW - 86400) * 1000)}, "malformed", "milliseconds"),
        ({"exp": 10**400}, "malformed", "'exp' is past the year 9999"),
        ({"nbf": NOW, "iat": NOW * 1000}, "malformed", "'iat' is past the year 9999"),
        ({"nbf": -1}, "malformed", "'nbf' is out of range"),
        ({"status": "active"}, "malformed", "'status' is text, where a map"),
        ({"status": False}, "malformed", "'status' is true or false"),
        ({"cnf": {"jwk": {"kty": "RSA"}}}, "malformed", "'kty' is 'RSA'"),
        ({"cnf": {"jwk": JWK | {"crv": "secp256k1"}}}, "malformed", "'crv' is 'secp256k1'"),
        ({"cnf": {"jwk": JWK | {"x": to_base64(b"\1" * 33)}}}, "malformed", "'x' is longer"),
        ({"cnf": {"kid": "did:web:holder.example#1"}}, "unsupported_credential", "DID"),
        ({"cnf": {"kid": "1"}}, "unsupported_credential", "'kid' in 'cnf'"),
        ({"cnf": None}, "unsupported_credential", "'cnf.jwk'"),
    ],
)
def test_what_cannot_be_read_is_named(slip, code, named):
    issued = credential(**slip)
    for attempt in (lambda: accepted(issued), lambda: today(shown(issued))):
        with failing(code) as caught:
            attempt()
        assert named in caught.value.message
        assert "damaged" not in caught.value.message
        assert "new copy" not in caught.value.message


def test_a_new_copy_is_advised_for_one_that_was_cut():
    with failing("malformed") as caught:
        today(shown().rpartition(".")[0])
    assert caught.value.message.endswith("Ask for a new copy.")


@pytest.mark.parametrize("claims", [{"exp": NOW * 1000}, {"aud": [VERIFIER, ISSUER]}, {"nonce": 1}])
def test_what_cannot_be_read_in_a_holders_proof_is_named(claims):
    with failing("malformed") as caught:
        today(shown(**claims))
    assert f"'{next(iter(claims))}' is" in caught.value.message


@pytest.mark.parametrize(
    "clear",
    [
        {"status": None},
        {"status": {}},
        {"status": {"": 1}},
        {"status": {"status_list": None}},
        {"status": {"day_tables": None}},
        {"status": {"_sd": [to_base64(bytes(32))]}},
        {"credentialStatus": {"type": "BitstringStatusListEntry"}},
        {"status_list": {"idx": 3, "uri": LIST}},
    ],
)
def test_an_unreadable_status_is_not_the_lack_of_one(clear):
    assert today(shown(credential(**clear))) == "unsupported_status"


def test_a_place_in_a_list_as_text_or_with_a_point():
    def at(index, **claims):
        issued = credential(status={"status_list": {"idx": index, "uri": LIST}})
        return today(shown(issued), status_list(**claims))

    assert [at("3"), at(3.0), at("2")] == ["revoked", "revoked", "valid"]
    assert at(2, exp=(NOW - 60) * 1000) == "damaged_tables"
    for unclear in (2.5, "03", "0x3", True):
        with failing("malformed"):
            at(unclear)


def test_a_key_has_one_thumbprint_however_it_is_spelled():
    while (x := from_base64((key := daykey.SigningKey.generate()).to_jwk()["x"], ""))[0]:
        pass
    for spelling in (to_base64(x[1:]), to_base64(b"\0" + x), padded(x), standard(x)):
        jwk = key.public.to_jwk() | {"x": spelling}
        read = daykey.PublicKey(jwk)
        assert (read.thumbprint, read.to_jwk()) == (key.public.thumbprint, key.public.to_jwk())
        assert today(shown(credential(cnf={"jwk": jwk}), key=key)) == "valid"


def test_a_respelled_signature_is_the_same_code():
    issued, checker = credential(), verifier()
    signed_part, _, signature = shown(issued).rpartition(".")
    assert checker.check(f"{signed_part}.{signature}", now=START).valid
    for other in (f"{signature}==", shown(issued, der=True).rpartition(".")[2]):
        with failing("replayed"):
            checker.check(f"{signed_part}.{other}", now=START)


def test_daykeys_own_tokens_have_one_spelling():
    def request(typ=proofs.AUTHORITY_PROOF, **slip):
        claims = {"aud": ISSUER, "iat": NOW, "nonce": "n"}
        text = jwt(HOLDER_KEY, {"typ": typ, "jwk": JWK}, claims, **slip)
        return proofs.verify_proof(text, proofs.AUTHORITY_PROOF, ISSUER)

    assert request().nonce == "n"
    for slip in ({"der": True}, {"encode": padded}, {"typ": proofs.AUTHORITY_PROOF.upper()}):
        with failing("invalid_proof"):
            request(**slip)
    with failing("malformed"):
        head_digest(jwt(ISSUER_KEY, {"typ": f"application/{HEAD_TYPE}"}, {}).encode())
    with failing("malformed"):
        today(shown(day_grant=padded(b"\1")))
    with failing("malformed"):
        Fields({"time": str(NOW)}, "head").moment("time")


def test_a_wallet_still_opens_what_it_took_with_times_in_milliseconds():
    held = already_stored(credential(iat=NOW * 1000, exp=(NOW + 86400) * 1000))
    assert (held.valid_from, held.valid_until) == (date(2027, 1, 5), date(2027, 1, 6))
    assert "milliseconds" in held.flaw
    assert claims_revealed_by(held, [("name",)]) == held.claims == {"name": "Zoë?>>"}
    with failing("malformed"):
        today(held.present(to=VERIFIER, days=None, now=START))
    assert already_stored(credential(exp=2**63 - 1)).flaw
    assert already_stored(credential()).flaw is None


class TestTheHoldersOwnLimits:
    @pytest.mark.parametrize("deposit", [False, True])
    def test_they_hold_with_a_minute_for_clocks(self, deposit):
        def check(**claims):
            return verifier().check(shown(iat=NOW - 200, **claims), now=START, deposit=deposit)

        assert check(nbf=NOW + 60, exp=NOW - 59).valid
        with failing("stale"):
            check(exp=NOW - 60)
        with failing("from_the_future"):
            check(nbf=NOW + 61)

    def test_a_late_end_does_not_keep_a_code_fresh(self):
        with failing("stale"):
            today(shown(iat=NOW - 3600, exp=NOW + 3600))

    def test_an_answer_must_arrive_in_time_and_is_no_deposit_after_its_end(self):
        answer, later = shown(aud=CLIENT_ID, exp=NOW + 30), START + timedelta(seconds=120)
        checker = verifier(client_ids=[CLIENT_ID])
        for deposit in (False, True):
            with failing("stale"):
                checker.check(answer, now=later, nonce="n", deposit=deposit)
        assert checker.check(answer, now=START, nonce="n").valid
        with failing("stale"):
            checker.check(answer, now=later, deposit=True)
