"""An issuer's and a verifier's honest acts, done on the real services and noted in the model."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from sqlalchemy import delete

from issuer_portal.actions import disowning, offering, publishing, restricting
from issuer_portal.service import KEY_CHANGED
from portal_kit.storage import steady_clock
from revoc_lib import HeldCredential
from tests.durability import cards
from tests.durability.model import Model, Order
from tests.durability.stolen_keys.rules import DAY, LONG_AGO, MINUTE, NEVER, Key, Keys, end_of
from tests.durability.stolen_keys.thief import SECOND, Thief
from tests.support.desk import Desk
from tests.support.scene import START
from tests.support.stack import Stack
from verifier_portal.actions import learning, trusting
from verifier_portal.storage.models import IssuerRow, KeysRow

HOUR = timedelta(hours=1)
_INSURED = {
    "family_name": "Sample",
    "given_name": "Zoë",
    "birth_date": "1990-12-31",
    "insurer": "A",
}
OPTIONS = {"status_list": ("health_card", _INSURED), **cards.OPTIONS}
VALIDITY = 40 * DAY


class SkewedStack(Stack):
    """`now` is the true time, which the machine's uptime follows. Each clock may be off."""

    def __init__(self, path, cleanup, monkeypatch):
        self.skew = defaultdict(timedelta)
        monkeypatch.setattr(steady_clock, "uptime", lambda: (self.now - START) / SECOND)
        super().__init__(path, cleanup)

    def start(self, role):
        self.clock = lambda: self.now + self.skew[role]
        super().start(role)
        del self.clock

    def skip(self, **span):
        self.now += timedelta(**span)


@dataclass
class Paper:
    """A credential, with a presentation of all its days. A forged one has no model."""

    held: HeldCredential
    key: Key
    signed_at: datetime
    shown: str
    model: Model | None = None
    row: object = None  # The issuer's record.

    @property
    def has_tables(self):
        return self.held.status_source == "day_tables"


