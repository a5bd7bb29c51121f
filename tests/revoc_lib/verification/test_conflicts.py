"""An issuer that contradicts itself is caught, and an honest one cannot be framed."""

from dataclasses import replace
from datetime import timedelta
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import revoc_lib as daykey
from revoc_lib.status.heads import head_digest, read_own_head
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import from_base64, to_base64, to_cbor
from revoc_lib.verification.audit.comparing import Comparison
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.conflicts import SignedHead, conflict_between
from revoc_lib.verification.fetching import fetcher
from revoc_lib.verification.memory.head_files import HEADS_MAGIC, HeadsFile
from revoc_lib.verification.memory.store import ProcessMemory
from tests.support.scene import ISSUER, Scene, day, failing
from tests.support.trust import trust_by_fingerprint, trust_in

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
OTHER = bytes(32)


def head_of(scene, offset):
    return scene.issuer.fetch(f"{ISSUER}/tables/{day(offset)}/head", 10**6)


def resigned(scene, data, key=None, **changes):
    return replace(read_own_head(data), **changes).sign(Signer(key or scene.key))


def twin(data):
    """The second signature that anyone can make from an ECDSA signature."""
    signed, _, signature = data.decode().rpartition(".")
    raw = from_base64(signature, "signature")
    flipped = raw[:32] + (P256_ORDER - int.from_bytes(raw[32:])).to_bytes(32)
    return f"{signed}.{to_base64(flipped)}".encode()


def serve(scene, heads):
    urls = {f"{ISSUER}/tables/{day(offset)}/head": data for offset, data in heads.items()}
    scene.wire.tamper = lambda url, original: urls.get(url, original)


def errors(scene, held, days):
    verdict = scene.check(scene.present(held, days), days=days, deposit=True)
    return [result.error or result.status for result in verdict.days.values()]


PAST = Scene()
PAST.issue()
LIVE = [head_of(PAST, 0)]
for _ in range(3):
    PAST.wait(days=1)
    LIVE.append(head_of(PAST, len(LIVE)))
FINAL = [head_of(PAST, offset) for offset in range(3)]
TRUST = trust_in(PAST.issuer.trust_entry)


def between(one, other, trust=TRUST):
    return conflict_between(SignedHead.verify(one, trust), SignedHead.verify(other, trust))


@pytest.mark.parametrize(
    ("true", "base", "changes", "rule", "days"),
    [
        (FINAL[1], FINAL[1], {"sequence": 99}, "two_finals", [1]),
        (LIVE[1], LIVE[1], {"late": True}, "sequence_reused", [1]),
        (LIVE[0], LIVE[3], {"sequence": 1}, "sequence_reused", [0, 3]),
        (FINAL[1], LIVE[1], {"sequence": 99}, "reopened", [1]),
        (LIVE[1], FINAL[1], {"previous": OTHER}, "two_pasts", [0, 1]),
        (FINAL[1], LIVE[2], {"previous": OTHER}, "broken_chain", [1, 2]),
    ],
)
def test_each_rule_in_either_order(true, base, changes, rule, days):
    false = resigned(PAST, base, **changes)
    for conflict in (between(true, false), between(false, true)):
        assert (conflict.rule, conflict.days) == (rule, list(map(day, days)))


def test_no_two_honest_heads_conflict_however_they_are_signed():
    newer = daykey.SigningKey.generate()
    trust = trust_in(replace(TRUST.issuer, keys=[PAST.key.public, newer.public]))
    honest = [*LIVE, *FINAL]
    heads = [*honest, *map(twin, honest), *(resigned(PAST, data, newer) for data in honest)]
    # Restored on day 3, and again after a gap: the numbers jump, and no day before is named.
    heads.append(resigned(PAST, LIVE[3], sequence=10**6, previous=None))
    heads.append(resigned(PAST, LIVE[3], sequence=10**7, previous=None, day=day(6)))
    assert len(set(heads)) == 23
    assert not any(between(one, other, trust) for one, other in combinations(heads, 2))


def test_a_proof_needs_both_heads_under_the_fingerprint():
    forger = daykey.SigningKey.generate()
    claimed = trust_in(replace(TRUST.issuer, keys=[PAST.key.public, forger.public]))

    def proven(second):
        file = HeadsFile.from_bytes(HeadsFile.of(claimed, [FINAL[1], second]).to_bytes())
        return file.conflict(trust_by_fingerprint(file, PAST.key.public.thumbprint))

    assert proven(resigned(PAST, FINAL[1], late=True)).rule == "two_finals"
    with failing("bad_signature"):
        proven(resigned(PAST, FINAL[1], forger, late=True))
    with failing("wrong_head"):  # One key may serve two issuers.
        proven(resigned(PAST, FINAL[1], issuer="https://other.example"))
    with failing("no_conflict"):
        proven(twin(FINAL[1]))


PROOF = HeadsFile.of(TRUST, [FINAL[1], resigned(PAST, FINAL[1], late=True)]).to_bytes()


@given(st.integers(0, 600) | st.integers(0, len(PROOF) - 1), st.binary(max_size=3))
def test_a_damaged_file_is_refused_or_proves_the_same(place, put):
    try:
        found = HeadsFile.from_bytes(PROOF[:place] + put + PROOF[place + 1 :]).conflict(TRUST)
    except daykey.RefusedError:
        return
    assert found == HeadsFile.from_bytes(PROOF).conflict(TRUST)


def test_a_file_of_a_newer_format_or_too_many_heads():
    with failing("unsupported_version"):
        HeadsFile.from_bytes(HEADS_MAGIC + to_cbor({"v": 2}))
    with failing("too_large"):
        HeadsFile.from_bytes(HeadsFile(TRUST.issuer, [], [b""] * 20_001).to_bytes())


