"""Random histories, against a thief who holds every ended key and hosts the tables.

DAYKEY_HISTORIES sets how many are run for each kind of verifier, and DAYKEY_FIRST_SEED where they
begin. `pytest -rP` prints what occurred.
"""

import os
from collections import Counter
from contextlib import ExitStack, suppress
from random import Random

import pytest

from revoc_lib import DaykeyError
from revoc_lib.status.heads import HeadKind
from revoc_lib.verification.decision.days import Reading
from tests.durability import cards
from tests.durability.stolen_keys.history import HOUR, OPTIONS
from tests.durability.stolen_keys.rules import DAY, LONG_AGO, MINUTE, REPLAY_WINDOW, end_of
from tests.durability.stolen_keys.thief import LIST, SECOND
from tests.durability.stolen_keys.watching import WatchedHistory
from tests.support.scene import START
from verifier_portal.actions import deposits, rechecking

FIRST_SEED = int(os.environ.get("DAYKEY_FIRST_SEED", "1"))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("DAYKEY_HISTORIES", "2")))
# Each history is a shuffle of these, and of one of the DISOWNINGS.
STEPS = {
    "restrict": 3,
    "lift": 1,
    "advance": 5,
    "rotate": 1,
    "ambush": 1,
    "ask": 1,
    "settle": 1,
    "back_up": 1,
    "restore": 2,
    "jump_ahead": 2,
    "jump_back": 1,
    "outage": 1,
    "restart": 1,
    "race": 1,
    "attack": 5,
    "deposit": 1,
}
DISOWNINGS = ("disown_retired_key", "disown_current_key")
ATTACKS = ("withheld", "replayed", "forged head", "forged tables", "forged list", "forged paper")
MUST_OCCUR = {
    *(f"issue {option}" for option in OPTIONS),
    *("restriction", "planned restriction", "lifting", "restore", "jump ahead", "jump back"),
    *("key change", "disowning of a retired key", "disowning of a current key"),
    *("asking the issuer", "ambush", "refused: disowned_key"),
    *(f"attack: {kind}" for kind in ATTACKS),
    *("deposit", "valid in the case"),
    *(f"honest answer: {status}" for status in ("valid", "revoked")),
    "honest answer to a fresh verifier",
    # The thief's forgeries are good enough to pass where they may.
    "valid: by a key not yet known to have ended",
    "valid: by a credential dated in its key's period",
    "valid: by a final head of its key's period",
    "valid: by a replay within ten minutes",
    *(f"false valid, reading {way}" for way in Reading),
}
ALSO_OCCURS = {
    "pinned": {"confirming the issuer", "refused: key_not_current", "deposit under a disowned key"},
    "root": {"certificate run out", "refused: certificate_expired"},
}


