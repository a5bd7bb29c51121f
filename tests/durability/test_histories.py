"""Random histories on the stored services, against a plain model.

Each answer is read twice: from the tables, and with a grant of the status only from the summary.
A batch is read through its copies, each of which has its own days and shares the restrictions.

DAYKEY_HISTORIES sets how many are run.
"""

import io
import os
import tempfile
from contextlib import ExitStack, redirect_stdout
from datetime import date, timedelta
from itertools import count
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from sqlalchemy import update

from daykey.cli import execute
from issuer_portal.actions import publishing, restricting
from issuer_portal.storage.models import DayRow
from revoc_lib import InputError
from revoc_lib.verification.decision.days import Reading
from tests.durability import cards
from tests.durability.archive import Archive
from tests.durability.model import GRAVEST_FIRST, Model, Order, answers_in
from tests.support.batches import Holder, Kept, add_types, new_keys, read
from tests.support.desk import Desk
from tests.support.scene import failing
from tests.support.stack import PASSWORD, Stack
from verifier_portal.actions import checking
from wallet_app.actions.cards import find_card

DAY = timedelta(days=1)
LONGEST_HISTORY = timedelta(days=50)
SINGLES, BATCHES = [*cards.OPTIONS, "mdoc"], ["jwt_batch", "mdoc_batch"]
picks = st.integers(0, 59)
spans = st.sampled_from(
    [DAY, timedelta(seconds=1), timedelta(minutes=11), timedelta(hours=15, seconds=-1), 3 * DAY]
)
orders = st.lists(
    st.tuples(
        st.sampled_from(["suspended", "conditioned", *GRAVEST_FIRST]),
        st.sampled_from([1, 0, 0, 2, 4]),  # Days until it starts.
        st.none() | st.integers(0, 2),
        st.sampled_from([0, 200, 3000, 7000]),  # The length of its note.
    ),
    min_size=1,
    max_size=3,
)


class OwnDesk(Desk):
    """A state machine gets no fixtures."""

    def run(self, *arguments):
        with redirect_stdout(io.StringIO()) as out:
            status = execute([*map(str, arguments), "--data", str(self.stack.path)])
        assert status == 0, out.getvalue()


