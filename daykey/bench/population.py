"""The credentials that a run is about. They are the same for every approach."""

import hashlib
import random
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

from revoc_lib import Kind
from revoc_lib.status.day_values import ID_BYTES

CLAIMS = {
    "family_name": "Sample",
    "given_name": "Alex",
    "birth_date": "1990-12-31",
    "categories": "B",
}
SHOWN = ("family_name",)
REASON = "Reported lost"
CONDITIONS = {"conditions": "By day"}
KINDS = (Kind.REVOKED, Kind.SUSPENDED, Kind.CONDITIONED)


def id_of(number: int) -> bytes:
    return hashlib.sha256(number.to_bytes(8)).digest()[:ID_BYTES]


@dataclass(frozen=True)
class Population:
    """Credentials numbered from 0, of which a share is restricted, a third in each way."""

    size: int
    share: float

    @cached_property
    def restricted(self) -> dict[int, Kind]:
        chance = random.Random(self.size)  # noqa: S311  # Runs must agree, and nothing is secret.
        chosen = chance.sample(range(self.size), round(self.size * self.share))
        return dict(zip(chosen, cycle(KINDS)))

    def numbers_of(self, kind: Kind) -> list[int]:
        return [number for number, own in self.restricted.items() if own is kind]
