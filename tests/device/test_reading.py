"""Stored credentials read alike in both languages, and disclose and match alike."""

import base64
import json
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from random import Random

import pytest
from cryptography import x509

import revoc_lib as daykey
from revoc_lib.credentials.sd_jwt import digest
from revoc_lib.holder import (
    chain_of,
    claims_revealed_by,
    credential_of,
    days_to_grant,
    own_trust,
    places_of,
)
from revoc_lib.openid.dcql import Query
from revoc_lib.status.day_values import DaySecret
from revoc_lib.values.encoding import Fields, to_base64, to_cbor
from tests.device.twins import agree, outcome, proof_in, reads_alike, twin_of
from tests.support import foreign
from tests.support.foreign import ABSENT, NOW, already_stored, credential
from tests.support.pki import INTERMEDIATE
from tests.support.scene import START, VERIFIER, Scene, day, failing
from wallet_app.actions import cards, keeping

FIXTURES = Path(__file__).parents[1] / "fixtures/v1"
NAMES = ["__proto__", "constructor", "toString", "length", "0", "1", "", "a.b", "Zoë", "name"]
LEAVES = ["x", "0", 0, 1, True, False, None, 1.5, 2**64 + 1, "\ufeff😀", [], {}]


def test_the_first_releases_credentials(js, stack):
    backup = (FIXTURES / "backups/wallet.bin").read_bytes()
    keeping.import_backup(stack.vault, backup, "public sample password")
    kept = [card.held for card in cards.all_cards(stack.vault)]
    assert {held.status_source for held in kept} == {"day_tables", "status_list"}
    for held in [daykey.HeldCredential((FIXTURES / "credential.bin").read_bytes()), *kept]:
        twin, (issuer, authorities) = reads_alike(js, held), own_trust(held)
        assert js("lib/holder.js").ownTrust(twin) == {
            "issuer_keys": [key.to_jwk() for key in issuer.keys],
            "authority": authorities[0].to_bytes() if authorities else None,
        }
        now, days = START + timedelta(days=2), "today..+9" if authorities else None
        choices = {"to": VERIFIER, "days": days, "now": now, "nonce": "n", "reasons": False}
        assert proof_in(twin.present(choices)) == proof_in(held.present(**choices))


def test_a_days_secret(js, scene):
    held = scene.issue()
    known = DaySecret.from_seed(bytes.fromhex(held.id), held._seed, day(9))
    assert twin_of(js, held).daySecret(day(9)).mark() == known.mark()


@pytest.mark.parametrize("zone", ["Europe/Rome", "America/Santiago", "Pacific/Kiritimati"])
def test_day_tables_that_state_no_days(js, zone):
    scene = Scene(zone)
    stored = Fields.from_cbor((held := scene.issue(valid_until=day(200))).to_bytes(), "it").raw
    payload = dict(credential_of(held).payload)
    del payload["status"]["day_tables"]["first"], payload["status"]["day_tables"]["last"]
    stored["sd_jwt"] = foreign.jwt(scene.key, {"typ": "dc+sd-jwt"}, payload) + "~"
    twin = reads_alike(js, older := daykey.HeldCredential(to_cbor(stored)))
    assert twin.valid_until == str(day(200))
    for hours in [*range(-30, 0), *range(200 * 24, 202 * 24)]:
        agree(twin.holdsAt, credential_of(older).terms.holds_at, START + timedelta(hours=hours))


