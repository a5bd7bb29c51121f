"""What the sizes of public files tell someone who knows how long a document is."""

import os
from dataclasses import replace
from types import SimpleNamespace

import pytest

from revoc_lib.status.building import MAX_CHANGES_BYTES
from revoc_lib.status.heads import MAX_HEAD_BYTES, head_path, read_own_head
from revoc_lib.status.shape import Shape, next_shape
from tests.support.scene import ISSUER, START, Scene, day

LONGEST = "x" * 7500


def head_bytes(scene):
    return scene.issuer.fetch(f"{ISSUER}/tables/{head_path(scene.now.date())}", MAX_HEAD_BYTES)


def head(scene):
    return read_own_head(head_bytes(scene))


def copies(scene, held, count):
    """Other credentials on the issuer's books, which nobody holds."""
    rows, made = scene.issuer._ledger.rows, [os.urandom(16) for _ in range(count)]
    for own in made:
        record = replace(rows[held.id].record, credential_id=own, seed=os.urandom(32), orders=())
        rows[own.hex()] = replace(rows[held.id], record=record)
    return [SimpleNamespace(id=own.hex()) for own in made]


def every_head(scene):
    """Fills with the outline of each head that is signed from now on, live or final."""
    seen, roots, save = [], {}, scene.issuer._ledger.save

    def watch(day):
        build = roots.setdefault(day.head.build.root, len(roots))
        seen.append((day.head.final, build, day.head.build.shape, len(day.signed_head)))
        save(day)

    scene.issuer._ledger.save = watch
    return seen


def a_suspension(note, begins, changes, ends):
    scene = Scene()
    held = scene.issue()
    crowd = copies(scene, held, 6)
    seen = every_head(scene)
    acts = {
        begins: lambda: scene.restrict(held, note=note),
        changes: lambda: scene.restrict(held, "conditioned"),
        ends: lambda: scene.lift(held),
    }
    for number in range(6):
        scene.wait(days=1)
        scene.restrict(crowd.pop(), reason="Points")
        acts.get(number, scene.wait)()
    scene.wait(days=1)
    return seen, scene.statuses(scene.present(held, "-6..-1"), "-6..-1")


@pytest.mark.parametrize("note", ["", "x" * 3500, LONGEST], ids=["short", "long", "longest"])
def test_no_head_shows_when_a_document_began_changed_or_was_lifted(note):
    early, statuses = a_suspension(note, 0, 1, 2)
    assert statuses == ["suspended"] * 3 + ["valid"] * 3
    late, statuses = a_suspension(note, 2, 4, 5)
    assert statuses == ["valid"] * 2 + ["suspended"] * 4
    assert early == late


def a_busy_day(note):
    scene = Scene()
    held = scene.issue()
    crowd = copies(scene, held, 62)
    scene.restrict(held, note=note)
    scene.wait(days=1)
    first, seen = head(scene).build, []
    scene.lift(held)
    for other in crowd:
        scene.restrict(other, note="x" * 650)
        latest = head(scene)
        seen.append((latest.build != first, len(latest.changes.cells)))
    assert scene.today(held).status == "valid"
    return seen


def test_a_long_document_moves_neither_a_step_nor_a_rebuild():
    seen = a_busy_day(LONGEST)
    assert seen == a_busy_day("x" * 650)
    assert seen[58:60] == [(False, 288), (True, 64)]


def test_past_the_spare_a_head_has_one_size_whatever_the_lengths(scene):
    crowd, sizes = [scene.issue() for _ in range(6)], []
    scene.wait(days=1)
    for held, length in zip(crowd, (7500, 7500, 10, 3000, 5000, 7500), strict=True):
        scene.restrict(held, note="x" * length)
        sizes.append(len(head(scene).changes.cells))
    assert sizes == [64] + [MAX_CHANGES_BYTES // 256] * 5
    assert {scene.today(held).status for held in crowd} == {"suspended"}


def test_parts_do_not_shrink_on_the_day_after_a_lifting():
    scene = Scene(now=START.replace(day=26))
    held = scene.issue()
    crowd, sizes = [*copies(scene, held, 3), held], []
    for one in crowd:
        scene.restrict(one, note=LONGEST)
    for one in reversed(crowd):
        scene.wait(days=1)
        sizes.append(head(scene).build.shape.cells)
        scene.lift(one)
    for _ in range(3):
        scene.wait(days=1)
        sizes.append(head(scene).build.shape.cells)
    assert (sizes, scene.now.day) == ([197] * 7, 2)
    assert scene.today(held).status == "valid"


@pytest.mark.parametrize(
    ("kept", "cells", "next_day", "next_month"),
    [
        (100, 52, 100, 100),
        (100, 53, 100, 125),  # The spare is regained on a day that says nothing.
        (100, 100, 100, 157),
        (100, 101, 157, 157),
        (247, 53, 247, 247),
        (247, 52, 247, 100),
        (64, 1, 100, 100),  # As an earlier Daykey left it.
    ],
)
def test_parts_change_size_only_when_they_must_or_on_a_new_month(kept, cells, next_day, next_month):
    before = (day(0), Shape(0, 0, kept, kept))
    sizes = [next_shape(day(n), before, [9], [cells], lambda _: False).cells for n in (1, 27)]
    assert sizes == [next_day, next_month]


@pytest.mark.parametrize(("spans", "crowded", "bits"), [(2, True, 1), (2, False, 0), (1, True, 0)])
def test_a_split_is_kept_only_while_each_part_hides_enough_credentials(spans, crowded, bits):
    before = (day(0), Shape(1, 1, 1184, 1184))
    shape = next_shape(day(1), before, [0] * spans, [10] * spans, lambda _: crowded)
    assert (shape.check_bits, shape.revocation_bits) == (0, bits)
