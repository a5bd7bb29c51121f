"""The paper's four attacks, each carried out, and that of an onlooker."""

import random
from dataclasses import replace
from datetime import UTC, timedelta
from itertools import product
from types import SimpleNamespace

import pytest

import revoc_lib as daykey
from revoc_lib.credentials.formats import FORMATS
from revoc_lib.hibe.cipher import decrypt, encrypt
from revoc_lib.hibe.keys import RootKey, Row
from revoc_lib.status.cells import CELL_BYTES, open_cells
from revoc_lib.status.day_values import DaySecret, descend
from revoc_lib.status.grants import Grant
from revoc_lib.status.heads import head_path, read_own_head
from revoc_lib.status.parts import cells_in_slots, verified_content
from revoc_lib.status.reading import DayTables
from revoc_lib.status.shape import PartKind, choose_shape
from revoc_lib.values.days import Block, day_number
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.fetching.fetcher import Fetcher
from revoc_lib.verification.memory.store import ProcessMemory
from revoc_lib.verification.memory.witness import Witness
from tests.support.scene import ISSUER, Scene, day, failing, identity
from tests.support.trust import trust_in

GROUP_OF_FOUR = next(offset for offset in range(4, 8) if day_number(day(offset)) % 4 == 0)


@pytest.fixture(params=FORMATS)
def scene(request):
    return Scene(format=request.param)


def public_tables(scene, held, on):
    trust = trust_in(scene.issuer.trust_entry, now=scene.now)
    fetcher = Fetcher(
        Witness(replace(trust, zone=UTC), ProcessMemory(), TableCache()), scene.issuer
    )
    data, *files = fetcher.fetch_all([on], bytes.fromhex(held.id)).values()
    head = read_own_head(data)
    contents = (verified_content(f, head.build, k, 0) for f, k in zip(files, PartKind, strict=True))
    return DayTables(head, *contents)


def every_cell(tables):
    shape = tables.head.build.shape
    return [
        *cells_in_slots(tables.revocation, shape, range(shape.slots)),
        *tables.head.changes.cells,
    ]


def true_secret(held, on):
    return DaySecret.from_seed(bytes.fromhex(held.id), held._seed, on)


def requests_for(scene, held, days):
    scene.wire.requests = []
    scene.new_verifier().check(scene.present(held, days), now=scene.now)
    return list(scene.wire.requests)


def root_key(scene, held):
    return RootKey.from_bytes(scene.scheme, held._root_key)


class TestAttack1AVerifierReadsBeyondItsGrant:
    def test_pooled_grants_open_no_other_day(self, scene):
        held = scene.issue()
        scene.restrict(held, reason="secret")
        scene.wait(days=20)
        hidden = day(10)
        shown = [scene.present(held, days) for days in ("-20..-11", "-9..+20", "-11,-9")]
        pool = [block for text in shown for block in scene.grant_in(held, text).blocks]
        tables, truth = public_tables(scene, held, hidden), true_secret(held, hidden)

        # Every node that the pool reaches, and two levels of hashing below its leaves.
        values = frontier = {item.value for item in pool}
        for _ in range(max(item.block.height for item in pool) + 2):
            frontier = {descend(v, Block(0, 1), Block(bit, 0)) for v in frontier for bit in (0, 1)}
            values = values | frontier
        assert true_secret(held, day(9)).value in values
        assert open_cells(truth, every_cell(tables))
        for value in values:
            guess = DaySecret(truth.credential_id, value)
            assert not tables.lists(guess)
            assert not open_cells(guess, every_cell(tables))

        # Even with the outer lock off, no pooled key opens the inner one.
        ciphertext = tables.locked_document(truth)
        for item in pool:
            start = day_number(hidden) >> item.block.height << item.block.height
            moved = replace(item.key, block=Block(start, item.block.height))
            with failing("malformed"):
                decrypt(moved, identity(held), hidden, ciphertext)
        assert [scene.statuses(text, [hidden]) for text in shown] == [["not_granted"]] * 3

    def test_keys_do_not_combine_into_a_new_days_key(self, scene):
        held, g2 = scene.issue(), scene.scheme.curve.g2
        *known, target = (Block.of_day(day(GROUP_OF_FOUR + n)) for n in range(4))
        ciphertext = encrypt(scene.scheme, identity(held), target.first_day, b"status")

        def combined(keys, weights):
            columns = zip(*(key.points for key in keys), strict=True)
            return Row(scene.scheme, target, tuple(g2.combine(c, weights) for c in columns))

        unblinded = [root_key(scene, held).key.descend(block) for block in known]
        forged = combined(unblinded, (-1, 1, 1))
        assert decrypt(forged, identity(held), target.first_day, ciphertext) == b"status"

        shown = [scene.present(held, [block.first_day]) for block in known]
        handed_out = [scene.grant_in(held, text).blocks[0].key for text in shown]
        for weights in (w for w in product(range(-2, 4), repeat=3) if sum(w) == 1):
            with failing("malformed"):
                decrypt(combined(handed_out, weights), identity(held), target.first_day, ciphertext)

    def test_a_days_document_tells_nothing_of_other_days(self, scene):
        held = scene.issue()
        scene.restrict(held, last_day=day(9), reason="Speeding")
        scene.wait(days=3)
        assert scene.today(held).restrictions == (
            daykey.DayRestriction(kind=daykey.Kind.SUSPENDED, reason="Speeding"),
        )


