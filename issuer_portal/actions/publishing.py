"""Publishing: on the tick, on request, and ahead."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial

from sqlalchemy.exc import OperationalError

from issuer_portal.service import Issuer
from portal_kit.serving.background import repeating
from revoc_lib import InputError, UnavailableError
from revoc_lib.status.heads import Head
from revoc_lib.values.days import LAST_DAY

_PATIENCE_SECONDS = 60
_LEAD_SECONDS = 120


def publish(issuer: Issuer) -> Head:
    """Close the days that have ended, and sign today's head. One publisher runs at a time."""
    with issuer.database.lock("publishing"):
        return issuer.publisher.publish()


def _coming_days(today: date, count: int) -> list[date]:
    days = (today + timedelta(days=offset) for offset in range(1, count + 1))
    return [day for day in days if day <= LAST_DAY]


def prepare_ahead(issuer: Issuer, count: int) -> list[date]:
    if days := _coming_days(issuer.today(), count):
        issuer.builder.prepare(days, issuer.ledger.last_signing().sequence)
    return days


def top_up(issuer: Issuer, count: int) -> None:
    """Prepare the missing days once they are half of `count`, since a batch costs less a day."""
    builder, days = issuer.builder, _coming_days(issuer.today(), count)
    if days == builder.topped_up:
        return
    ready = builder.prepared_days()
    missing = [day for day in days if day not in ready]
    if missing and (missing[0] == days[0] or 2 * len(missing) >= count):
        if issuer.ledger.latest_public_day() < issuer.today():
            return  # Today's build must have the workers first.
        builder.prepare(missing, issuer.ledger.last_signing().sequence)
    builder.topped_up = days


def ready_for_midnight(issuer: Issuer) -> None:
    """Start the workers and bring tomorrow up to date, so that its build is short.

    Its files must wait: made now, they could show a restriction that is lifted before midnight.
    """
    builder, now = issuer.builder, issuer.clock()
    lead = timedelta(seconds=_LEAD_SECONDS + issuer.settings.tick_seconds)
    today, soon = issuer.day_of(now), issuer.day_of(now + lead)
    if today < soon != builder.readied and soon in builder.prepared_days():
        builder.prepare([soon], issuer.ledger.last_signing().sequence)
        builder.readied = soon


def keep_ahead(issuer: Issuer, count: int) -> None:
    """What each tick does for the coming days."""
    top_up(issuer, count)
    ready_for_midnight(issuer)  # It reads the clock anew, since preparing can outlast the day.


@contextmanager
def ticking(issuer: Issuer) -> Iterator[None]:
    """Catch up, then publish on every tick and prepare days ahead until the block ends."""
    settings = issuer.settings
    prepare = partial(keep_ahead, issuer, settings.days_ahead)
    with issuer.database.lock("ticking", 2) as held:
        if not held:
            raise InputError(
                "already_running", "An issuer already publishes from this data. Stop it first."
            )
        publish(issuer)
        with (
            repeating("Publishing", settings.tick_seconds, lambda: publish(issuer)),
            repeating("Preparing days", settings.tick_seconds, prepare),
            repeating("Building", settings.tick_seconds, issuer.ledger.build_beside_the_ticks),
        ):
            yield


def is_ticking(issuer: Issuer) -> bool:
    with issuer.database.lock("ticking", 0) as held:
        return not held


def publish_on_the_beat(issuer: Issuer) -> date:
    """Return the day once a head signed from now on is public."""
    wait_until_public(issuer, issuer.ledger.last_signing().sequence + 1)
    # That head may have been one that closed an earlier day.
    while (day := issuer.ledger.latest_public_day()) < issuer.today():
        wait_until_public(issuer, issuer.ledger.public_sequence() + 1)
    return day


def wait_until_public(issuer: Issuer, stamp: int) -> None:
    """Wait for the tick: a head signed off the beat would tell when a restriction was made."""
    unpublished = UnavailableError(
        "not_published",
        "The change is recorded, but not yet published, so verifiers cannot see it. Do not repeat "
        "it: it goes out with the next publication. Look at the dashboard and the disk.",
    )
    deadline = time.monotonic() + issuer.settings.tick_seconds + _PATIENCE_SECONDS
    try:
        while issuer.ledger.public_sequence() < stamp:
            if not is_ticking(issuer):
                publish(issuer)
            elif time.monotonic() > deadline:
                raise unpublished
            else:
                time.sleep(0.05)
    except (OSError, OperationalError, UnavailableError) as error:
        raise unpublished from error
