"""Moving the demo's clock."""

from datetime import date

from filelock import FileLock

from daykey.data import Data
from issuer_portal.actions.publishing import publish
from issuer_portal.service import Issuer
from revoc_lib import InputError
from revoc_lib.values.days import LAST_DAY

MOST_DAYS = 3660


def advance_clock(data: Data, issuer: Issuer, days: int) -> date:
    """One day at a time, so that each is published on its own date and none is late."""
    demo = data.demo
    with FileLock(demo.path.with_suffix(".lock")):
        if days >= (LAST_DAY - issuer.today()).days:
            raise InputError("day_out_of_range", f"Days end with {LAST_DAY}. Move the clock less.")
        publish(issuer)
        for _ in range(days):
            demo.update(offset_days=demo.load().offset_days + 1)
            publish(issuer)
    return issuer.today()