SKETCHES = st.tuples(st.integers(0, 2), st.integers(1, 12), st.booleans(), st.integers(0, 6))


@given(st.lists(SKETCHES, max_size=6))
def test_an_audit_finds_a_conflict_whenever_some_pair_has_one(sketches):
    heads, comparison = [], Comparison()
    for number, (offset, sequence, final, named) in enumerate(sketches):
        previous = bytes([named]) * 32 if named < 3 else None
        changes = {"day": day(offset), "sequence": sequence, "final": final, "previous": previous}
        heads.append(SignedHead(replace(BASE, **changes), bytes([number]) * 32, None, b""))
        comparison.add(heads[-1])
    pairs = combinations(heads, 2)
    assert bool(comparison.conflicts) == any(conflict_between(*pair) for pair in pairs)


BASE = read_own_head(LIVE[0])


@pytest.fixture
def held(scene):
    held = scene.issue()
    scene.wait(days=3)
    return held


def test_a_changed_final_head_is_found_through_the_next_day(scene, held):
    assert errors(scene, held, "-2") == ["valid"]
    changed = resigned(scene, head_of(scene, 1), late=True)
    serve(scene, {1: changed, 2: resigned(scene, head_of(scene, 2), previous=head_digest(changed))})
    assert errors(scene, held, "-2") == ["valid"]  # The kept head still answers.
    assert errors(scene, held, "-1") == ["conflicting_tables"]
    serve(scene, {})
    assert errors(scene, held, "-3..today") == ["valid", *["conflicting_tables"] * 2, "valid"]


def test_a_day_already_read_in_this_check_is_withdrawn(scene, held):
    serve(scene, {1: resigned(scene, head_of(scene, 1), late=True)})
    assert errors(scene, held, "-3..today") == ["valid", *["conflicting_tables"] * 2, "valid"]


def test_a_day_closed_early_does_not_hide_later_heads(scene, held):
    serve(scene, {3: resigned(scene, head_of(scene, 3), final=True, expires_at=None)})
    scene.restrict(held)
    assert errors(scene, held, "today") == ["stale_tables"]
    scene.now += timedelta(days=1)
    assert errors(scene, held, "-1") == ["stale_tables"]


def test_a_second_signature_or_a_stranger_causes_no_conflict(scene, held):
    true = head_of(scene, 3)
    forged = resigned(scene, true, daykey.SigningKey.generate(), late=True)
    seen = []
    for data in (true, twin(true), forged, true):
        serve(scene, {3: data})
        seen += errors(scene, held, "today")
    assert seen == ["valid", "valid", "damaged_tables", "valid"]


@pytest.mark.parametrize("lies", [False, True])
def test_a_check_that_is_overtaken_by_another(scene, held, lies):
    memory = ProcessMemory()
    scene.verifier = scene.new_verifier(memory=memory)
    other = scene.new_verifier(memory=memory, tables=scene.issuer)

    def overtake(url, data):
        if not url.endswith("head"):
            return data
        if not lies:
            scene.wait(seconds=5)
        assert other.check(scene.present(held), now=scene.now)
        return resigned(scene, data, late=True) if lies else data

    scene.wire.tamper = overtake
    assert errors(scene, held, "today") == ["conflicting_tables" if lies else "valid"]
    assert memory.heads(ISSUER, [day(3)]) == {day(3): head_of(scene, 3)}


def test_neighbours_that_were_kept_at_the_same_moment(scene, held):
    memory = ProcessMemory()
    memory.keep_head(ISSUER, day(1), resigned(scene, head_of(scene, 1), late=True), None)
    memory.keep_head(ISSUER, day(2), head_of(scene, 2), None)
    scene.verifier = scene.new_verifier(memory=memory)
    assert errors(scene, held, "-2") == ["conflicting_tables"]


def test_endless_lies_are_stored_once(scene, held):
    memory = ProcessMemory()
    scene.verifier = scene.new_verifier(memory=memory)
    errors(scene, held, "-1")
    for sequence in range(100, 104):
        serve(scene, {3: resigned(scene, head_of(scene, 3), sequence=sequence, previous=OTHER)})
        assert errors(scene, held, "today") == ["conflicting_tables"]
    assert len(memory.conflicts(ISSUER, [day(2), day(3)])) == 2


def test_a_cached_head_is_not_believed_under_other_keys():
    cache = TableCache()
    cache.served_head(FINAL[0], day(0), TRUST)
    stranger = replace(TRUST.issuer, keys=[daykey.SigningKey.generate().public])
    with failing("bad_signature"):
        cache.served_head(FINAL[0], day(0), trust_in(stranger))


def test_the_cache_forgets_the_least_recently_used():
    cache = TableCache(megabytes=1)
    heads = [resigned(PAST, FINAL[0], sequence=number) for number in range(1, 200)]
    first, second = (cache.served_head(data, day(0), TRUST) for data in heads[:2])
    for data in heads[2:]:
        cache.served_head(data, day(0), TRUST)
        assert cache.served_head(heads[0], day(0), TRUST) is first
    assert cache.served_head(heads[1], day(0), TRUST) is not second


@pytest.mark.parametrize("junk", [b"", bytes(80_000)], ids=["true parts", "junk"])
def test_one_check_reads_only_so_many_bytes(scene, held, monkeypatch, junk):
    monkeypatch.setattr(fetcher, "MAX_CHECK_BYTES", 180_000)
    scene.wait(days=3)
    scene.wire.tamper = lambda url, data: data + junk if "revocation" in url else data
    found = errors(scene, held, "-6..today")
    assert found[-1] == ("damaged_tables" if junk else "valid")
    assert found[:4] == ["too_many_tables"] * 4
    assert len(scene.wire.requests) <= 9