class Histories(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.cleanup = ExitStack()
        folder = self.cleanup.enter_context(tempfile.TemporaryDirectory())
        self.stack = Stack(Path(folder) / "data", self.cleanup)
        add_types(self.stack)
        self.desk = OwnDesk(
            self.stack, None, self.cleanup.enter_context(pytest.MonkeyPatch.context())
        )
        self.archive = Archive(self.stack)
        self.start, self.numbers = self.today, count()
        self.models, self.grants, self.turns = {}, [], count()
        self.holders, self.copies = {}, {}  # By id. Each copy is held, with a grant of all days.

    @initialize(
        each=st.tuples(orders, orders),
        options=st.tuples(st.sampled_from(SINGLES), st.sampled_from(BATCHES)),
        job_size=st.sampled_from([32, 65536]),
    )
    def begin(self, each, options, job_size):
        """Hypothesis leaves some rules out of each history, so none starts empty."""
        more = f"workers = 1\njob_size = {job_size}\n"
        self.stack.edit_settings("issuer", "tick_seconds", f"{more}tick_seconds")
        self.stack.restart("issuer")
        self.back_up()
        for pick, option in enumerate(options):
            self.issue(option, None)
            publishing.prepare_ahead(self.stack.issuer, 2)
            self.restrict(pick, each[pick])

    def teardown(self):
        with self.cleanup:
            self.stack.wait(days=2)  # What was planned or prepared comes to pass.
            for grant in [
                *self.grants,
                *(grant for own in self.copies.values() for _, grant in own),
            ]:
                self.compare(*grant)
                self.compare(*grant, reading=Reading.BOTH)

    @property
    def today(self):
        return self.stack.now.date()

    def pick(self, number):
        card_id = list(self.models)[number % len(self.models)]
        return card_id, self.models[card_id]

    def copy_of(self, card_id):
        """They take turns."""
        return self.copies[card_id][next(self.turns) % len(self.copies[card_id])]

    def compare(self, model, codes, granted, may_be_unknown=False, reading=Reading.TABLES):
        days = [self.start + n * DAY for n in range(-1, (self.today - self.start).days + 3)]
        for code, expected in zip(codes, (model.answer, model.status_only), strict=True):
            asked = {"days": days, "deposit": True, "reading": reading}
            answers = answers_in(checking.check(self.stack.verifier, code, **asked).verdict)
            for day in days:
                if not may_be_unknown or answers[day] != ("unavailable", []):
                    assert answers[day] == expected(day, self.today, day in granted), day

    def compare_one(self, pick, may_be_unknown=False):
        self.compare(*self.copy_of(self.pick(pick)[0])[1], may_be_unknown)

    def grant_days(self, held, model, days):
        days = {day for day in days if model.first <= day <= model.last} or {model.first}
        to, now = self.stack.urls["verifier"], self.stack.now
        keyless = held.present(to=to, days=sorted(days), now=now, reasons=False)
        if held.id not in self.models or held.id in self.holders:  # It is in no wallet.
            return model, (held.present(to=to, days=sorted(days), now=now), keyless), days
        card = find_card(self.stack.vault, held.id)
        return model, (self.stack.present(card, sorted(days)), keyless), days

    @precondition(lambda self: len(self.models) < 5)
    @rule(option=st.sampled_from(SINGLES + BATCHES), length=st.none() | st.integers(0, 4))
    def issue(self, option, length):
        last = self.today + (LONGEST_HISTORY if length is None else length * DAY)
        if option in cards.OPTIONS:
            copies = [cards.issue(self.stack, option, last).held]
        else:
            holder = Holder(self.stack, option, last_day=last)
            self.holders[holder.id], copies = holder, holder.collect()
        self.models[copies[0].id], self.copies[copies[0].id] = Model(self.today, last), []
        self.hold(copies[0].id, copies, is_batch=option in BATCHES)

    def hold(self, card_id, copies, is_batch):
        own = self.models[card_id]
        last = min(own.last, self.today + 29 * DAY) if is_batch else own.last
        model = Model(self.today, last, own.orders)
        days = [self.today + n * DAY for n in range(LONGEST_HISTORY.days)]
        self.copies[card_id] += [(held, self.grant_days(held, model, days)) for held in copies]
        self.compare(*self.copies[card_id][-1][1])

    @precondition(lambda self: sum(map(len, self.copies.values())) < 8)
    @rule(pick=picks)
    def refill(self, pick):
        batched = [holder for holder in self.holders.values() if holder.kind in BATCHES]
        holder = batched[pick % len(batched)]
        status, listed = self.models[holder.id].answer(self.today, self.today)
        if status in ("revoked", "outside_validity"):
            assert holder.ask_for_token().json()["error"] == "invalid_grant"
            return
        older = Kept(self.stack)
        answer = holder.ask(keys := new_keys(1))
        if answer.status_code == 503 and status != "valid":
            return  # Its last batch was a few minutes ago.
        copies = holder.collect(keys)  # As if that answer had been lost.
        unread = {"stale_tables", *(["damaged_tables"] if listed else [])}
        assert read(self.stack, copies, older) <= {status, *unread}
        self.hold(holder.id, copies, is_batch=True)

    @rule(pick=picks, orders=orders)
    def restrict(self, pick, orders):
        card_id, model = self.pick(pick)
        for kind, delay, length, note_length in orders:
            order = Order(kind, f"No. {next(self.numbers)}", self.today + delay * DAY)
            order.note = "n" * note_length
            if length is not None and kind != "revoked":
                order.last = order.first + length * DAY
            self.record(self.copies[card_id][-1][0], model, order)
        self.compare_one(pick)

    def record(self, held, model, order):
        typed = {"reason": order.reason, "note": order.note, "first_day": str(order.first)}
        typed["last_day"] = "" if order.last == date.max else str(order.last)
        revocations = [o.first for o in model.orders if o.kind == "revoked"]
        refusal = None
        try:
            self.stack.restrict(held, order.kind, **typed)
        except InputError as error:
            refusal = error.code
        if order.first > model.last:
            assert refusal == "outside_validity"
        elif order.kind == "revoked" and min(revocations, default=date.max) <= order.first:
            assert refusal == "already_revoked"
        elif refusal:
            assert refusal == "document_too_large"
            assert sum(len(o.note) + 100 for o in [*model.orders, order]) > 7500
        else:
            model.orders.append(order)

    @precondition(lambda self: any(model.orders for model in self.models.values()))
    @rule(pick=picks)
    def lift(self, pick):
        restricted = [card_id for card_id, model in self.models.items() if model.orders]
        card_id = restricted[pick % len(restricted)]
        orders = self.models[card_id].orders
        if ending := [order for order in orders if order.can_be_lifted(self.today)]:
            restricting.lift(self.stack.issuer, "test", card_id)
        else:
            is_revoked = any(order.kind == "revoked" for order in orders)
            with failing("revocation_is_final" if is_revoked else "nothing_to_lift"):
                restricting.lift(self.stack.issuer, "test", card_id)
        for order in ending:
            order.lifted_on = self.today
        self.compare(*self.copy_of(card_id)[1])

    @rule(pick=picks, span=spans, prepare=st.integers(0, 3))
    def advance(self, pick, span, prepare):
        self.stack.wait(days=span.days, seconds=span.seconds)
        publishing.prepare_ahead(self.stack.issuer, prepare)
        self.compare_one(pick)

    @rule(pick=picks, span=spans)
    def advance_with_the_issuer_down(self, pick, span):
        self.stack.stop("issuer")
        self.stack.skip(seconds=span.total_seconds())
        self.compare_one(pick, may_be_unknown=True)
        self.stack.start("issuer")
        publishing.publish(self.stack.issuer)
        self.compare_one(pick)

    @rule(pick=picks)
    def rebuild(self, pick):
        """As when the changes outgrow a head."""
        before = self.archive.summaries[self.today].build
        with self.stack.issuer.database.session() as session:
            session.execute(update(DayRow).where(DayRow.day == self.today).values(built_sequence=0))
        self.stack.wait()
        self.archive.look()
        assert self.archive.summaries[self.today].build != before
        self.compare_one(pick)

    @rule()
    def back_up(self):
        (self.stack.path.parent / "issuer.zip").unlink(missing_ok=True)
        self.backup_file = self.desk.backup()

    @rule(pick=picks)
    def restore(self, pick):
        self.desk.restore(self.backup_file, journal=True)
        self.compare_one(pick)

    @rule(role=st.sampled_from(["issuer", "verifier", "wallet"]))
    def restart(self, role):
        self.stack.restart(role)
        if role == "wallet":
            self.stack.vault = self.stack.wallets.vaults.unlock("default", PASSWORD)
        self.stack.wait()

    @rule(pick=picks, offsets=st.sets(st.integers(-6, 6), min_size=1, max_size=5))
    def grant(self, pick, offsets):
        days = [self.today + offset * DAY for offset in offsets]
        held, (model, *_) = self.copy_of(self.pick(pick)[0])
        self.grants.append(self.grant_days(held, model, days))
        self.compare(*self.grants[-1])
        self.compare(*self.grants[pick % len(self.grants)])

    @invariant()
    def the_archive_is_whole_and_ends_today(self):
        head = self.archive.look()
        assert (head.day, head.sequence) == (self.today, self.archive.summaries[head.day].sequence)


def test_a_history_with_late_arrivals_liftings_rebuilds_and_restores():
    """A random one may leave any of these out."""
    history, suspension = Histories(), [("suspended", 0, None, 0)]
    each = ([("conditioned", 1, 1, 200)], suspension)
    history.begin(each, ("check_table", "mdoc_batch"), job_size=32)
    steps = [
        lambda: history.advance(0, DAY, prepare=2),
        lambda: history.refill(0),
        lambda: history.issue("commitment", None),
        lambda: history.restrict(2, suspension),
        lambda: history.lift(1),
        lambda: history.rebuild(1),  # The day must still close as suspended.
        lambda: history.lift(2),
        lambda: history.restore(2),
        lambda: history.issue("jwt_batch", 1),
        history.back_up,
        lambda: history.refill(1),
        lambda: history.restrict(3, [("revoked", 0, None, 0)]),
        lambda: history.advance_with_the_issuer_down(1, 3 * DAY),
        lambda: history.restore(3),
    ]
    try:
        for step in steps:
            history.the_archive_is_whole_and_ends_today()
            step()
    finally:
        history.teardown()


TestHistories = Histories.TestCase
TestHistories.settings = settings(
    max_examples=int(os.environ.get("DAYKEY_HISTORIES", "5")),
    stateful_step_count=12,
    phases=[Phase.generate],  # Shrinking would set up the services hundreds of times.
    suppress_health_check=list(HealthCheck),
)
