"""The commitment option."""

import hashlib
from dataclasses import replace
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import revoc_lib as daykey
from revoc_lib.status.commitments import Commitment, CommitmentTree, commit
from revoc_lib.status.day_values import descend
from revoc_lib.status.heads import read_own_head
from revoc_lib.values.days import ROOT, Block, cover, day_from_number, day_number
from tests.support.scene import ISSUER, day, failing

ID, SEED = bytes(range(16)), bytes(range(32))


@pytest.fixture
def held(scene):
    return scene.issue(commitment=True)


def send(scene, held, grant):
    return scene.check(scene.present_grant(held, grant.to_bytes()))


def test_it_reads_like_any_other_and_is_in_no_check_table(scene, held):
    head = read_own_head(scene.issuer.fetch(f"{ISSUER}/tables/{day(0)}/head", 10**6))
    assert head.changes.tags == ()
    scene.restrict(held, first_day=day(1), last_day=day(1))
    scene.wait(days=2)
    stored = daykey.HeldCredential(held.to_bytes())
    shown = scene.present(stored, "-2..+1")
    assert scene.statuses(shown) == ["valid", "suspended", "valid", "pending"]
    check_parts = [url for url in scene.wire.requests if url.endswith("check-0")]
    version_and_proof = 1 + 32
    assert [len(scene.issuer.fetch(url, 10**6)) for url in check_parts] == [version_and_proof] * 3


def test_an_issuer_cannot_block_it_by_leaving_it_out(scene, held):
    listed = scene.issue()
    scene.issuer._ledger.rows.clear()
    scene.wait(days=1)
    assert scene.today(held).status == "valid"
    with failing("wrong_day_value"):
        scene.today(listed)


def test_a_false_grant_of_a_future_day_is_refused_at_once(scene, held):
    def falsified(credential):
        grant = scene.grant_in(credential, scene.present(credential, "+30"))
        return replace(grant, blocks=(replace(grant.blocks[0], value=bytes(32)),))

    with failing("wrong_day_value"):
        send(scene, held, falsified(held))
    assert scene.wire.requests == []
    listed = scene.issue()
    assert send(scene, listed, falsified(listed)).days[day(30)].status == "pending"


def test_a_revoked_holder_cannot_pass_off_another_value(scene, held):
    other = scene.issue(commitment=True)
    scene.wait(days=1)
    scene.restrict(held, "revoked")
    true = scene.grant_in(held, scene.present(held))
    assert send(scene, held, true).days[day(1)].status == "revoked"
    for owner, days in ((held, "-1"), (other, "today")):
        lent = scene.grant_in(owner, scene.present(owner, days))
        blocks = (replace(true.blocks[0], value=lent.blocks[0].value),)
        for siblings in (true.siblings, lent.siblings):
            with failing("wrong_day_value"):
                send(scene, held, replace(true, blocks=blocks, siblings=siblings))


def test_the_siblings_are_exactly_those_needed(scene, held):
    grant = scene.grant_in(held, scene.present(held, "+700"))
    siblings = grant.siblings
    assert 8 <= len(siblings) <= 13
    for wrong in ((), siblings[1:], (*siblings, siblings[-1]), siblings[::-1]):
        with failing("wrong_day_value"):
            send(scene, held, replace(grant, siblings=wrong))
    with failing("malformed"):
        send(scene, held, replace(grant, siblings=None))


def test_the_wallet_checks_it_on_receipt(scene):
    key = daykey.SigningKey.generate()
    issued = scene.issuer.issue(
        "diploma", {}, holder=key.public, valid_until=day(900), now=scene.now, commitment=True
    )
    with failing("wrong_commitment"):
        daykey.HeldCredential.accept(
            replace(issued, seed=SEED),
            holder_key=key,
            root_key=scene.authority.issue_key(key.public.thumbprint),
            authority=scene.authority.parameters,
            issuer_keys=[scene.key.public],
        )


def test_the_siblings_count_towards_the_size_of_a_grant(scene, held):
    scattered = [day(14 * n) for n in range(250)]
    assert scene.present(scene.issue(), scattered)
    with failing("grant_too_large"):
        scene.present(held, scattered)


def root_as_the_protocol_page_has_it(block, first, last):
    if block.end <= first or block.start > last:
        return bytes(16)
    if block.height == 0:
        content = descend(SEED, ROOT, block)
    else:
        content = b"".join(root_as_the_protocol_page_has_it(b, first, last) for b in block.halves())
    position = block.start.to_bytes(2) + bytes([block.height])
    return hashlib.sha256(b"daykey/v1/commitment\0" + ID + position + content).digest()[:16]


@given(st.integers(0, 2**16 - 300), st.integers(1, 300), st.data())
def test_any_days_of_any_validity(first, length, data):
    last = first + length - 1
    tree = CommitmentTree(ID, day_from_number(first), day_from_number(last))
    commitment = Commitment(tree, commit(ID, SEED, tree.first, tree.last))
    assert commitment.root == root_as_the_protocol_page_has_it(ROOT, first, last)
    spans = data.draw(st.lists(st.tuples(*[st.integers(first, last)] * 2), min_size=1, max_size=3))
    blocks = cover(day_from_number(n) for span in spans for n in range(min(span), max(span) + 1))
    siblings = tree.siblings(SEED, tree.landmarks(SEED), blocks)
    values = {block: descend(SEED, ROOT, block) for block in blocks}
    assert commitment.holds(values, siblings)
    assert not commitment.holds(values | {data.draw(st.sampled_from(blocks)): SEED}, siblings)


def test_a_hash_is_bound_to_its_credential_and_place():
    first = date(2027, 1, 1)
    tree = CommitmentTree(ID, first, first + timedelta(days=9))
    here, there = (Block(day_number(first) + offset, 0) for offset in (0, 1))
    other = replace(tree, credential_id=bytes(16))
    assert len({t.hash_of(b, SEED) for t in (tree, other) for b in (here, there)}) == 4