class TestAttack4AHolderHidesARestriction:
    @pytest.fixture
    def pair(self, scene):
        revoked, clean = scene.issue(), scene.issue()
        scene.restrict(revoked, "revoked")
        scene.wait(days=12)
        assert (scene.today(revoked).status, scene.today(clean).status) == ("revoked", "valid")
        return revoked, clean

    def block_of(self, scene, held, days="today"):
        (block,) = scene.grant_in(held, scene.present(held, days)).blocks
        return block

    def send(self, scene, held, block):
        scene.check(scene.present_grant(held, Grant((block,)).to_bytes()))

    def test_with_another_credentials_day_value(self, scene, pair):
        own, other = (self.block_of(scene, held) for held in pair)
        with failing("wrong_day_value"):
            self.send(scene, pair[0], replace(own, value=other.value))

    def test_with_another_days_value(self, scene, pair):
        today, yesterday = (self.block_of(scene, pair[0], days) for days in ("today", "-1"))
        with failing("wrong_day_value"):
            self.send(scene, pair[0], replace(today, value=yesterday.value))

    def test_with_another_credentials_whole_grant(self, scene, pair):
        with failing("wrong_key"):
            self.send(scene, pair[0], self.block_of(scene, pair[1]))

    def test_with_a_block_key_that_is_right_for_one_day_only(self, scene, pair):
        held, g2 = pair[0], scene.scheme.curve.g2
        left, right = day(GROUP_OF_FOUR), day(GROUP_OF_FOUR + 1)
        honest = self.block_of(scene, held, [left, right])
        k0, k1, b = honest.key.points
        # The left day adds b once, so the two errors cancel there and nowhere else.
        points = (g2.add(k0, g2.negate(g2.generator)), k1, g2.add(b, g2.generator))
        crooked = replace(honest.key, points=points)
        assert crooked.descend(Block.of_day(left)).is_key_for(identity(held))
        assert not crooked.descend(Block.of_day(right)).is_key_for(identity(held))
        with failing("wrong_key"):
            self.send(scene, held, replace(honest, key=crooked))

    def test_by_showing_only_good_days(self, scene):
        held = scene.issue()
        scene.wait(days=1)
        scene.restrict(held, "revoked")
        verdict = scene.check(scene.present(held, "-1"))
        assert [result.status for result in verdict.days.values()] == ["valid", "not_granted"]
        assert not verdict


class TestAttack2TheIssuerTracksAHolder:
    @pytest.mark.parametrize("days", ["today", "-3,-1..+4", "-9..+30"])
    def test_requests_are_the_same_for_a_valid_and_a_revoked_credential(self, scene, days):
        valid, revoked = scene.issue(), scene.issue()
        scene.restrict(revoked, "revoked", note="long " * 1000)
        scene.wait(days=10)
        seen = requests_for(scene, valid, days)
        assert len(seen) >= 3
        assert seen == requests_for(scene, revoked, days)

    def test_long_grants_do_not_give_away_a_credentials_first_day(self, scene):
        early = scene.issue()
        scene.wait(days=3)
        late = scene.issue()
        scene.wait(days=10)
        seen = requests_for(scene, early, "-13..today")
        assert seen == requests_for(scene, late, "-10..today")
        assert seen[-1] == f"{ISSUER}/tables/2027-01-01/head"

    def test_a_refused_check_has_fetched_as_much_as_a_good_one(self, scene):
        held = scene.issue()
        scene.wait(days=5)
        good = requests_for(scene, held, "-5..today")
        first, *rest = scene.grant_in(held, scene.present(held, "-5..today")).blocks
        bad = Grant((replace(first, value=bytes(32)), *rest)).to_bytes()
        scene.wire.requests = []
        with failing("wrong_day_value"):
            scene.new_verifier().check(scene.present_grant(held, bad), now=scene.now)
        assert scene.wire.requests == good

    def test_in_split_tables_a_credential_keeps_its_part_from_day_to_day(self, scene):
        valid, neighbour = scene.issue(), scene.issue()
        while int(neighbour.id[0], 16) >> 2 != int(valid.id[0], 16) >> 2:
            neighbour = scene.issue()
        rows, draw = scene.issuer._ledger.rows, random.Random(1)
        for _ in range(9000):
            own = {"credential_id": draw.randbytes(16), "seed": draw.randbytes(32)}
            record = replace(rows[valid.id].record, **own)
            rows[record.credential_id.hex()] = replace(rows[valid.id], record=record, stamp=1)
        scene.restrict(neighbour, "revoked")
        scene.wait(days=3)
        seen = requests_for(scene, valid, "-2..today")
        assert seen == requests_for(scene, neighbour, "-2..today")
        parts = {url.rpartition("/")[2] for url in seen}
        assert parts == {"head", f"check-{int(valid.id[0], 16) >> 2}", "revocation-0"}
        assert (scene.today(valid).status, scene.today(neighbour).status) == ("valid", "revoked")


