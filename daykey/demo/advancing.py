"""Moving the demo's clock."""

from datetime import date

from filelock import FileLock

from daykey.data import Data
from issuer_portal.actions.publishing import publish
from issuer_portal.service import Issuer
from revoc_lib import InputError
from revoc_lib.days import LAST_DAY, ONE_DAY
from revoc_lib.web.steady_clock import SteadyClock

MOST_DAYS = 3660


def confirm_clocks(data: Data) -> list[SteadyClock]:
    """Sample data is not worth a wait after the machine was off."""
    clocks = [SteadyClock(data.folder(r).private, data.demo.now) for r in ("issuer", "verifier")]
    for clock in clocks:
        clock.confirm()
    return clocks


def advance_clock(data: Data, issuer: Issuer, days: int) -> date:
    """One day at a time, so that each is published on its own date and none is late."""
    demo = data.demo
    with FileLock(demo.path.with_suffix(".lock")):
        clocks = confirm_clocks(data)
        if days >= (LAST_DAY - issuer.today()).days:
            raise InputError("day_out_of_range", f"Days end with {LAST_DAY}. Move the clock less.")
        publish(issuer)
        for _ in range(days):
            for clock in clocks:
                clock.expect(ONE_DAY)
            demo.update(offset_days=demo.load().offset_days + 1)
            publish(issuer)
    return issuer.today()
