"""The verifier's checks and its case, with each answer held against the model."""

from revoc_lib import RefusedError, Verifier
from revoc_lib.status.heads import HeadKind, head_path
from revoc_lib.verification.decision.days import Reading
from tests.durability.stolen_keys.history import OPTIONS, History
from tests.durability.stolen_keys.rules import DAY, LONG_AGO, MINUTE, REPLAY_WINDOW
from tests.durability.stolen_keys.thief import LIST
from verifier_portal.actions import cases, checking, deposits, rechecking


class WatchedHistory(History):
    def begin(self):
        self.case = cases.open_case(
            self.stack.verifier, "test", "Inquiry", str(self.today + 60 * DAY)
        )
        self.deposited = {}
        self.newest_seen = dict.fromkeys([True, False], LONG_AGO)  # Of tables, and of lists.
        for option in OPTIONS:
            self.issue(option)
        self.tick()
        self.look(self.papers[0], [self.today])  # Under a root, this is how it meets the issuer.
        self.back_up()
        for paper in self.papers:
            self.restrict(paper)
        self.tick()

    @property
    def now(self):
        """By the verifier's clock."""
        return self.stack.verifier.clock()

    def days_of(self, paper):
        if not paper.has_tables:
            return [self.now.date()]
        first = paper.held.valid_from
        last = min(self.today + DAY, paper.held.valid_until)
        return sorted({self.now.date(), *(first + n * DAY for n in range((last - first).days + 1))})

    def judge(self, paper, day, tapes, is_vouched_for, now=None):
        """A `valid` must be true, or be one of the lies that docs/security.md admits to."""
        key, now = paper.key, now or self.now
        assert key.counts, f"valid on {day}, for a credential under {key}"
        is_thief_believed = self.keys.is_thief_believed(now)
        if paper.model and self.truth(paper, day) == "valid":
            excuse = "true"
        elif is_thief_believed:
            excuse = "by a key not yet known to have ended"
        elif paper.model is None:
            is_allowed = key.can_sign(now, is_vouched_for) and key.can_date(paper.signed_at)
            assert is_allowed, f"valid on {day}, for a forgery of {paper.signed_at} under {key}"
            excuse = "by a credential dated in its key's period"
        elif self.keys.can_rewrite(day, now, is_vouched_for):
            excuse = "by a final head of its key's period"
        else:
            fresh = [t for t in tapes if -MINUTE <= now - t.at <= REPLAY_WINDOW]
            was_valid = any(paper.held.id in t.valid and not t.key.is_known_retired for t in fresh)
            assert day == now.date() and was_valid, f"false valid on {day}"  # noqa: PT018
            excuse = "by a replay within ten minutes"
        self.counts[f"valid: {excuse}"] += 1

    def look(self, paper, days, tape=None, reading=None):
        """Check it as the host now stands. Returns each day's status, or the refusal's code."""
        tape, today = tape or self.thief.tapes[-1], self.now.date()
        reading = reading or self.thief.ways.choice([*Reading])
        live = [head_path(today, kind) for kind in HeadKind] if paper.has_tables else [LIST]
        honest = [self.thief.lies.get(x, tape.files.get(x)) == tape.files.get(x) for x in live]
        self.counts["check"] += 1
        try:
            check = checking.check(
                self.stack.verifier, paper.shown, days=days, deposit=True, reading=reading
            )
        except RefusedError as error:
            self.counts[f"refused: {error.code}"] += 1
            return dict.fromkeys(days, error.code)
        found = {day: result.status.value for day, result in check.verdict.days.items()}
        is_news = all(honest) and tape.at >= self.newest_seen[paper.has_tables]
        is_vouched_for = any(
            honest[:1] if reading is Reading.TABLES else honest
        ) and tape.key.seems_current(self.now)
        for day in (day for day in days if found[day] == "valid"):
            self.judge(paper, day, [tape] * is_news, is_vouched_for)
            is_false = paper.model and paper.has_tables and self.truth(paper, day) != "valid"
            self.counts[f"false valid, reading {reading}"] += bool(is_false)
        if is_news and found.get(today) in ("valid", "suspended", "revoked", "conditioned"):
            self.newest_seen[paper.has_tables] = tape.at
        return found

    def look_at_the_case(self):
        rows = deposits.deposits_of(self.stack.verifier, self.case.id)
        assert {row.presentation for row in rows} == set(self.deposited)
        for row in rows:
            paper = self.deposited[row.presentation]
            for entry in (entry for entry in row.days if entry.status == "valid"):
                # A day that was settled stays so when the clock jumps back before its end.
                now = max(self.now, self.stack.now) if entry.final else None
                self.judge(paper, entry.day, self.thief.tapes, is_vouched_for=True, now=now)
                self.counts["valid in the case"] += 1
            self.counts["deposit under a disowned key"] += paper.key.is_known_disowned
        return rows

    def require_truth(self, paper, found):
        # While today is spoilt, no head vouches for the keys whose certificates have ended.
        is_unvouched = self.is_under_root and self.keys.can_spoil(self.today)
        for day, status in found.items():
            if paper.has_tables and (is_unvouched or self.keys.can_spoil(day)):
                self.counts["day within a thief's reach"] += 1
            else:
                assert status == self.truth(paper, day), f"{status} on {day}, by an honest host"
                self.counts[f"honest answer: {status}"] += 1

    def settle(self):
        """With an honest host and the current key confirmed, every day equals the model."""
        self.tick(2 * MINUTE)
        self.confirm()
        for paper in self.papers:
            days = self.days_of(paper)
            for reading in (Reading.TABLES, Reading.SUMMARY):
                found = self.look(paper, days, reading=reading)
                if paper.key.is_disowned:
                    assert set(found.values()) <= {"disowned_key", "bad_signature"}
                else:
                    self.require_truth(paper, found)
                    self._require_truth_afresh(paper, days, reasons=reading is Reading.TABLES)
        rechecking.check_deposits(self.stack.verifier)
        for row in self.look_at_the_case():
            if (paper := self.deposited[row.presentation]).model and not paper.key.is_disowned:
                self.require_truth(paper, {entry.day: entry.status for entry in row.days})

    def _require_truth_afresh(self, paper, days, reasons):
        """With the same trust list, and no memory of the thief, no day has an excuse."""
        listed = self.stack.verifier.trust_list.current()
        clients = {"tables": listed.tables, "status_lists": listed.status_lists}
        verifier = Verifier(self.stack.urls["verifier"], policy=listed.policy, **clients)
        verdict = verifier.check(
            paper.shown, now=self.now, days=days, deposit=True, reasons=reasons
        )
        for day, result in verdict.days.items():
            assert result.status.value == self.truth(paper, day), f"a fresh answer for {day}"
            self.counts["honest answer to a fresh verifier"] += 1