@pytest.mark.parametrize(
    "written",
    [
        {},
        {"encode": foreign.padded},
        {"encode": lambda data: base64.b64encode(data).decode(), "der": True},
        {"header": {"typ": "vc+sd-jwt"}, "_sd_alg": "SHA256"},
        {"iat": ABSENT, "exp": ABSENT},
        {"iat": 0, "nbf": None, "exp": 253_402_300_799},
        {"nbf": NOW + 30.5, "exp": str(NOW + 3600)},
        {"nbf": f"{NOW + 61}.25"},
        {"exp": NOW},
        {"iat": NOW * 1000, "exp": (NOW + 86400) * 1000},
        {"exp": 2**63 - 1},
        {"iat": "yesterday", "exp": str(NOW)},
        {"nbf": -1},
        {"status": {"status_list": {"idx": "7", "uri": "https://issuer.example/list"}}},
        {"status": {"other": {}}},
        {"status": {}},
        {"status": None},
        {"credentialStatus": {"id": 1}},
        {"hidden": {"status_list": {"idx": 0}}},
    ],
    ids=",".join,
)
def test_other_makers_credentials(js, written):
    held = already_stored(credential(**written))
    twin = reads_alike(js, held)
    agree(twin.holdsAt, credential_of(held).terms.holds_at, START)
    refusal = outcome(js("lib/holder.js").daysToGrant, twin, "today", START)
    assert refusal == outcome(days_to_grant, held, "today", START)
    choices = {"to": VERIFIER, "days": None, "now": START, "nonce": "n", "claims": [*held.claims]}
    made = twin.present(choices)
    assert proof_in(made) == proof_in(held.present(**choices))
    assert daykey.from_codes(js("lib/qr/frames.js").toCodes(made)) == made


def certified(name="Issuer", names=(), **clear):
    x5c = INTERMEDIATE.certify(name, names=names).for_node["x5c"]
    return already_stored(credential(header={"x5c": x5c}, **clear))


@pytest.mark.parametrize(
    "names",
    [
        ["https://A.example/x", "https://b.example"],
        ["*.a.example", "B.example"],
        ["a.example", "urn:issuer"],
        ["a.example", "/x:"],
        [],
    ],
)
def test_an_issuer_named_only_by_its_certificate(js, names):
    kinds = x509.NameOID
    parts = [
        [(kinds.COUNTRY_NAME, "IT")],
        [(kinds.ORGANIZATION_NAME, '# Zoë, "Ltd" + <a>;\\ '), (kinds.SERIAL_NUMBER, "7")],
        [(kinds.EMAIL_ADDRESS, "a@b.example")],
        [(kinds.COMMON_NAME, " Issuer")],
    ]
    subject = x509.Name(
        x509.RelativeDistinguishedName(x509.NameAttribute(*pair) for pair in part) for part in parts
    )
    reads_alike(js, certified(subject, names, iss=ABSENT))


@pytest.mark.parametrize(
    "change", [{"v": 2}, {"v": "1"}, {"sd_jwt": None}, {"sd_jwt": "a"}, {"seed": b"1"}]
)
def test_damaged_storage_gives_the_same_message(js, scene, change):
    stored = Fields.from_cbor(scene.issue().to_bytes(), "credential").raw
    for data in (to_cbor(stored | change), to_cbor(stored) + b"\0", to_cbor([stored]), b"\xff"):
        refusal = outcome(js("lib/holder.js").HeldCredential.new, data)
        assert refusal == outcome(daykey.HeldCredential, data)


def random_value(random, disclosures, depth):
    """As an issuer signs it, with most members hidden in `disclosures`, and with decoys."""

    def place(*name):
        value = random_value(random, disclosures, random.choice([0, depth - 1, depth - 1]))
        if random.random() < 0.35:
            return value, False
        text = to_base64(json.dumps([str(random.random()), *name, value]).encode())
        disclosures.insert(random.randint(0, len(disclosures)), text)
        return digest(text), True

    decoy = digest(str(random.random())), True
    if depth == 0:
        return random.choice(LEAVES)
    if depth < 3 and random.random() < 0.4:
        items = [place() for _ in range(random.randrange(4))]
        items.insert(random.randrange(4), decoy)
        return [{"...": value} if is_hidden else value for value, is_hidden in items]
    members = {name: place(name) for name in random.sample(NAMES, depth + 1)}
    clear = {name: value for name, (value, is_hidden) in members.items() if not is_hidden}
    return clear | {"_sd": sorted(value for value, hide in [*members.values(), decoy] if hide)}


def nested(random):
    disclosures = []
    issued = credential(**random_value(random, disclosures, 3)).split("~")[0]
    return foreign.accepted("~".join([issued, *disclosures, ""]))