class TestAttack3TheIssuerCensorsAHolder:
    def test_it_is_not_asked_when_the_holder_presents(self, scene):
        held = scene.issue()
        scene.wait(days=1)
        copy = {
            url: scene.issuer.fetch(url, 10**6)
            for url in requests_for(scene, scene.issue(), "today")
        }
        scene.issuer._ledger.files.clear()
        mirror = SimpleNamespace(fetch=lambda url, _: copy[url])
        assert scene.new_verifier(tables=mirror).check(scene.present(held), now=scene.now)

    def test_withholding_a_file_stops_everyone_and_not_one(self, scene):
        target, bystander = scene.issue(), scene.issue()
        for url in requests_for(scene, target, "today"):
            files, path = scene.issuer._ledger.files, url.removeprefix(f"{ISSUER}/tables/")
            withheld, scene.verifier = files.pop(path), scene.new_verifier()
            assert [scene.today(held).status for held in (target, bystander)] == ["unavailable"] * 2
            files[path] = withheld

    def test_leaving_out_a_tag_blocks_the_holder_but_spares_days_already_signed(self, scene):
        target = scene.issue()
        scene.wait(days=1)
        del scene.issuer._ledger.rows[target.id]
        scene.wait(days=1)
        with failing("wrong_day_value"):
            scene.today(target)
        assert scene.statuses(scene.present(target, "-1"), "-1") == ["valid"]


class TestAnOnlookerReadsTheTables:
    def test_the_authority_cannot_find_a_document_without_the_day_value(self, scene):
        held = scene.issue()
        scene.restrict(held, reason="Speeding")
        scene.wait(days=1)
        tables, key = public_tables(scene, held, day(1)), root_key(scene, held).key
        assert b"Speeding" in decrypt(
            key, identity(held), day(1), tables.locked_document(true_secret(held, day(1)))
        )
        for cell in every_cell(tables):
            for offset in (0, 12, 19):
                with failing("malformed"):
                    decrypt(key, identity(held), day(1), cell[offset:])

    def test_nothing_repeats_across_days_or_ticks(self, scene):
        held, seen = scene.issue(), []
        scene.restrict(held)
        for _ in range(3):
            tables = public_tables(scene, held, scene.now.date())
            scene.wait(seconds=5)
            later = public_tables(scene, held, scene.now.date()).head.changes.cells
            seen += [*every_cell(tables), *later, tables.check]
            scene.wait(days=1)
        pieces = [item[start : start + 16] for item in seen for start in range(0, len(item), 16)]
        assert len(pieces) == len(set(pieces)) > 3 * 64 * CELL_BYTES // 16

    def test_a_restriction_leaves_the_sizes_as_they_were(self, scene):
        held = scene.issue()
        scene.wait(days=1)

        def sizes():
            data = scene.issuer.fetch(f"{ISSUER}/tables/{head_path(scene.now.date())}", 10**6)
            head = read_own_head(data)
            return head.build.shape, len(head.changes.tags), len(head.changes.cells), len(data)

        before = sizes()
        scene.restrict(held, note="x" * 1000)
        assert sizes() == before
        scene.now += timedelta(days=1)
        scene.issuer.publish(scene.now)
        assert sizes() == before

    @pytest.mark.parametrize(
        ("tags", "cells", "crowded_to_bits", "bits"),
        [
            ([2048, 2047], [5000, 5000], 0, (0, 0)),
            ([2048] * 4, [0] * 4, 2, (2, 0)),
            ([2048] * 4, [947] * 4, 2, (2, 1)),
            ([0] * 4, [5000] * 4, 1, (0, 1)),
        ],
    )
    def test_no_part_is_too_small_to_hide_in(self, tags, cells, crowded_to_bits, bits):
        shape = choose_shape(tags, cells, lambda span: span.bits <= crowded_to_bits)
        assert (shape.check_bits, shape.revocation_bits) == bits
