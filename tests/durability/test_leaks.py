"""What someone learns who keeps every file that an issuer publishes."""

import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta

import pytest

from issuer_portal.actions import publishing, restricting
from revoc_lib import Verifier
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.shape import PartKind
from revoc_lib.values.encoding import chunks
from tests.durability import cards
from tests.durability.archive import Archive
from tests.support.crowd import add_crowd
from tests.support.scene import START, day
from tests.support.stack import Stack


def outline(archive):
    """All that is public and is not random bytes."""
    head = archive.look()
    files = sorted(
        (re.sub("[0-9a-f]{64}", "root", str(path.relative_to(archive.folder))), path.stat().st_size)
        for path in archive.folder.rglob("*")
        if path.is_file()
    )
    heads = [
        (seen.head.heading() | {"issuer": "", "previous": None}, seen.head.build.shape)
        for seen in archive.by_day.values()
    ]
    small = [(one.build.bits, len(one.entries.sealed)) for one in archive.summaries.values()]
    assert len(small) == len(heads)
    return files, heads, small, len(head.changes.tags), len(head.changes.cells)


def a_week(path, option, restricted):
    """Its outline after each step, and what a verifier reads of the credential."""
    with ExitStack() as cleanup:
        stack = Stack(path, cleanup)
        archive, outlines = Archive(stack), []
        card, bystander = cards.issue(stack, option), cards.issue(stack, option)

        def step(change=None, **span):
            # With no service running, a change brings its own tick.
            change() if change and restricted else stack.wait(**span)
            outlines.append(outline(archive))

        stack.restrict(bystander, "conditioned")
        step(days=1)
        step(lambda: stack.restrict(card, note="n" * 1500))
        step(seconds=5)
        publishing.prepare_ahead(stack.issuer, 2)
        step(days=1)
        step(lambda: restricting.lift(stack.issuer, "test", card.id))
        step(lambda: stack.restrict(card, "conditioned", first_day="+2", note="n" * 7000))
        step(lambda: stack.restrict(card, "revoked", first_day="+4"))
        step(days=1)
        step(hours=72)
        return outlines, stack.statuses(stack.present(card, "-6..today"))


@pytest.mark.parametrize("option", cards.OPTIONS)
def test_the_files_look_the_same_whether_or_not_a_credential_is_restricted(tmp_path, option):
    quiet, statuses = a_week(tmp_path / "quiet", option, restricted=False)
    assert statuses == ["valid"] * 7
    eventful, statuses = a_week(tmp_path / "eventful", option, restricted=True)
    assert statuses == [
        *("valid", "suspended", "suspended", "valid", "conditioned", "conditioned", "revoked")
    ]
    assert eventful == quiet


class Noting(Archive):
    """A host that notes what it is asked for."""

    def __init__(self, stack):
        super().__init__(stack)
        self.asked = []

    def fetch(self, url, max_bytes):
        self.asked.append(url.partition("/tables/")[2])
        return super().fetch(url, max_bytes)


def first_check(stack, card, has_keys):
    """The status only, of yesterday and today: today's answer, and the requests."""
    host, to, days = Noting(stack), stack.urls["verifier"], f"{day(0)}..{day(1)}"
    issuers, authorities = [stack.issuer.profile.entry], [stack.issuer.authority.parameters]
    verifier = Verifier(to, tables=host, issuers=issuers, authorities=authorities)
    code = card.held.present(to=to, days=days, now=stack.now, reasons=has_keys)
    verdict = verifier.check(code, now=stack.now, days=days, reasons=False)
    return verdict.days[day(1)].status.value, tuple(host.asked)


@pytest.mark.parametrize(
    "option", ["check_table", pytest.param("commitment", marks=pytest.mark.slow)]
)
def test_a_check_of_the_status_asks_the_same_for_every_credential_and_status(stack, option):
    kinds = ["valid", "conditioned", "suspended", "revoked"]
    if option == "commitment":  # Enough to split the parts, which then differ by credential.
        add_crowd(stack.issuer, 20_000)
    in_file, in_head = ([cards.issue(stack, option) for _ in kinds] for _ in "ab")
    for held, days in ((in_file, 1), (in_head, 0)):
        for card, kind in zip(held[1:], kinds[1:], strict=True):
            stack.restrict(card, kind)
        stack.wait(days=days)
    assert (Archive(stack).look().build.shape.check_bits > 0) == (option == "commitment")
    found = [first_check(stack, card, keys) for keys in (0, 1) for card in (*in_file, *in_head)]
    assert [status for status, _ in found] == kinds * 4
    (asked,) = {asked for _, asked in found}
    tag = ["head", "check-0"] * (option == "check_table")
    assert [path.rpartition("/")[2] for path in asked] == ["head", "summary-0", *tag] * 2


