"""Clients of an issuer's API that remember what it has acknowledged."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import requests

from revoc_lib import RefusedError, UnavailableError
from tests.durability import cards
from tests.durability.model import Model, Order
from tests.durability.processes import PATIENCE
from tests.support.batches import CLAIMS
from wallet_app.actions.cards import find_card
from wallet_app.actions.refilling import refill_card
from wallet_app.storage.items import Card

LIFETIME = timedelta(days=120)
KINDS = [*cards.OPTIONS.values(), *((kind, CLAIMS) for kind in ("jwt_batch", "mdoc_batch"))]


class Api:
    def __init__(self, stack, token):
        self._url, self._token = f"{stack.urls['issuer']}/api/v1/credentials", token

    def send(self, path, body=None):
        with requests.Session() as http:
            http.trust_env = False
            http.headers["Authorization"] = f"Bearer {self._token}"
            method = "GET" if body is None else "POST"
            return http.request(method, self._url + path, json=body, timeout=PATIENCE)

    def __call__(self, path, body=None):
        response = self.send(path, body)
        assert response.ok, response.text
        return response.json()


@dataclass
class Known:
    """A credential, as its issuer last acknowledged it."""

    record: dict
    notes: dict = field(default_factory=dict)  # By reason.
    unanswered: str | None = None  # "collect", "refill", "lift", or the reason of a restriction.
    card: Card | None = None
    is_refilled: bool = False
    presentations: dict = field(default_factory=dict)  # By copy.

    def copies(self):
        """The first, and of a batch the last too."""
        every = self.card.all_copies
        return [copy.held for copy in (every[:1] + every[1:][-1:])]

    def model(self, held=None):
        def order(item):
            lifted = item["lifted_at"]
            return Order(
                kind=item["kind"],
                reason=item["reason"],
                first=date.fromisoformat(item["from"]),
                last=date.fromisoformat(item["until"] or str(date.max)),
                note=self.notes[item["reason"]],
                lifted_on=datetime.fromisoformat(lifted).date() if lifted else date.max,
            )

        orders = list(map(order, self.record["restrictions"]))
        held = held or self.card.held
        return Model(held.valid_from, held.valid_until, orders)


def _is_revoked(model):
    return any(order.kind == "revoked" for order in model.orders)


class Client:
    """It makes one request at a time, about credentials of its own."""

    def __init__(self, stack, api, random):
        self.stack, self.api, self.random = stack, api, random
        self.known, self.touched, self.acknowledged = [], [], []

    def work(self, favourite, stop):
        """Until the issuer is gone."""
        try:
            while not stop.is_set():
                self._step(favourite)
        except (requests.RequestException, UnavailableError):
            if not stop.wait(10):  # It failed while the issuer was running.
                raise

    def _step(self, favourite):
        steps = [self.issue, self.restrict, self.restrict, self.lift, self.refill]
        if favourite and self.random.random() < 0.7:
            steps = [getattr(self, favourite)]
        self.random.choice(steps)()

    def _begin(self, known, request):
        known.unanswered = request
        if known not in self.touched:
            self.touched.append(known)

    def _done(self, known, what, record=None):
        known.record, known.unanswered = record or known.record, None
        self.acknowledged.append(what)

    def issue(self):
        kind, claims = self.random.choice(KINDS)
        body = {"type": kind, "claims": claims, "valid_until": f"+{LIFETIME.days}"}
        self.known.append(Known(self.api("", body)))
        self.acknowledged.append("offer")
        self.collect(self.known[-1])

    def collect(self, known):
        began = self.stack.now
        self._begin(known, "collect")
        try:
            known.card = self.stack.accept(known.record["offer"], known.record["tx_code"])
        except RefusedError:
            if self.stack.now == began:  # A jump of the clock outdates a proof or a token.
                raise
        else:
            self._done(known, "collect")

    def refill(self):
        """Once, since the next reserve would not be ready."""
        batched = (k for k in self.known[-4:] if k.card and k.card.refill and not k.is_refilled)
        if known := next((k for k in batched if not _is_revoked(k.model())), None):
            return self._refill(known)
        return self.restrict()

    def _refill(self, known):
        began, known.is_refilled = self.stack.now, True
        self._begin(known, "refill")
        try:
            refill_card(self.stack.wallets, self.stack.vault, known.card.id)
        except RefusedError:
            if self.stack.now == began:
                raise
        known.card = find_card(self.stack.vault, known.card.id)
        self._done(known, "refill")

    def _recent(self, fits):
        found = [k for k in self.known[-4:] if k.card and fits(k.model())]
        return self.random.choice(found) if found else None

    def restrict(self):
        def has_room(model):
            return len(model.orders) < 3 and not _is_revoked(model)

        if not (known := self._recent(has_room)):
            return self.issue()
        choice = self.random.choice
        kind = choice(["suspended", "suspended", "conditioned", "conditioned", "revoked"])
        reason, delay = f"No. {len(known.notes)}", choice([0, 0, 0, 1, 2])
        known.notes[reason] = "n" * choice([0, 100, 2200])
        body = {"kind": kind, "reason": reason, "note": known.notes[reason], "from": f"+{delay}"}
        if kind != "revoked" and choice([True, False]):
            body["until"] = f"+{delay + choice([0, 3])}"
        self._begin(known, reason)
        record = self.api(f"/{known.record['id']}/restrictions", body)
        assert record["restrictions"][-1]["reason"] == reason
        return self._done(known, "restrict", record)

    def lift(self):
        soon = self.stack.now.date() + timedelta(days=1)  # The clock may jump meanwhile.
        known = self._recent(lambda model: any(o.can_be_lifted(soon) for o in model.orders))
        if not known:
            return self.restrict()
        self._begin(known, "lift")
        return self._done(known, "lift", self.api(f"/{known.record['id']}/lift", {}))

    def reconcile(self, known):
        """After a restart. The one request without an answer took effect wholly, or not at all."""
        found = self.api(f"/{known.record['id']}")
        assert found["claims"] == known.record["claims"]
        had, has = known.record["restrictions"], found["restrictions"]
        if has != had and known.unanswered == "lift":
            moment = max(item["lifted_at"] or "" for item in has)
            today = datetime.fromisoformat(moment).date()
            had = [
                item | {"lifted_at": moment} if order.can_be_lifted(today) else item
                for item, order in zip(had, known.model().orders, strict=True)
            ]
        elif has and has[-1]["reason"] == known.unanswered:
            had = [*had, has[-1]]
        assert has == had, "an acknowledged change is lost, or one was half made"
        if known.unanswered == "refill":
            self._refill(known)
        elif known.card:
            known.record, known.unanswered = found, None
        else:
            self.collect(known)
