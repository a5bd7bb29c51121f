"""What docs/security.md lets an ended key do, worked out plainly and without the product's code."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta

DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)
REPLAY_WINDOW = 10 * MINUTE
LONG_AGO, NEVER = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)


def end_of(day):
    return datetime.combine(day + DAY, time(), UTC)


@dataclass(eq=False)
class Key:
    signer: object
    since: datetime
    certified_until: datetime = NEVER
    retired_at: datetime = NEVER
    is_disowned: bool = False
    # What the verifier has been told.
    is_trusted: bool = False
    is_known_retired: bool = False
    is_known_disowned: bool = False
    # What the thief has done with it.
    has_forged: bool = False
    forged_days: set[date] = field(default_factory=set)

    def __str__(self):
        facts = [name for name, value in vars(self).items() if value is True]
        days = sorted(map(str, self.forged_days))
        return f"the key of {self.since} to {self.until} ({' '.join([*facts, *days])})"

    @property
    def until(self):
        return min(self.retired_at, self.certified_until)

    @property
    def counts(self):
        return self.is_trusted and not self.is_known_disowned

    def seems_current(self, now):
        return self.counts and not self.is_known_retired and now <= self.certified_until

    def can_sign(self, now, is_vouched_for):
        return self.counts and (now <= self.certified_until or is_vouched_for)

    def can_date(self, moment):
        has_begun = self.since == LONG_AGO or self.since - MINUTE <= moment
        return has_begun and moment <= self.until + MINUTE

    def can_close(self, day):
        return self.can_date(end_of(day))

    def can_spoil(self, day):
        is_near_forgery = not self.forged_days.isdisjoint({day - DAY, day, day + DAY})
        # The days that ended within its period, and the one on each side.
        is_in_reach = self.since.date() - DAY <= day <= (self.until + MINUTE).date() + DAY
        return self.counts and is_near_forgery and is_in_reach


class Keys(list):
    """Oldest first. The issuer signs with the last."""

    def ended(self, now):
        return [key for key in self if key.until < now or key is not self[-1]]

    def learn(self, is_confirmed=False):
        for key in self:
            key.is_known_retired, key.is_known_disowned = key is not self[-1], key.is_disowned
            key.is_trusted |= is_confirmed

    def sign_archive_again(self):
        """The current key's period then reaches back over what it signs."""
        self[-1].since = min(key.since for key in self if key.is_disowned or key is self[-1])

    def is_thief_believed(self, now):
        return any(key.has_forged and key.seems_current(now) for key in self)

    def can_rewrite(self, day, now, is_vouched_for):
        return day < now.date() and any(
            day in key.forged_days and key.can_sign(now, is_vouched_for) and key.can_close(day)
            for key in self
        )

    def can_spoil(self, day):
        return any(key.can_spoil(day) for key in self)
