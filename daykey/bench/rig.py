"""A real issuer and verifier in a temporary folder, on loopback, with a clock that moves."""

import secrets
import socket
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

import issuer_portal.app
import issuer_portal.service
import verifier_portal.service
from daykey.bench.figures import TICK_SECONDS
from daykey.bench.population import CLAIMS, CONDITIONS, KINDS, REASON, SHOWN
from issuer_portal.actions import issuance, offering, publishing, restricting
from issuer_portal.storage.models import Method
from portal_kit.keys.keyring import Keyring
from portal_kit.serving.server import serving
from portal_kit.settings import Site
from portal_kit.storage.steady_clock import SteadyClock
from revoc_lib import Authority, HeldCredential, IssuedCredential, Kind, SigningKey
from revoc_lib.net.discovery import AuthorityProfile
from revoc_lib.openid.proofs import ISSUANCE_PROOF, make_proof
from verifier_portal.actions import trusting

OPTIONS = (Method.CHECK_TABLE, Method.COMMITMENT)
BATCHED, BATCH = "batched", 10  # A type like those of the options, and its copies.
ACTOR = "benchmark"
START = datetime(2026, 12, 30, 9, tzinfo=UTC)
_VERIFIER = Site("Verifier", "https://verifier.example", "127.0.0.1", 1)  # It is never served.


@dataclass(frozen=True)
class Samples:
    """Credentials that were really issued, and are held."""

    valid: HeldCredential
    changing: HeldCredential
    restricted: dict[Kind, HeldCredential]


class Rig:
    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self.now = START
        self.operator = (ACTOR, secrets.token_urlsafe(16))
        self.issuer_path = path / "issuer"
        self._authority = Authority.generate()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        site = Site("Issuer", f"http://127.0.0.1:{port}", "127.0.0.1", port)

        def first_key(keyring: Keyring) -> None:
            keyring.change_key(site, START)

        profile = AuthorityProfile(
            "Authority", "https://authority.example", self._authority.parameters
        )
        issuer_portal.service.initialise(
            self.issuer_path, site, profile, self.operator, first_key, tick_seconds=TICK_SECONDS
        )
        kind = {"name": "Driving licence", "claims": {name: {} for name in CLAIMS}}
        types: dict[str, Any] = {
            option.value: {**kind, "status": option.value} for option in OPTIONS
        }
        types[BATCHED] = {**kind, "status": Method.COMMITMENT.value, "batch": BATCH}
        self.change_settings(types=types, workers=1)
        self.issuer = cleanup.enter_context(
            closing(issuer_portal.service.open_issuer(self.issuer_path, self.clock))
        )
        cleanup.enter_context(serving(issuer_portal.app.create_app(self.issuer), site))

        verifier_portal.service.initialise(path / "verifier", _VERIFIER, self.operator, first_key)
        self.verifier = cleanup.enter_context(
            closing(verifier_portal.service.open_verifier(path / "verifier", self.clock))
        )
        trusting.trust(self.verifier, ACTOR, trusting.look_up(site.url))
        self.samples = {option: self.samples_of(option.value) for option in OPTIONS}
        # Parts built after the samples' stamps, so that copies of them never count as changes.
        self.skip(days=1)
        publishing.publish(self.issuer)

    def clock(self) -> datetime:
        return self.now

    def skip(self, days: int) -> None:
        self.now += timedelta(days=days)
        for service in (self.issuer, self.verifier):
            SteadyClock(service.folder.private, self.clock).confirm()

    def change_settings(self, **values: Any) -> None:
        """For the next process that opens the issuer. None brings back a default."""
        file = self.issuer_path / "settings.toml"
        settings = tomllib.loads(file.read_text()) | values
        file.write_text(tomli_w.dumps({k: v for k, v in settings.items() if v is not None}))

    def present(self, held: HeldCredential, days: str = "today") -> str:
        return held.present(to=self.verifier.site.url, days=days, now=self.now, claims=SHOWN)

    def samples_of(self, type_id: str) -> Samples:
        restricted = {kind: self._issue(type_id) for kind in KINDS}
        for kind, held in restricted.items():
            request = restricting.Request(kind=kind.value, reason=REASON)
            if kind is Kind.CONDITIONED:
                request = restricting.Request(kind=kind.value, conditions=CONDITIONS)
            restricting.restrict(self.issuer, ACTOR, held.id, request)
        return Samples(self._issue(type_id), self._issue(type_id), restricted)

    def request(self, type_id: str) -> tuple[str, list[SigningKey], list[str]]:
        """A wallet's token for a new credential, with a key and a proof for each copy."""
        issuer = self.issuer
        row = offering.offer_credential(issuer, ACTOR, type_id, CLAIMS)
        token, _ = issuance.redeem_offer(issuer, row.offer_code, row.tx_code)
        keys = [SigningKey.generate() for _ in range(issuer.settings.types[type_id].batch)]
        nonce = issuer.nonces.issue()
        return (
            token,
            keys,
            [make_proof(k, ISSUANCE_PROOF, issuer.url, nonce, self.now) for k in keys],
        )

    def _issue(self, type_id: str) -> HeldCredential:
        """Its first copy."""
        issuer, (token, (key, *_), proofs) = self.issuer, self.request(type_id)
        signed, seed = issuance.collect(issuer, token, type_id, proofs).credentials[0]
        assert seed is not None
        return HeldCredential.accept(
            IssuedCredential(signed, seed),
            holder_key=key,
            root_key=self._authority.issue_key(key.public.thumbprint),
            authority=self._authority.parameters,
            issuer_keys=issuer.profile.entry.keys,
        )


@contextmanager
def temporary_rig() -> Iterator[Rig]:
    with TemporaryDirectory(prefix="daykey-bench-") as folder, ExitStack() as cleanup:
        yield Rig(Path(folder), cleanup)
