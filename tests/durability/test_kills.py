"""kill -9, in the middle of the work.

DAYKEY_KILLS sets how often the issuer is killed, and DAYKEY_SEED where. With -s it says where.
"""

import os
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from random import Random
from threading import Event

import pytest

from revoc_lib import Verifier
from tests.durability import cards
from tests.durability.archive import Archive
from tests.durability.clients import Api, Client
from tests.durability.model import answers_in
from tests.support.batches import add_types
from wallet_app.actions import sharing
from wallet_app.actions.cards import all_cards

KILLS = int(os.environ.get("DAYKEY_KILLS", "9"))
SEED = os.environ.get("DAYKEY_SEED", "1")
KILLS_PER_ISSUER = 20  # A new one keeps each round's checks short.
DAY = timedelta(days=1)
# Each place: the request or thread, about how many steps it takes, and what clients favour.
PLACES = {
    "offering": ("credentials", 5, "issue"),
    "redeeming": ("token", 3, "issue"),
    "collecting": ("credential", 18, "issue"),
    "restricting": ("restrictions", 6, "restrict"),
    "lifting": ("lift", 6, "lift"),
    "closing a day": ("Publishing", 50, None),
    "preparing": ("Preparing days", 3, None),
    "catching up": ("MainThread", 80, None),
    "any moment": (None, 0, None),
}


class Trial:
    def __init__(self, stack, seed, in_segments):
        add_types(stack)
        self.stack, self.random, self.archive = stack, Random(seed), Archive(stack)
        api = Api(stack, stack.issuer.tokens.add("clients"))
        self.clients = [Client(stack, api, Random(f"{seed} {number}")) for number in range(3)]
        self.trust = {
            "issuers": [stack.issuer.profile.entry],
            "authorities": [stack.issuer.authority.parameters],
        }
        assert stack.vault  # Made now, before the clients' threads could race to make it.
        more = "offer_minutes = 43200\n" + "workers = 1\njob_size = 128\n" * in_segments
        stack.edit_settings("issuer", "tick_seconds", f"{more}tick_seconds")
        stack.stop("issuer")

    def start(self):
        """Nothing acknowledged is lost, and the work that was cut short is done."""
        server = self.stack.spawn("serve", "issuer")
        assert (server.report() or {}).get("ready"), server.log
        for client in self.clients:
            for known in list(client.touched):
                client.reconcile(known)
        head = self.archive.look()
        assert (head.day, head.final) == (self.stack.now.date(), False)
        self.read_tables()
        for client in self.clients:
            client.touched.clear()
        return server

    def kill(self, place):
        during, steps, favourite = PLACES[place]
        step = self.random.randint(1, steps or 1)
        if place == "catching up":
            self.stack.skip(days=self.random.randint(2, 3))
            server = self.stack.spawn("serve", "issuer", kill_at=step, during=during)
            server.report()
            server.kill()
        else:
            server = self.start()
            self.kill_at_work(server, step, during, favourite)
        assert server.process.exitcode == -signal.SIGKILL, server.log
        assert "Traceback" not in server.log, server.log
        self.read_tables()  # What was acknowledged is public even now.
        return server.fuse.blown[1] if server.fuse.blown else "from outside"

    def acknowledged(self):
        return Counter(what for client in self.clients for what in client.acknowledged)

    def kill_at_work(self, server, step, during, favourite):
        stop, wanted = Event(), self.acknowledged().total() + self.random.randint(0, 5)
        with ThreadPoolExecutor(len(self.clients)) as pool:
            working = [pool.submit(client.work, favourite, stop) for client in self.clients]
            try:
                # What was acknowledged a moment before a kill is the likeliest to be lost.
                while self.acknowledged().total() < wanted and not any(w.done() for w in working):
                    time.sleep(0.01)
                if during:
                    server.fuse.arm(step, during)
                if not favourite:
                    self.stack.skip(days=1)
                server.process.join(4 if during else self.random.uniform(0, 1.5))
                if during and server.process.is_alive():
                    if not favourite:  # That day took fewer steps than were drawn.
                        self.stack.skip(days=1)
                    server.process.join(20)
            finally:
                server.kill()
                stop.set()
        for client in working:
            client.result()

    def read_tables(self):
        head = self.archive.look()
        now = self.stack.now if head.final else head.signed_at
        new_verifier = partial(
            Verifier, self.stack.urls["verifier"], tables=self.archive, **self.trust
        )
        verifier, summarising = new_verifier(), new_verifier()
        # A kill between the two heads leaves the summary's behind the other.
        small = self.archive.summaries.get(head.day)
        is_behind = small is None or small.sequence < head.sequence
        is_of_no_use = small is None or (head.final and not small.final)
        touched = (k for client in self.clients for k in client.touched if not k.unanswered)
        for known, held in ((k, held) for k in touched for held in k.copies()):
            model = known.model(held)
            shown = known.presentations[held.id] = known.presentations.get(held.id) or held.present(
                to=self.stack.urls["verifier"],
                days=f"{model.first}..{model.first + 63 * DAY}",
                now=datetime.combine(model.first, datetime.min.time(), UTC),
            )
            days = f"{model.first}..{head.day}"
            verdict = verifier.check(shown, now=now, days=days, deposit=True)
            assert answers_in(verdict) == {d: model.answer(d, now.date()) for d in verdict.days}
            if is_behind:  # Whoever has seen the other head rightly refuses an older one.
                summarising = new_verifier()
            verdict = summarising.check(shown, now=now, days=days, deposit=True, reasons=False)
            expected = {d: model.status_only(d, now.date()) for d in verdict.days}
            if is_of_no_use:
                expected[head.day] = ("unavailable", [])
            assert answers_in(verdict) == expected

    def finish(self):
        for client in self.clients:
            client.touched = list(client.known)
        self.start().kill()
        assert len(all_cards(self.stack.vault)) == sum(len(c.known) for c in self.clients)


