"""What the SD-JWT peers share: Daykey's own credential code, and one trial of their answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from benchmarks.peers.signing import FastKey
from daykey.bench.figures import DAY_SECONDS, REPEATS, Contender, Figures, expect, timed
from daykey.bench.population import CLAIMS, SHOWN, Population, id_of
from revoc_lib import HeldCredential, Kind, SigningKey, TrustedIssuer, Verifier
from revoc_lib.credentials import sd_jwt
from revoc_lib.credentials.formats import SD_JWT
from revoc_lib.trust import jose
from revoc_lib.values.encoding import to_timestamp

ISSUER = "https://issuer.example"
VERIFIER = "https://verifier.example"
NOW = datetime(2027, 1, 1, 9, tzinfo=UTC)
TIME = to_timestamp(NOW)


class _NoTables:
    def fetch(self, url: str, max_bytes: int) -> bytes:
        raise AssertionError("A peer fetches its status by itself.")


@dataclass(frozen=True)
class Trial:
    present_seconds: float
    check_seconds: float
    presentation_bytes: int


class Peer(ABC):
    tells_kinds = False  # Or else it calls every restriction a revocation.

    def __init__(self, population: Population) -> None:
        self.size = population.size
        self.restricted = dict(population.restricted)
        self.key = FastKey()
        self._credential_key = SigningKey.generate()
        trusted = TrustedIssuer(identifier=ISSUER, keys=[self._credential_key.public])
        self._verifier = Verifier(VERIFIER, issuers=[trusted], authorities=[], tables=_NoTables())

    @abstractmethod
    def measure(self) -> Figures: ...

    @abstractmethod
    def is_revoked(self, reference: dict[str, Any], attachment: str) -> bool:
        """The verifier's answer, from the credential's reference and what came beside it."""

    def status(self, reference: dict[str, Any], attachment: str) -> str:
        return "revoked" if self.is_revoked(reference, attachment) else "valid"

    def attachment(self, number: int) -> str:
        """What the holder shows beside the credential."""
        return ""

    def catch_up(self) -> None:  # noqa: B027  # An online issuer has nothing to do.
        """Bring a change to those who need it."""

    def trial(self) -> Trial:
        """Time a valid credential. Then revoke it, and see that the answer changes."""
        name, valid = type(self).__name__, self._a_valid_number()
        present = self._presenter(valid)
        present_seconds, shown = timed(lambda _: present(), range(REPEATS))
        check_seconds, answers = timed(self._check, shown)
        expect(f"{name}, for a valid credential,", answers, "valid")
        for kind, number in {kind: number for number, kind in self.restricted.items()}.items():
            answer = self._check(self._presenter(number)())
            right = kind if self.tells_kinds else Kind.REVOKED
            expect(f"{name}, for a {kind} credential,", [answer], right.value)
        self.restricted[valid] = Kind.REVOKED
        self.catch_up()
        expect(f"{name}, after a change,", [self._check(present())], "revoked")
        return Trial(present_seconds, check_seconds, len(shown[0].strip()))

    def contender(self) -> Contender:
        """After `measure`."""
        return Contender(self._presenter(self._a_valid_number()), self._check)

    def _a_valid_number(self) -> int:
        return next(number for number in range(self.size) if number not in self.restricted)

    def _presenter(self, number: int) -> Callable[[], str]:
        held = self._issue(number)

        def present() -> str:
            shown = held.present(to=VERIFIER, days=None, now=NOW, claims=SHOWN)
            return f"{shown} {self.attachment(number)}"

        return present

    def _issue(self, number: int) -> HeldCredential:
        holder = SigningKey.generate()
        concealed, disclosures = sd_jwt.conceal(CLAIMS)
        payload = {
            "iss": ISSUER,
            "vct": f"{ISSUER}/types/driving_licence",
            "iat": TIME,
            "nbf": TIME,
            "exp": TIME + 3653 * DAY_SECONDS,
            "cnf": {"jwk": holder.public.to_jwk()},
            # Not under `status`, which Daykey's verifier would act on.
            "reference": {"uri": f"{ISSUER}/status", "id": id_of(number).hex(), "idx": number},
            **concealed,
        }
        signed = jose.sign_claims(self._credential_key, SD_JWT, payload)
        return HeldCredential.accept_ordinary(
            sd_jwt.SdJwt(signed, tuple(disclosures)).without_key_binding(),
            holder_key=holder,
            issuer_keys=[self._credential_key.public],
        )

    def _check(self, shown: str) -> str:
        presentation, _, attachment = shown.partition(" ")
        reference = self._verifier.check(presentation, now=NOW).claims["reference"]
        return self.status(reference, attachment)