def test_a_summarys_size_moves_only_at_a_rung(stack):
    archive, card = Archive(stack), cards.issue(stack, "commitment")

    def size_tomorrow():
        stack.wait(days=1)
        head = archive.summaries[archive.look().day]
        return (archive.folder / head.build.path(head.day, 0)).stat().st_size

    add_crowd(stack.issuer, 2950, "commitment", revoked=199)
    sizes = [size_tomorrow(), size_tomorrow()]  # Each salt brings other false hits.
    stack.restrict(card)
    sizes.append(size_tomorrow())
    assert sizes == sizes[:1] * 3
    stack.restrict(cards.issue(stack, "commitment"))
    assert size_tomorrow() > sizes[0]


def test_sizes_move_only_in_the_steps_of_the_padding(stack):
    archive, in_heads, in_parts = Archive(stack), [], []
    for card in [cards.issue(stack, option) for option in [*cards.OPTIONS] * 2]:
        stack.restrict(card, note="n" * 5000)
        in_heads.append(len(archive.look().changes.cells))
        stack.wait(days=1)
        in_parts.append(archive.look().build.shape.cells)
    assert (in_heads, in_parts) == ([64] * 4, [100] * 4)


def test_parts_keep_their_size_after_a_lifting_and_a_restart(stack):
    archive, held = Archive(stack), [cards.issue(stack, "commitment") for _ in range(3)]
    for card in held:
        stack.restrict(card, note="n" * 7500)
    stack.wait(days=1)
    before = archive.look().build.shape.cells
    restricting.lift(stack.issuer, "test", held[0].id)
    stack.restart("issuer")
    stack.wait(days=1)
    assert (before, archive.look().build.shape.cells) == (157, 157)
    assert stack.statuses(stack.present(held[0])) == ["valid"]


def test_no_cell_repeats_across_ticks_builds_or_days(stack):
    archive = Archive(stack)
    held = [cards.issue(stack, option) for option in [*cards.OPTIONS] * 5]
    stack.restrict(held[0])
    stack.wait(days=1)
    publishing.prepare_ahead(stack.issuer, 2)
    for card in held[1:]:  # These outgrow the head, so the day is built again.
        archive.look()
        stack.restrict(card, note="n" * 7000)
    for span in ({"seconds": 5}, {"seconds": 5}, {"days": 1}, {"days": 1}, {"hours": 48}):
        archive.look()
        stack.wait(**span)
    archive.look()

    seen = list(archive.by_sequence.values())
    builds = list({item.head.build.root: item for item in seen}.values())
    assert sum(item.head.day == day(1) for item in builds) == 2
    assert len({item.head.build.salt for item in builds}) == len(builds)
    cells = [cell for item in seen for cell in item.head.changes.cells]
    cells += [cell for item in builds for cell in item.cells_in_parts()]
    # In pieces, so that a fresh nonce before an old ciphertext, or the reverse, is caught too.
    pieces = Counter(piece for cell in cells for piece in (cell[:12], *chunks(cell, 16)))
    assert max(pieces.values()) == 1

    small = archive.summaries_by_sequence.values()
    entries = [entry for head in small for entry in (head.entries.nonce, *head.entries.sealed)]
    assert len(small) == len(seen)
    assert max(Counter(entries).values()) == 1

    days_of_tags = {
        (tag, item.head.day)
        for item in seen
        for content in (*item.contents(PartKind.CHECK), *item.head.changes.tags)
        for tag in chunks(content, TAG_BYTES)
    }
    assert max(Counter(tag for tag, _ in days_of_tags).values()) == 1


@pytest.mark.slow
@pytest.mark.parametrize("option", cards.OPTIONS)
def test_on_the_real_tick_a_change_brings_no_head_and_quiet_skips_none(stack, option):
    card, archive = cards.issue(stack, option), Archive(stack)
    began = time.monotonic()
    stack.clock = lambda: START + timedelta(seconds=time.monotonic() - began)
    stack.restart("issuer")

    def heads_later(count):
        wanted, deadline = archive.look().sequence + count, time.monotonic() + 60
        while (head := archive.look()).sequence < wanted:
            assert time.monotonic() < deadline, "the tick has stopped"
            time.sleep(0.02)
        return head

    def change(number):
        time.sleep(number / 10)
        added = stack.restrict(card, reason=f"No. {number}")
        restricting.lift(stack.issuer, "test", card.id, added.id)

    with publishing.ticking(stack.issuer), ThreadPoolExecutor(8) as pool:
        first = heads_later(2)
        list(pool.map(change, range(8)))
        last = heads_later(1)
    # A busy machine may miss a beat, but nothing may add one. Times are cut to whole seconds.
    beats = (last.signed_at - first.signed_at).total_seconds() + 1
    assert last.sequence - first.sequence <= beats
    assert len({len(item.signed) for item in archive.by_sequence.values()}) == 1