class History:
    def __init__(self, path, cleanup, random, is_under_root, capsys, monkeypatch):
        self.stack = stack = SkewedStack(path / "data", cleanup, monkeypatch)
        self.random, self.is_under_root = random, is_under_root
        self.counts, self.papers, self.backup_file = Counter(), [], None
        self.desk = Desk(stack, capsys, monkeypatch)
        self.keys = Keys([Key(stack.issuer.keyring.signer(), LONG_AGO)])
        self.thief = Thief(stack, self.keys, random, monkeypatch)
        stack.edit_settings("issuer", "tick_seconds", "workers = 1\ntick_seconds")
        listed = "[types.health_card]"
        stack.edit_settings("issuer", listed, f'{listed}\nstatus = "status_list"')
        stack.restart("issuer")
        if is_under_root:
            self._trust_the_root_alone()
        else:
            self.keys.learn(is_confirmed=True)

    def _trust_the_root_alone(self):
        stack = self.stack
        candidate = trusting.look_up(stack.urls["issuer"])
        with stack.verifier.database.engine.begin() as connection:
            for table in (IssuerRow, KeysRow):
                connection.execute(delete(table))
        # Another issuer of the same key authority brings that authority.
        sibling = replace(candidate.issuer.entry, identifier=stack.urls["wallet"])
        other = replace(candidate, issuer=replace(candidate.issuer, entry=sibling))
        trusting.trust(stack.verifier, "test", other)
        self.change_key()
        trusting.trust_anchor(stack.verifier, "test", stack.issuer.keyring.own_root())

    @property
    def today(self):
        return self.stack.now.date()

    def truth(self, paper, day):
        return paper.model.answer(day, self.today)[0]

    def tick(self, span=SECOND):
        """A certificate that would end meanwhile is followed by a new key's in time."""
        end = self.stack.now + span
        while (last_minute := self.keys[-1].certified_until - 5 * MINUTE) < end:
            self.stack.now = max(self.stack.now, last_minute)
            self.change_key()
        self.stack.now = end
        publishing.publish(self.stack.issuer)
        self.thief.record({p.held.id for p in self.papers if self.truth(p, self.today) == "valid"})

    def paper(self, held, key, signed_at, *genuine):
        whole = f"{held.valid_from}..{held.valid_until}"
        days = whole if held.status_source == "day_tables" else None
        to, claims = self.stack.urls["verifier"], ["family_name"]
        shown = held.present(to=to, days=days, now=self.stack.now, claims=claims)
        return Paper(held, key, signed_at, shown, *genuine)

    def issue(self, option=None):
        option, last = option or self.random.choice(list(OPTIONS)), self.today + VALIDITY
        row = offering.offer_credential(self.stack.issuer, "test", *OPTIONS[option], last)
        card = self.stack.accept(offering.offer_link(self.stack.issuer, row), row.tx_code)
        self.papers.append(
            self.paper(card.held, self.keys[-1], self.stack.now, Model(self.today, last), row)
        )
        self.counts[f"issue {option}"] += 1

    def restrict(self, paper=None, delay=None):
        choose = self.random.choice
        free = [p for p in self.papers if all(o.kind != "revoked" for o in p.model.orders)]
        if not free:
            self.issue()
        paper = paper or choose(free or self.papers[-1:])
        kind = choose(["revoked", "suspended", "conditioned" if paper.has_tables else "suspended"])
        delay = choose([0, 0, 1, 2]) if delay is None else delay
        order = Order(kind, f"No. {len(paper.model.orders)}", self.today + delay * DAY)
        typed = {"reason": order.reason, "first_day": str(order.first) if delay else ""}
        self.stack.restrict(paper.row, kind, **typed)
        paper.model.orders.append(order)
        self.counts["planned restriction" if delay else "restriction"] += 1

    def lift(self):
        for paper in self.random.sample(self.papers, len(self.papers)):
            if ending := [o for o in paper.model.orders if o.can_be_lifted(self.today)]:
                restricting.lift(self.stack.issuer, "test", paper.row.id)
                for order in ending:
                    order.lifted_on = self.today
                self.counts["lifting"] += 1
                return

    def _successor(self):
        if not self.is_under_root:
            return None
        site, now = self.stack.sites["issuer"], self.stack.now
        authority = self.stack.issuer.keyring.make_authority(site, now)
        return authority.new_signer("Office", site.url, now, self.random.choice([30, 70]) * HOUR)

    def _note_new_key(self):
        signer, now = self.stack.issuer.keyring.signer(), self.stack.now
        self.keys[-1].retired_at = now
        ends = signer.chain.valid_until if signer.chain else NEVER
        self.keys.append(Key(signer, now, ends, is_trusted=self.is_under_root))

    def change_key(self):
        issuer, site = self.stack.issuer, self.stack.sites["issuer"]
        with issuer.changing_keys():
            signer = issuer.keyring.change_key(site, issuer.clock(), self._successor())
        issuer.note_in_audit("test", KEY_CHANGED, signer.key.public.thumbprint)
        self._note_new_key()
        # After downtime its period has the days that it will close.
        open_day = max(issuer.ledger.latest_public_day(), START.date())
        self.keys[-1].since = min(self.stack.now, end_of(open_day))
        self.counts["key change"] += 1

    def disown(self, key):
        is_current = key is self.keys[-1]
        given = self._successor() if is_current else None
        disowning.disown(self.stack.issuer, "test", key.signer.key.public.thumbprint, given)
        key.is_disowned = True
        if is_current:
            self._note_new_key()
        self.keys.sign_archive_again()
        self.counts[f"disowning of a {'current' if is_current else 'retired'} key"] += 1

    def ask(self):
        rows = learning.ask_issuers(self.stack.verifier)
        assert [row.problem for row in rows if row.issuer == self.stack.urls["issuer"]] == [None]
        self.keys.learn()
        self.counts["asking the issuer"] += 1

    def confirm(self):
        """Under a root there is nothing to confirm."""
        if self.is_under_root:
            return self.ask()
        trusting.trust(self.stack.verifier, "test", trusting.look_up(self.stack.urls["issuer"]))
        self.keys.learn(is_confirmed=True)
        self.counts["confirming the issuer"] += 1
        return None

    def back_up(self):
        if self.backup_file:
            self.backup_file.unlink()
        self.backup_file = self.desk.backup()

    def restore(self):
        result = self.desk.restore(self.backup_file, journal=True)
        assert (result["loss"], result["suspended"], result["lost_key"]) == (None, {}, False)
        self.keys.sign_archive_again()
        self.counts["restore"] += 1
