"""Real keys, credentials and tables for the seeds. Every run has the same keys."""

import atexit
import shutil
import tempfile
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from random import Random
from unittest.mock import patch

from cryptography.hazmat.primitives.asymmetric import ec
from joserfc.jwk import ECKey
from joserfc.jws import JWSRegistry

import revoc_lib as daykey
from portal_kit.keys.certifying import PEM, SmallAuthority
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.values.encoding import from_base64, to_base64
from tests.support.trust import trust_in

ISSUER = "https://issuer.example"
VERIFIER = "https://verifier.example"
NOW = datetime(2027, 1, 5, 9, 0, tzinfo=UTC)
TODAY = NOW.date()
BEFORE = NOW - timedelta(days=1)
CLAIMS = {"family_name": "Sample", "given_name": "Zoë", "address": {"lines": ["1 High St", 2]}}
RESTRICTION = daykey.Restriction(
    kind=daykey.Kind.REVOKED,
    reason="Fraud",
    conditions={"territories": "IT"},
    note="A note",
    attachment=daykey.Attachment("order.txt", "text/plain", b"An order. " * 30),
)


@contextmanager
def repeatable(name):
    """Seeded randomness, so that a corpus or a finding outlives the run that made it."""
    rng = Random(name)

    def new_key(curve):
        return ec.derive_private_key(rng.getrandbits(250), curve)

    with (
        patch("random._urandom", rng.randbytes),
        patch("os.urandom", rng.randbytes),
        patch.object(ec, "generate_private_key", new_key),
    ):
        yield


def key_named(name):
    private = ec.derive_private_key(Random(name).getrandbits(250), ec.SECP256R1())
    return daykey.SigningKey(ECKey.import_key(private).as_dict(private=True))


def signed(key, header, payload):
    """A true signature over any bytes, so that the parser behind it is reached."""
    message = f"{to_base64(header)}.{to_base64(payload)}"
    signature = JWSRegistry().get_alg("ES256").sign(message.encode(), key._key)
    return f"{message}.{to_base64(signature)}"


def header_of(token):
    return from_base64(token.split(".")[0], "seed")


def payload_of(token):
    return from_base64(token.split(".")[1], "seed")


@cache
def scratch():
    folder = Path(tempfile.mkdtemp(prefix="daykey-fuzz-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class Files:
    """A `TableSource` in memory."""

    def __init__(self, files):
        self.files = files

    def fetch(self, url, max_bytes):
        path = url.removeprefix(f"{ISSUER}/tables/")
        if path not in self.files:
            raise daykey.UnavailableError("not_found", "There is no such file.")
        return self.files[path]


class World:
    """Its credentials were revoked yesterday, so only their issuer can make them valid."""

    def __init__(self):
        self.authority = daykey.Authority.generate()
        self.scheme = scheme_of(self.authority.parameters)
        self.issuer_key, self.holder_key = key_named("issuer"), key_named("holder")
        self.holder = holder_identity(self.holder_key.public.thumbprint)
        self.root_key = self.authority.issue_key(self.holder_key.public.thumbprint)
        self.ca = SmallAuthority.generate("Sample", BEFORE)
        self.anchor = daykey.TrustAnchor(self.ca.root.public_bytes(PEM))
        self.certified_issuer = self.ca.new_signer("Issuer", ISSUER, BEFORE)
        self.certified_verifier = self.ca.new_signer("Verifier", VERIFIER, NOW)

        self.issuer = daykey.MemoryIssuer(ISSUER, self.authority.parameters, key=self.issuer_key)
        self.trust = trust_in(self.issuer.trust_entry, [self.anchor], NOW)
        self.issued, self.held = self._revoked()
        self.committed, self.committed_held = self._revoked(commitment=True)
        self.issuer.publish(NOW)
        self.files = dict(self.issuer._ledger.files)
        self.presentation = self.held.present(to=VERIFIER, days="today", now=NOW, claims=CLAIMS)

    def _revoked(self, **options):
        issued = self.issuer.issue(
            "licence",
            CLAIMS,
            holder=self.holder_key.public,
            valid_until=date(2027, 12, 31),
            now=BEFORE,
            **options,
        )
        self.issuer.restrict(issued.id, RESTRICTION, now=BEFORE, show_period=True)
        self.issuer.publish(BEFORE)
        return issued, daykey.HeldCredential.accept(
            issued,
            holder_key=self.holder_key,
            root_key=self.root_key,
            authority=self.authority.parameters,
            issuer_keys=[self.issuer_key.public],
        )

    def check(self, presentation, files=(), **options):
        verifier = daykey.Verifier(
            VERIFIER,
            issuers=[self.issuer.trust_entry],
            authorities=[self.authority.parameters],
            anchors=[self.anchor],
            tables=Files(self.files | dict(files)),
        )
        return verifier.check(presentation, now=NOW, **options)


@cache
def world():
    with repeatable("world"):
        return World()


def assert_never_valid(verdict):
    assert all(day.status is not daykey.Status.VALID for day in verdict.days.values())
    assert all(CLAIMS[name] == value for name, value in verdict.claims.items())
