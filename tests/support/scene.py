"""An issuer, an authority and a verifier in memory, with real cryptography."""

from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta

import pytest

import revoc_lib as daykey
from revoc_lib.credentials.formats import SD_JWT, read_presented
from revoc_lib.credentials.key_binding import Occasion
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.holder import credential_of
from revoc_lib.status.grants import verify_grant

ISSUER = "https://issuer.example"
VERIFIER = "https://verifier.example"
START = datetime(2027, 1, 5, 9, 0, tzinfo=UTC)
CLAIMS = {"family_name": "Sample", "given_name": "Zoë", "categories": "B"}
AUTHORITY = daykey.Authority.generate()


def day(offset):
    return START.date() + timedelta(days=offset)


@contextmanager
def failing(code):
    with pytest.raises(daykey.DaykeyError) as caught:
        yield caught
    assert caught.value.code == code, caught.value.message


class Wire:
    """Carries tables from the issuer, and lets a test watch or change them."""

    def __init__(self, issuer):
        self.issuer = issuer
        self.requests = []
        self.tamper = lambda url, data: data

    def fetch(self, url, max_bytes):
        self.requests.append(url)
        return self.tamper(url, self.issuer.fetch(url, max_bytes))


class Scene:
    def __init__(self, time_zone="UTC", now=START, format=SD_JWT):
        self.now, self.format = now, format
        self.authority = AUTHORITY
        self.scheme = scheme_of(AUTHORITY.parameters)
        self.key = daykey.SigningKey.generate()
        self.issuer = daykey.MemoryIssuer(
            ISSUER, AUTHORITY.parameters, time_zone=time_zone, key=self.key
        )
        self.wire = Wire(self.issuer)
        self.verifier = self.new_verifier()

    def new_verifier(self, **changes):
        arguments = {
            "issuers": [self.issuer.trust_entry],
            "authorities": [AUTHORITY.parameters],
            "tables": self.wire,
        }
        return daykey.Verifier(VERIFIER, **arguments | changes)

    def issue(self, claims=CLAIMS, valid_until=date(2036, 12, 31), commitment=False):
        key = daykey.SigningKey.generate()
        issued = self.issuer.issue(
            "licence",
            claims,
            holder=key.public,
            valid_until=valid_until,
            now=self.now,
            commitment=commitment,
            format=self.format,
        )
        return daykey.HeldCredential.accept(
            issued,
            holder_key=key,
            root_key=AUTHORITY.issue_key(key.public.thumbprint),
            authority=AUTHORITY.parameters,
            issuer_keys=[self.issuer._signer.key.public],
        )

    def restrict(self, held, kind="suspended", first_day=None, last_day=None, **said):
        show_period = said.pop("show_period", False)
        self.issuer.restrict(
            held.id,
            daykey.Restriction(kind=daykey.Kind(kind), **said),
            now=self.now,
            first_day=first_day,
            last_day=last_day,
            show_period=show_period,
        )
        self.issuer.publish(self.now)

    def lift(self, held):
        self.issuer.lift(held.id, now=self.now)
        self.issuer.publish(self.now)

    def wait(self, days=0, **span):
        for step in [timedelta(days=1)] * days + [timedelta(**span)]:
            self.now += step
            self.issuer.publish(self.now)

    def present(self, held, days="today", **options):
        return held.present(**{"to": VERIFIER, "days": days, "now": self.now} | options)

    def check(self, presentation, **options):
        return self.verifier.check(presentation, now=self.now, **options)

    def statuses(self, presentation, days=None):
        verdict = self.check(presentation, days=days, deposit=True)
        return [result.status.value for result in verdict.days.values()]

    def today(self, held):
        verdict = self.check(self.present(held))
        return verdict.days[verdict.today]

    def grant_in(self, held, presentation):
        """The grant, as the verifier holds it."""
        holder = held._holder_key.public
        data = read_presented(presentation).verify_binding(holder, self.now).unverified_grant
        validity, commitment = (
            (held.valid_from, held.valid_until),
            credential_of(held).terms.commitment,
        )
        return verify_grant(data, self.scheme, identity(held), *validity, commitment)

    def present_grant(self, held, grant):
        """What a holder can do with their own key: sign any bytes as the grant."""
        bare = held._issued.disclosing([])
        return bare.present(held._holder_key, Occasion(VERIFIER, None, self.now), grant)


def identity(held):
    return holder_identity(credential_of(held).terms.holder.thumbprint)
