"""This host's key file, held against what the database knows and against published heads."""

from dataclasses import dataclass
from datetime import tzinfo

from issuer_portal.storage.models import State
from portal_kit.keys.keyring import Keyring
from revoc_lib import RefusedError, UnavailableError
from revoc_lib.status.heads import Heading, kind_of, parse_head
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.key_periods import read_periods
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import day_at

_RETIRED, _DISOWNED = "retired", "disowned"


@dataclass(frozen=True)
class SigningKeys:
    keyring: Keyring
    zone: tzinfo

    def note(self, state: State, signer: Signer | None = None) -> None:
        """So that the other hosts learn which keys have ended."""
        ended = dict(state.ended_keys)
        for name, period in (signer or self.keyring.signer()).earlier.items():
            ended[name] = _DISOWNED if period.disowned else ended.get(name, _RETIRED)
        state.ended_keys = ended

    def is_stale(self, state: State, signer: Signer | None = None) -> bool:
        earlier = (signer or self.keyring.signer()).earlier
        return any(
            name not in earlier or (end == _DISOWNED and not earlier[name].disowned)
            for name, end in state.ended_keys.items()
        )

    def signer(self, state: State) -> Signer:
        """A stale file would sign with an ended key, or vouch for a disowned one."""
        if self.is_stale(state, signer := self.keyring.signer()):
            raise UnavailableError(
                "stale_keys",
                "A signing key was changed or disowned, and this host still has the old key file, "
                "so it signs nothing. Copy private/signing-keys.json here from the host where "
                "that was done.",
            )
        return signer

    def signatory(self, head: bytes) -> str | None:
        """The fingerprint of the key that signed it, if that is one of ours."""
        signed = parse_head(head, kind_of(head))
        keys = (key for key, _ in reversed(self.keyring.history()))
        return next((key.thumbprint for key in keys if signed.is_signed_by([key])), None)

    def is_disowned(self, head: bytes) -> bool:
        periods = self.keyring.periods()
        keys = (key for key, _ in self.keyring.history() if periods[key.thumbprint].disowned)
        try:
            return parse_head(head, kind_of(head)).is_signed_by(keys)
        except RefusedError:
            return False

    def may_sign(self, name: str, head: Heading) -> bool:
        period = self.keyring.periods()[name]
        is_of_its_time = head.day <= day_at(head.signed_at, self.zone)
        return not period.retired or (period.covers(head.signed_at) and is_of_its_time)

    def is_earlier(self, name: str, other: str | None) -> bool:
        names = list(self.keyring.periods())
        return other in names and names.index(name) < names.index(other)

    def claims_to_follow(self, head: bytes) -> bool:
        """Whether it names a key that we do not know, and ours as earlier. That is unproven."""
        header, ours = parse_head(head, kind_of(head)).header, self.keyring.periods()
        try:
            chain = Chain.read(header)
            name = chain.key.thumbprint if chain else header.get("kid", str)
            return name not in ours and not ours.keys().isdisjoint(read_periods(header))
        except RefusedError:
            return False
