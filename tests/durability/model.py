"""What a verifier should answer, worked out plainly and without the product's code."""

from dataclasses import dataclass, field
from datetime import date

GRAVEST_FIRST = ("revoked", "suspended", "conditioned")


@dataclass
class Order:
    kind: str
    reason: str
    first: date
    last: date = date.max
    note: str = ""
    lifted_on: date = date.max

    def can_be_lifted(self, today):
        return self.kind != "revoked" and self.lifted_on == date.max and today <= self.last


@dataclass
class Model:
    """One credential."""

    first: date
    last: date
    orders: list[Order] = field(default_factory=list)

    def answer(self, day, today, granted=True):
        if not self.first <= day <= self.last:
            return "outside_validity", []
        if not granted:
            return "not_granted", []
        if day > today:
            return "pending", []
        listed = [o for o in self.orders if o.first <= day <= min(o.last, o.lifted_on)]
        in_force = {o.kind for o in listed if day < today or o.lifted_on != day}
        status = next((kind for kind in GRAVEST_FIRST if kind in in_force), "valid")
        return status, sorted((o.kind, o.reason, o.note, o.lifted_on == day) for o in listed)

    def status_only(self, day, today, granted=True):
        return self.answer(day, today, granted)[0], []


def answers_in(verdict):
    """A real verdict, in the model's terms."""
    return {
        day: (
            result.status.value,
            sorted(
                (item.kind.value, item.reason, item.note, item.lifted_at is not None)
                for item in result.restrictions
            ),
        )
        for day, result in verdict.days.items()
    }