@pytest.mark.parametrize("first", range(0, KILLS, KILLS_PER_ISSUER))
def test_a_killed_issuer_loses_nothing_that_it_acknowledged(either_shared, first):
    in_segments = first // KILLS_PER_ISSUER % 2 == 0
    trial, landed = Trial(either_shared, f"{SEED} {first}", in_segments), Counter()
    places = [[*PLACES][n % len(PLACES)] for n in range(KILLS)][first:][:KILLS_PER_ISSUER]
    with trial.archive.watched():
        trial.start().kill()
        for place in places:
            landed[place, trial.kill(place)] += 1
        trial.finish()
    print(f"\nKills: {dict(landed)}\nAcknowledged: {dict(trial.acknowledged())}")
    missed = [p for p, step in landed.elements() if step == "from outside" and p != "any moment"]
    assert len(missed) <= 1 + len(places) // 5, "the kills no longer land inside the work"


def test_a_wallet_killed_at_any_step_of_accepting_keeps_its_cards_and_tries_again(shared):
    held = {cards.issue(shared).id}
    for step in count(1):
        link, code = cards.offer(shared, "commitment")
        accept = ("wallet", "accept", link, "--tx-code", code)
        status, report = shared.run(*accept, kill_at=step)
        found = {card.id for card in all_cards(shared.vault)}
        assert held <= found
        if status == 0:
            assert found - held == {report["id"]}
            break
        assert status == -signal.SIGKILL
        if found == held:
            shared.accept(link, code)
        (card,) = [card for card in all_cards(shared.vault) if card.id not in held]
        assert shared.statuses(shared.present(card)) == ["valid"]
        held.add(card.id)
    assert step > 3


def test_a_wallet_killed_while_sharing_leaves_no_code_that_its_history_lacks(shared, tmp_path):
    card, out = cards.issue(shared), tmp_path / "code.txt"
    present = ("wallet", "present", card.id, "--to", shared.urls["verifier"], "--out", out)
    for step in count(1):
        status, _ = shared.run(*present, kill_at=step)
        if out.exists():
            assert out.read_text() in [item.presentation for item in sharing.history(shared.vault)]
        if status != -signal.SIGKILL:
            break
    assert (status, shared.statuses(out.read_text())) == (0, ["valid"])
    assert step > 3
