"""Taking in what an issuer now says of its keys. It can only make a verifier trust less."""

from dataclasses import replace
from datetime import datetime

from revoc_lib.trust.key_periods import ALWAYS, MAX_KEYS, KeyPeriod
from revoc_lib.trust.policy import TrustedIssuer

MOST_KEPT = 16 * MAX_KEYS  # Past this, no more are learned. None is ever forgotten.


def learned(known: TrustedIssuer, shown: TrustedIssuer, now: datetime) -> TrustedIssuer:
    """A key that is no longer shown is retired from now. A new one is not added."""
    pinned = {key.thumbprint for key in known.keys}
    dropped = pinned - {key.thumbprint for key in shown.keys}
    said = {**dict.fromkeys(dropped, KeyPeriod(retired=True)), **shown.periods}
    periods = dict(known.periods)
    for name, period in said.items():
        has_ended = period.retired or period.disowned
        # A key that only a root certifies ends with its certificate, which may be renewed.
        if name in pinned or (has_ended and (name in periods or len(periods) < MOST_KEPT)):
            dated = replace(period, until=period.until or now) if has_ended else period
            periods[name] = dated.narrowed(known.periods.get(name, ALWAYS))
    return replace(known, periods=periods, time_zone=known.time_zone or shown.time_zone)
