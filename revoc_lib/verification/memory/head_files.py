"""The heads file: signed heads to compare with others'. With two in conflict, it is proof."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from revoc_lib.trust.certificates import TrustAnchor
from revoc_lib.trust.jose import PublicKey
from revoc_lib.trust.policy import TrustedIssuer
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.encoding import Fields, to_cbor
from revoc_lib.values.errors import RefusedError, malformed
from revoc_lib.verification.decision.conflicts import Conflict, SignedHead, conflict_between

FORMAT_VERSION = 1
HEADS_MAGIC = b"daykey-heads\n"
MAX_HEADS_BYTES = 64 * 1024 * 1024
MAX_FILE_BYTES = MAX_HEADS_BYTES + 1024 * 1024
MAX_HEADS = 20_000
_MAX_SIGNERS = 1000
_WHAT = "heads file"


@dataclass(frozen=True)
class HeadsFile:
    """Its keys and roots count only against a fingerprint known from elsewhere."""

    unverified_issuer: TrustedIssuer
    unverified_anchors: Sequence[TrustAnchor]
    unverified_heads: Sequence[bytes] = field(repr=False)

    @classmethod
    def of(cls, trust: IssuerTrust, heads: Iterable[bytes]) -> "HeadsFile":
        return cls(trust.issuer, [root.anchor for root in trust.roots], as_many_as_fit(heads))

    @classmethod
    def proving(cls, conflicts: Iterable[Conflict], trust: IssuerTrust) -> "HeadsFile":
        heads = (signed.data for found in conflicts for signed in (found.first, found.second))
        return cls.of(trust, dict.fromkeys(heads))

    @property
    def issuer(self) -> str:
        return self.unverified_issuer.identifier

    def conflict(self, trust: IssuerTrust) -> Conflict:
        """What a file of two heads proves to whoever has this trust."""
        return self._conflict(lambda data: SignedHead.verify(data, trust))

    def claimed_conflict(self) -> Conflict:
        """What it would prove to whoever trusts its keys."""
        return self._conflict(lambda data: SignedHead.read(data, self.unverified_issuer.keys))

    def _conflict(self, read: Callable[[bytes], SignedHead]) -> Conflict:
        heads = self.unverified_heads
        if len(heads) == 2 and (found := conflict_between(*map(read, heads))):
            return found
        raise RefusedError("no_conflict", "The file does not hold two heads in conflict.")

    def to_bytes(self) -> bytes:
        return HEADS_MAGIC + to_cbor(
            {
                "v": FORMAT_VERSION,
                "issuer": self.issuer,
                "keys": [key.to_jwk() for key in self.unverified_issuer.keys],
                "anchors": [anchor.to_bytes() for anchor in self.unverified_anchors],
                "heads": list(self.unverified_heads),
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "HeadsFile":
        if not data.startswith(HEADS_MAGIC):
            raise RefusedError(
                "foreign_file", "This is not a heads file. Choose one that Daykey saved."
            )
        if len(data) > MAX_FILE_BYTES:
            raise _too_large()
        stored = Fields.from_cbor(data.removeprefix(HEADS_MAGIC), _WHAT)
        stored.require_version(FORMAT_VERSION)
        keys, anchors = stored.list_of("keys", dict), stored.list_of("anchors", bytes)
        if len(keys) + len(anchors) > _MAX_SIGNERS:
            raise malformed(_WHAT, f"it has more than {_MAX_SIGNERS} keys and roots")
        if len(heads := stored.list_of("heads", bytes)) > MAX_HEADS:
            raise _too_large()
        issuer = TrustedIssuer(
            identifier=stored.get("issuer", str), keys=[PublicKey(jwk) for jwk in keys]
        )
        return cls(issuer, [TrustAnchor(anchor) for anchor in anchors], heads)


def as_many_as_fit(heads: Iterable[bytes]) -> list[bytes]:
    taken: list[bytes] = []
    room = MAX_HEADS_BYTES
    for data in heads:
        room -= len(data)
        if room < 0 or len(taken) == MAX_HEADS:
            break
        taken.append(data)
    return taken


def _too_large() -> RefusedError:
    return RefusedError(
        "too_large",
        f"The heads file is over the limit of {MAX_HEADS} heads or {MAX_HEADS_BYTES >> 20} MB.",
    )
