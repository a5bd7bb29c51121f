"""A status list as a CWT meets the same rules as a JWT."""

import zlib
from datetime import timedelta

import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import revoc_lib as daykey
from revoc_lib.trust.certificates import Chain
from revoc_lib.values.encoding import to_timestamp
from tests.support.other_curves import OtherKey
from tests.support.others import IN_LIST, LIST, OTHER, OtherIssuer, today
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import START

KEY, NOW, ISSUER = OtherKey("EdDSA"), to_timestamp(START), OtherIssuer()
PINNED = daykey.TrustedIssuer(
    identifier=OTHER, keys=[ISSUER.signer.key.public, daykey.PublicKey(KEY.jwk)]
)
SUB, EXP, NBF, IAT, LISTED, TTL, TYP = 2, 4, 5, 6, 65533, 65534, 16


def cwt(claims=(), *, packed=b"\0", bits=2, key=KEY, header=(), tags=b"\xd2"):
    usual = {SUB: LIST, IAT: NOW, LISTED: {"bits": bits, "lst": zlib.compress(packed)}}
    protected = {TYP: "application/statuslist+cwt", **dict(header)}
    return tags + cbor2.dumps(key.sign1(cbor2.dumps(usual | dict(claims)), protected))


def read(token, verifier=None, status=IN_LIST):
    ISSUER.served = token
    return today(verifier or ISSUER.verifier(issuers=[PINNED]), ISSUER.shown(status=status))


@settings(max_examples=25)
@given(st.sampled_from([1, 2, 4, 8]), st.lists(st.integers(0, 3), min_size=1), st.data())
def test_each_entry_is_read_in_every_width(bits, values, data):
    values = [value % 2**bits for value in values]
    packed = sum(value << bits * n for n, value in enumerate(values)).to_bytes(
        len(values), "little"
    )
    index = data.draw(st.integers(0, len(values) - 1))
    found = read(cwt(packed=packed, bits=bits), status={"status_list": {"idx": index, "uri": LIST}})
    assert found.status == ("valid", "revoked", "suspended", "unavailable")[values[index]]


@pytest.mark.parametrize(
    "token",
    [cwt(tags=b""), cwt(tags=b"\xd8\x3d\xd2"), cwt(header={TYP: "statuslist+cwt"})],
    ids=["no tag", "both tags", "short type"],
)
def test_earlier_drafts_are_read(token):
    assert read(token).status == "valid"


def test_a_map_may_have_no_stated_length():
    header, _, claims, _ = cbor2.loads(cwt(tags=b""))
    message = KEY.sign1(b"\xbf" + claims[1:] + b"\xff", cbor2.loads(header))
    assert read(cbor2.dumps(message)).status == "valid"


def test_an_answer_lasts_for_its_ttl():
    assert read(cwt({TTL: 90})).expires_at == START + timedelta(seconds=90)


FAULTS = [
    (cwt(key=OtherKey("EdDSA")), "not signed by a known key"),
    (cwt({SUB: f"{LIST}2"}), "not the credential's own"),
    (cwt({SUB: None, "sub": LIST}), "'sub' is null"),
    (cwt({EXP: NOW}), "has expired"),
    (cwt({EXP: float("nan")}), "'exp' is out of range"),
    (cwt({NBF: NOW + 3600}), "in the future"),
    (cwt({IAT: NOW - 86401}), "counts for 1 day"),
    (cwt({IAT: NOW - 700, TTL: 60}), "counts for 0:11:00"),
    (cwt({TTL: float("nan")}), "'ttl'"),
    (cwt({LISTED: {"bits": 1, "lst": "eJxjAAAAAQAB"}}), "'lst' is text"),
    (cwt(bits=3), "1, 2, 4 or 8"),
    (cwt(packed=bytes(33 << 20)), "limit of 32 MB"),
    (cwt(header={TYP: "application/identifierlist+cwt"}), "'typ' is"),
    (cwt(header={TYP: None}), "'typ' is missing"),
    (cwt(tags=b"\xd1"), "a COSE_Sign1"),
    (cwt()[:-1], "damaged"),
    (cwt({99: [0] * 10_000}), "limit of 10,000 values"),
]


@pytest.mark.parametrize(("token", "named"), FAULTS, ids=[named for _, named in FAULTS])
def test_a_wrong_or_stale_list_is_unavailable(token, named):
    found = read(token)
    assert found.status == "unavailable"
    assert named in found.message


def test_an_older_list_of_the_other_form_is_never_gone_back_to():
    verifier = ISSUER.verifier(issuers=[PINNED])
    ISSUER.serve(1)
    assert read(ISSUER.served, verifier).status == "revoked"
    assert read(cwt({IAT: NOW - 60}), verifier).status == "unavailable"


def test_under_a_root_its_signer_must_name_the_issuer():
    verifier = ISSUER.verifier(issuers=[ISSUER.entry()], roots=[daykey.TrustedRoot(ROOT.anchor)])
    for address, status in ((OTHER, "valid"), ("https://third.example", "unavailable")):
        party = INTERMEDIATE.certify("Lists", names=[address], key=KEY.private)
        assert read(cwt(header={33: Chain(party.chain).to_der()}), verifier).status == status