class Siege(WatchedHistory):
    """The steps that are more than one honest act."""

    def advance(self):
        to_midnight = end_of(self.today) - self.stack.now
        spans = [
            11 * MINUTE,
            to_midnight,
            max(to_midnight - 30 * SECOND, SECOND),
            DAY,
            DAY,
            2 * DAY,
        ]
        self.tick(self.random.choice(spans))

    def _spread_the_news(self):
        self.tick()
        self.random.choice([self.ask, self.confirm, self.confirm, self.tick])()
        self.attack()

    def rotate(self):
        """The thief acts before the verifier has heard, and its lies must not outlast that."""
        self.issue("check_table")
        self.tick()
        self.confirm()
        paper, key = self.papers[-1], self.keys[-1]
        self.restrict(paper, delay=0)
        self.change_key()
        self.tick()
        for kind in ATTACKS[3:]:
            self._try(kind, key)
            self.thief.lies.clear()
        for hear in (self.tick, self.confirm):
            hear()
            self._forge("forged tables", key, [self.today], is_careful=True)
            for reading in Reading:
                self.look(paper, [self.today], reading=reading)
            self.thief.lies.clear()
        self.attack()

    def disown_current_key(self):
        self.disown(self.keys[-1])
        self._spread_the_news()

    def disown_retired_key(self):
        self.disown(self.ambush())
        self._spread_the_news()

    def ambush(self):
        """Days on both sides of a key's end go unseen. Then the thief tries them one by one."""
        self.issue(self.random.choice(list(cards.OPTIONS)))
        self.tick()
        self.change_key()  # So that the credential outlasts the disowning of the next key.
        paper, key, first = self.papers[-1], self.keys[-1], self.today
        self.restrict(paper, delay=0)
        self.tick(DAY)
        self.change_key()
        self.tick(self.random.choice([DAY, 2 * DAY]))
        self.confirm()
        days = [first + n * DAY for n in range((self.today - first).days + 1)]
        self._forge("forged tables", key, days[:1], is_careful=True)
        self.thief.withhold_day(days[1])  # It would give the lie away.
        self.deposit(paper)
        for reading in Reading:
            self.look(paper, days[:1], reading=reading)
        self.thief.lies.clear()
        for day in days[1:] * 2:
            self._forge(self.random.choice(ATTACKS[2:4]), key, [day])
            self.look(paper, [day])
            self.thief.lies.clear()
        for signed_at in (key.until, key.until + MINUTE + SECOND, key.since - 2 * MINUTE):
            like = self.random.choice(self.papers).held
            held, _ = self.thief.forge_credential(key, self.now, like, signed_at)
            self.look(self.paper(held, key, signed_at), [self.today])
        self.look_at_the_case()
        self.counts["ambush"] += 1
        return key

    def restart(self):
        self.stack.restart("verifier")

    def outage(self):
        """No tick for long. A certificate runs out, and nobody vouches for its key."""
        ends = self.keys[-1].certified_until if self.is_under_root else self.stack.now
        self.stack.now = ends + self.random.choice([SECOND, 11 * MINUTE, DAY])
        self.attack()
        if self.is_under_root:
            self.change_key()
            self.counts["certificate run out"] += 1

    def jump_ahead(self):
        self._jump(self.random.choice([["issuer"], ["verifier"], ["issuer", "verifier"]]), 1)

    def jump_back(self):
        self._jump(self.random.choice([["issuer"], ["verifier"]]), -1)

    def _jump(self, roles, sign):
        """It is set right before it has held. What is acknowledged meanwhile counts from now."""
        size = sign * self.random.choice([3 * HOUR, 3 * DAY, 365 * DAY])
        self.stack.skew.update(dict.fromkeys(roles, size))
        with suppress(DaykeyError):  # Its certificate may not have begun.
            self.stack.wait(seconds=1)
        try:
            self.restrict(delay=0)
        except DaykeyError as error:
            assert error.code in ("clock_jumped", "days_closed"), error.message  # noqa: PT017
            self.counts["act refused in a jump"] += 1
        self.attack()
        self.stack.skew.clear()
        assert self.stack.issuer.ledger.latest_public_day() <= self.today
        self.counts[f"jump {'ahead' if sign > 0 else 'back'}"] += 1

    def race(self):
        """The host hides a new restriction behind what was true a moment before."""
        self.confirm()
        self.issue()
        self.tick()
        paper, before = self.papers[-1], self.thief.tapes[-1]
        self.tick()
        self.restrict(paper, delay=0)
        for span in (SECOND, self.random.choice([MINUTE, REPLAY_WINDOW])):
            self.tick(span)
            self.thief.replay(before, self.today)
            self.look(paper, [self.today], before)
            self.thief.lies.clear()
            if self.random.random() < 0.5:
                self.look(paper, [self.today])

    def deposit(self, paper=None):
        paper = paper or self.random.choice([p for p in self.papers if p.has_tables])
        file = ("code", paper.shown.encode())
        if deposits.deposit_files(self.stack.verifier, self.case.id, [file]).added:
            self.deposited[paper.shown] = paper
            self.counts["deposit" if paper.model else "forged deposit"] += 1

    def attack(self):
        """Several tries, since a day that the verifier has settled cannot be tried again."""
        for _ in range(4):
            stolen = self.keys.ended(self.stack.now)
            kind = self.random.choice(ATTACKS if stolen else ATTACKS[:2])
            self._try(kind, self.random.choice(stolen[-2:] * 2 + stolen) if stolen else None)
            self.thief.lies.clear()
            self.counts[f"attack: {kind}"] += 1
        self.look_at_the_case()

    def _try(self, kind, key):
        random, thief, now, tape = self.random, self.thief, self.now, None
        fitting = [
            paper
            for paper in self.papers
            if kind not in ATTACKS[2:5] or paper.has_tables != (kind == "forged list")
        ]
        barred = [p for p in fitting if p.key.counts and self.truth(p, self.today) != "valid"]
        paper = random.choice(barred * 3 + fitting)
        days = self.days_of(paper)
        days = random.choice([days, [now.date()], [now.date() - DAY], [random.choice(days)]])
        if kind == "forged paper":
            held, signed_at = thief.forge_credential(key, now, paper.held)
            paper = self.paper(held, key, signed_at)
            if random.random() < 0.5:  # It vouches for itself, or another stolen key does.
                kind = "forged tables" if paper.has_tables else "forged list"
                key = random.choice([key, *self.keys.ended(self.stack.now)[-1:]])
        if not paper.has_tables:
            days = [now.date()]
        if kind == "withheld":
            thief.withhold(LIST)
            for day in random.sample(days, len(days) // 2 + 1):
                thief.withhold_day(day, thief.ways.sample([*HeadKind], thief.ways.randint(1, 2)))
        elif kind == "replayed":
            thief.replay(tape := random.choice(thief.tapes[-4:] * 5 + thief.tapes), now.date())
        elif kind != "forged paper":
            self._forge(kind, key, days)
        self.look(paper, days, tape)
        if paper.has_tables and len(self.deposited) < 3 and random.random() < 0.1:
            self.deposit(paper)
        if random.random() < 0.1:
            rechecking.check_deposits(self.stack.verifier)

    def _forge(self, kind, key, days, is_careful=False):
        helds = [paper.held for paper in self.papers if paper.has_tables]
        for day in (day for day in days if day >= START.date()):
            if kind == "forged list":
                self.thief.forge_list(key, self.now)
            elif kind == "forged head":
                self.thief.forge_head(key, day, self.now)
            else:
                self.thief.forge_tables(key, day, self.now, helds, is_careful)
        if key.seems_current(self.now):  # Its lie may displace what the verifier has kept.
            self.newest_seen[kind != "forged list"] = LONG_AGO


def run(siege, seed):
    steps = [*Counter(STEPS).elements(), DISOWNINGS[seed % 2]]
    siege.random.shuffle(steps)
    siege.begin()
    for number, step in enumerate([*steps, "settle"]):
        try:
            getattr(siege, step)()
            siege.tick()
        except Exception as error:
            done = " ".join(steps[:number])
            keys = "\n".join(map(str, siege.keys))
            error.add_note(f"In '{step}' at {siege.stack.now}, after: {done}\n{keys}")
            raise


@pytest.mark.parametrize("trust", ["pinned", pytest.param("root", marks=pytest.mark.slow)])
def test_no_valid_is_false_beyond_what_an_ended_key_may_do(trust, tmp_path, capsys):
    counts = Counter()
    for seed in SEEDS:
        with pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
            random, path = Random(f"{trust} {seed}"), tmp_path / str(seed)
            siege = Siege(path, cleanup, random, trust == "root", capsys, patch)
            try:
                run(siege, seed)
            except Exception as error:
                error.add_note(f"To repeat it: DAYKEY_FIRST_SEED={seed} DAYKEY_HISTORIES=1")
                raise
        counts += siege.counts
    print(*(f"{count:6} {name}" for name, count in sorted(counts.items())), sep="\n")
    if len(SEEDS) > 1:  # One history, repeated to study it, cannot hold everything.
        assert (MUST_OCCUR | ALSO_OCCURS[trust]) - set(+counts) == set()
