"""Public lists, which the verifier downloads whole: of revocations, or of every status."""

import gzip
from abc import abstractmethod
from dataclasses import asdict, replace
from typing import Any

from token_status_list import INVALID, BitArray, IssuerStatusList

from benchmarks.peers.model import ISSUER, TIME, Peer
from benchmarks.peers.signing import SIGNATURE_BYTES
from daykey.bench.figures import TICK_SECONDS, Figures, cpu_of
from daykey.bench.population import Population, id_of
from revoc_lib import Kind
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.values.encoding import chunks


class _List(Peer):
    """It is signed anew after a change, on the same tick as Daykey's head."""

    @abstractmethod
    def publish(self) -> bytes: ...

    @abstractmethod
    def download(self, data: bytes) -> None:
        """Verify the list, and keep it unpacked."""

    def catch_up(self) -> None:
        self.download(self.publish())

    def measure(self) -> Figures:
        seconds, data = cpu_of(self.publish)
        self.download(data)
        return Figures(
            day_cpu_seconds=seconds,
            day_storage_bytes=len(data),
            verifier_bytes=len(data),
            holder_bytes=0,
            anonymity_set=self.size,
            delay_seconds=TICK_SECONDS + seconds,
            calculated=("delay_seconds",),
            **asdict(self.trial()),
        )


class RevocationList(_List):
    """A time and the bare ids of the revoked, signed. Random ids do not compress."""

    def __init__(self, population: Population) -> None:
        super().__init__(population)
        self._ids = {number: id_of(number) for number in self.restricted}

    def publish(self) -> bytes:
        ids = (self._ids.get(number) or id_of(number) for number in self.restricted)
        body = TIME.to_bytes(8) + b"".join(sorted(ids))
        return self.key.sign(body) + body

    def download(self, data: bytes) -> None:
        signature, body = data[:SIGNATURE_BYTES], data[SIGNATURE_BYTES:]
        self.key.verify(body, signature)
        self._listed = set(chunks(body[8:], ID_BYTES))

    def is_revoked(self, reference: dict[str, Any], attachment: str) -> bool:
        return bytes.fromhex(reference["id"]) in self._listed


class StatusList(_List):
    """One Token Status List of one bit a credential, served with gzip."""

    bits = 1

    def value_of(self, kind: Kind) -> int:
        return int(INVALID)

    def measure(self) -> Figures:
        figures = super().measure()
        return replace(figures, details={"bare_list_bytes": len(self._bits.compressed())})

    def publish(self) -> bytes:
        statuses = IssuerStatusList.new(self.bits, self.size, "linear")
        for number, kind in self.restricted.items():
            statuses[number] = self.value_of(kind)
        # The package's own sign_jwt writes the signature as a Python bytes literal.
        unsigned = statuses.sign_jwt_payload(
            alg="ES256", kid="1", iss=ISSUER, sub=f"{ISSUER}/status", iat=TIME
        )
        return gzip.compress(self.key.finish_token(unsigned.decode()).encode())

    def download(self, data: bytes) -> None:
        claims = self.key.claims_in(gzip.decompress(data).decode())
        self._bits = BitArray.load(claims["status_list"])

    def is_revoked(self, reference: dict[str, Any], attachment: str) -> bool:
        return bool(self._bits[reference["idx"]] == INVALID)


class TwoBitStatusList(StatusList):
    """The same with all four statuses. The format leaves the value 3 to each application."""

    bits = 2
    tells_kinds = True
    _STATUSES = ("valid", Kind.REVOKED.value, Kind.SUSPENDED.value, Kind.CONDITIONED.value)

    def value_of(self, kind: Kind) -> int:
        return self._STATUSES.index(kind.value)

    def status(self, reference: dict[str, Any], attachment: str) -> str:
        return self._STATUSES[int(self._bits[reference["idx"]])]
