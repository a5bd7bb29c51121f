"""A signed statement for one credential: asked for by the verifier or the holder, or sent daily."""

import json
from dataclasses import asdict
from functools import cache
from typing import Any

from benchmarks.peers.model import ISSUER, TIME, Peer
from benchmarks.peers.signing import FastKey
from daykey.bench.figures import DAY_SECONDS, Figures, cpu_of, expect
from daykey.bench.population import Population, id_of
from revoc_lib import SigningKey
from revoc_lib.trust import jose

CHECKED_A_DAY = 0.1  # Assumed: the share of credentials that are shown on a day.
_SAMPLE = 1000


def _statement(number: int, revoked: bool, lifetime: int) -> str:
    return (
        f'{{"iss":"{ISSUER}","iat":{TIME},"exp":{TIME + lifetime},'
        f'"sub":"{id_of(number).hex()}","status":{int(revoked)}}}'
    )


class _Asserting(Peer):
    lifetime = 300

    def assertion(self, number: int) -> str:
        return self.key.token(_statement(number, number in self.restricted, self.lifetime))

    def is_revoked(self, reference: dict[str, Any], attachment: str) -> bool:
        claims = self.key.claims_in(attachment)
        expect("an assertion's subject", [claims["sub"]], reference["id"])
        return bool(claims["status"] or claims["exp"] <= TIME)


class OnlineQuery(_Asserting):
    """The verifier names the credential to the issuer at every check."""

    def answer(self, query: str) -> str:
        return self.assertion(json.loads(query)["idx"])

    def is_revoked(self, reference: dict[str, Any], attachment: str) -> bool:
        return super().is_revoked(reference, self.answer(json.dumps(reference)))

    def measure(self) -> Figures:
        queries = [json.dumps({"idx": number % self.size}) for number in range(_SAMPLE)]
        seconds, answers = cpu_of(lambda: [self.answer(query) for query in queries])
        return Figures(
            day_cpu_seconds=seconds / _SAMPLE * self.size * CHECKED_A_DAY,
            day_storage_bytes=0,
            verifier_bytes=len(answers[0]),
            holder_bytes=0,
            anonymity_set=1,
            delay_seconds=seconds / _SAMPLE,
            calculated=("day_cpu_seconds",),
            **asdict(self.trial()),
        )


class OnDemandAssertions(_Asserting):
    """The holder asks before each presentation, and proves its key so that no verifier can."""

    def __init__(self, population: Population) -> None:
        super().__init__(population)
        self._holder = FastKey()

    def request(self, number: int) -> str:
        return self._holder.token(json.dumps({"aud": ISSUER, "iat": TIME, "idx": number}))

    def answer(self, request: str) -> str:
        return self.assertion(self._holder.claims_in(request)["idx"])

    def attachment(self, number: int) -> str:
        return self.answer(self.request(number))

    def measure(self) -> Figures:
        requests = [self.request(number % self.size) for number in range(_SAMPLE)]
        seconds, answers = cpu_of(lambda: [self.answer(request) for request in requests])
        return Figures(
            day_cpu_seconds=seconds / _SAMPLE * self.size * CHECKED_A_DAY,
            day_storage_bytes=0,
            verifier_bytes=0,
            holder_bytes=len(answers[0]),
            anonymity_set=1,
            delay_seconds=seconds / _SAMPLE,
            calculated=("day_cpu_seconds",),
            **asdict(self.trial()),
        )


@cache  # What an assertion says does not change its cost, so one signing serves every share.
def _sign_for_all(size: int) -> tuple[float, int]:
    key = FastKey()
    return cpu_of(
        lambda: sum(len(key.token(_statement(n, False, DAY_SECONDS))) for n in range(size))
    )


class DailyAssertions(_Asserting):
    """Every holder is sent one every day, whether it is used or not."""

    lifetime = DAY_SECONDS

    def __init__(self, population: Population) -> None:
        super().__init__(population)
        self._delivered: dict[int, str] = {}

    def attachment(self, number: int) -> str:
        if number not in self._delivered:
            self._delivered[number] = self.assertion(number)
        return self._delivered[number]

    def catch_up(self) -> None:
        self._delivered.clear()  # The next day's delivery.

    def measure(self) -> Figures:
        seconds, stored = _sign_for_all(self.size)
        key, claims = SigningKey.generate(), _statement(0, False, DAY_SECONDS).encode()
        by_library, _ = cpu_of(lambda: [jose.sign(key, "jwt", claims) for _ in range(_SAMPLE)])
        return Figures(
            day_cpu_seconds=seconds,
            day_storage_bytes=stored,
            verifier_bytes=0,
            holder_bytes=stored // self.size,
            anonymity_set=self.size,
            delay_seconds=DAY_SECONDS,
            calculated=("delay_seconds", "joserfc_cpu_seconds"),
            details={"joserfc_cpu_seconds": by_library / _SAMPLE * self.size},
            **asdict(self.trial()),
        )