def random_pointer(random, value):
    """Mostly to something that is there."""
    pointer = []
    while not pointer or (value and isinstance(value, dict | list) and random.random() < 0.7):
        step = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value = value[step]
        pointer.append(None if isinstance(step, int) and random.random() < 0.4 else step)
    return pointer + ([random.choice([*NAMES, 0, None])] if random.random() < 0.2 else [])


@pytest.mark.parametrize("seed", range(12))
def test_what_is_shown_is_what_a_verifier_gets(js, seed):
    random, holder = Random(seed), js("lib/holder.js")
    twin = reads_alike(js, held := nested(random))
    for _ in range(12):
        places = []
        for pointer in [random_pointer(random, held.claims) for _ in range(random.randrange(3))]:
            found, known = (
                outcome(holder.placesOf, twin, pointer),
                outcome(places_of, held, pointer),
            )
            if isinstance(known, dict):
                assert found["code"] == known["code"]
            else:
                assert found == known
                places += found
        made = twin.present({"to": VERIFIER, "days": None, "now": START, "claims": places})
        shown = holder.claimsRevealedBy(twin, places)
        assert shown == foreign.verifier().check(made, now=START).claims
        assert shown == claims_revealed_by(held, map(tuple, places))
    assert js.evaluate("Object.keys(Object.prototype)") == []


def test_a_claim_that_the_issuer_did_not_sign_is_refused(js):
    stored = Fields.from_cbor(already_stored(issued := credential()).to_bytes(), "credential").raw
    for extra in (to_base64(b'["salt","age",18]'), issued.split("~")[1]):
        with failing("bad_disclosure"):
            js("lib/holder.js").HeldCredential.new(
                to_cbor(stored | {"sd_jwt": f"{issued}{extra}~"})
            )


def query_for(*credentials, **more):
    items = [{"id": f"c{n}", "format": "dc+sd-jwt"} | item for n, item in enumerate(credentials)]
    return Query.read(Fields({"credentials": items, **more}, "query"))


def matches(js, held, **asked):
    (query,) = query_for(asked).credentials
    found = js("lib/openid/dcql.js").match(asdict(query), twin_of(js, held))
    assert found == outcome(query.match, credential_of(held), chain_of(held)), asked
    return found is not None


def test_random_queries_match_alike(js):
    random, results = Random(1), []
    for held in [nested(random) for _ in range(10)]:
        for _ in range(12):
            claims = [
                {"id": name, "path": random_pointer(random, held.claims)}
                | ({"values": random.sample(LEAVES, 5)} if random.random() < 0.5 else {})
                for name in "abc"
            ]
            sets = [random.sample("abc", random.randint(1, 3)) for _ in range(random.randrange(3))]
            results.append(matches(js, held, claims=claims, claim_sets=sets))
    assert 20 < sum(results) < 100


def test_types_formats_and_authorities_match_alike(js):
    held = certified(aka_vcts=["older"])
    named = chain_of(held).certificates[1].extensions
    key_id = to_base64(
        named.get_extension_for_class(x509.AuthorityKeyIdentifier).value.key_identifier
    )
    by_root = {"trusted_authorities": [{"type": "aki", "values": [key_id]}]}
    assert matches(js, held, meta={"vct_values": ["older"]}, format="vc+sd-jwt", **by_root)
    assert not matches(js, already_stored(credential()), **by_root)
    assert not matches(js, held, trusted_authorities=[{"type": "aki", "values": ["AAAA"]}])
    assert not matches(js, held, meta={"vct_values": ["other"]})
    assert not matches(js, held, format="mso_mdoc")


def test_the_same_queries_are_needed(js):
    random, ids = Random(2), ["c0", "c1", "c2", "c3"]
    among = js.evaluate("(ids) => (item) => ids.includes(item.id)")
    for _ in range(60):
        sets = [
            {
                "options": [random.sample(ids, random.randint(1, 2)) for _ in range(2)],
                "required": random.random() < 0.7,
            }
            for _ in range(random.randrange(3))
        ]
        query, able = query_for({}, {}, {}, {}, credential_sets=sets), random.sample(ids, 3)
        known = query.needed(lambda item, able=able: item.id in able)
        found = js("lib/openid/dcql.js").needed(asdict(query), among(able))
        assert found == (known and [asdict(item) for item in known])
