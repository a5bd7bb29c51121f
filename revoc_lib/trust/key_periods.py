"""When each of an issuer's keys may sign, and the form in which the issuer says so."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from revoc_lib.values.days import CLOCK_SKEW
from revoc_lib.values.encoding import LAST_TIMESTAMP, Fields, to_timestamp
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
MEMBER = "key_periods"
MAX_KEYS = 64
_WHAT = "list of key periods"


@dataclass(frozen=True, kw_only=True)
class KeyPeriod:
    """A key is current from `since` to `until`, unless it is `retired`.

    After that it counts only for what it signed in that period, and if `disowned`, for nothing.
    """

    since: datetime | None = None
    until: datetime | None = None
    retired: bool = False
    disowned: bool = False

    def is_current(self, now: datetime) -> bool:
        has_begun = self.since is None or self.since <= now + CLOCK_SKEW
        is_in_force = has_begun and (self.until is None or now <= self.until)
        return is_in_force and not self.retired and not self.disowned

    def covers(self, signed_at: datetime) -> bool:
        """For a key that is not current. With no known end, nothing is known to come before it."""
        has_begun = self.since is None or self.since <= signed_at + CLOCK_SKEW
        is_before_end = self.until is not None and signed_at - CLOCK_SKEW <= self.until
        return has_begun and is_before_end and not self.disowned

    def narrowed(self, other: "KeyPeriod") -> "KeyPeriod":
        """What both allow."""
        return KeyPeriod(
            since=max(filter(None, (self.since, other.since)), default=None),
            until=min(filter(None, (self.until, other.until)), default=None),
            retired=self.retired or other.retired,
            disowned=self.disowned or other.disowned,
        )


ALWAYS = KeyPeriod()


def as_of(periods: Mapping[str, KeyPeriod], moment: datetime) -> dict[str, KeyPeriod]:
    """To repeat an earlier check: a key that was retired since was still current then."""
    return {
        name: replace(period, retired=False) if period.until and moment < period.until else period
        for name, period in periods.items()
    }


def _readable(moment: datetime) -> int:
    """A certificate may be dated outside the range that `read_periods` takes."""
    return min(max(to_timestamp(moment), 0), LAST_TIMESTAMP)


def periods_to_json(periods: Mapping[str, KeyPeriod]) -> dict[str, Any]:
    def members(period: KeyPeriod) -> dict[str, Any]:
        found = {
            "nbf": period.since and _readable(period.since),
            "exp": period.until and _readable(period.until),
            "retired": period.retired or None,
            "disowned": period.disowned or None,
        }
        return {name: value for name, value in found.items() if value is not None}

    return {"v": FORMAT_VERSION, "keys": {name: members(p) for name, p in periods.items()}}


def read_periods(holder: Fields, most: int | None = MAX_KEYS) -> dict[str, KeyPeriod]:
    """Those in the holder's member `key_periods`, by fingerprint."""
    if MEMBER not in holder:
        return {}
    (listed := holder.nested(MEMBER)).require_version(FORMAT_VERSION)
    keys = listed.get("keys", dict)
    if most is not None and len(keys) > most:
        raise malformed(_WHAT, f"it has more than {most} keys")
    if not all(isinstance(name, str) and len(name) == 43 for name in keys):
        raise malformed(_WHAT, "a key is not named by its fingerprint")
    return {name: _period(Fields(members, _WHAT)) for name, members in keys.items()}


def _period(members: Fields) -> KeyPeriod:
    return KeyPeriod(
        since=members.optional_moment("nbf"),
        until=members.optional_moment("exp"),
        retired=members.optional("retired", bool) or False,
        disowned=members.optional("disowned", bool) or False,
    )
