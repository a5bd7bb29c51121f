"""Pairs of signed heads that no honest issuer makes. docs/auditing.md has the rules."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from revoc_lib.status.heads import (
    MAX_HEAD_BYTES,
    TABLE_HEAD,
    Head,
    HeadKind,
    SummaryHead,
    decode_head,
    decode_summary_head,
    kind_of,
    parse_head,
    payload_digest,
)
from revoc_lib.trust.jose import PublicKey
from revoc_lib.trust.signatories import IssuerTrust, Signatory, key_not_current
from revoc_lib.values.days import ONE_DAY
from revoc_lib.values.errors import RefusedError


@dataclass(frozen=True)
class SignedHead:
    """A head of either kind, with its signer. Heads are the same if their digests are."""

    head: Head | SummaryHead
    digest: bytes
    signatory: Signatory
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, data: bytes, pinned: Iterable[PublicKey]) -> "SignedHead":
        """Its signature is right. Only `check` says that it is the issuer's."""
        if len(data) > MAX_HEAD_BYTES:
            raise RefusedError("too_large", f"The table head is over {MAX_HEAD_BYTES} bytes.")
        signed = parse_head(data, kind := kind_of(data))
        payload = signed.unverified_payload
        head = decode_head(payload) if kind is HeadKind.TABLES else decode_summary_head(payload)
        return cls(head, payload_digest(payload), Signatory.of(signed, pinned, TABLE_HEAD), data)

    @property
    def of_tables(self) -> Head:
        assert isinstance(self.head, Head)
        return self.head

    @property
    def of_summary(self) -> SummaryHead:
        assert isinstance(self.head, SummaryHead)
        return self.head

    @property
    def tables_digest(self) -> bytes:
        """What the next day's `previous` names, whichever head of the signing this is."""
        return self.head.tables_head if isinstance(self.head, SummaryHead) else self.digest

    @property
    def summary_digest(self) -> bytes | None:
        """What the next day's `previous_summary` names."""
        return self.head.summary if isinstance(self.head, Head) else self.head.content_digest()

    @property
    def previous_summary(self) -> bytes | None:
        return None if isinstance(self.head, Head) else self.head.previous_summary

    def is_of_one_signing(self, other: "SignedHead") -> bool:
        for small, main in ((self, other), (other, self)):
            if isinstance(small.head, SummaryHead) and isinstance(main.head, Head):
                return small.head.goes_with(main.head, main.digest)
        return self.digest == other.digest

    @classmethod
    def verify(cls, data: bytes, trust: IssuerTrust) -> "SignedHead":
        signed = cls.read(data, trust.issuer.keys)
        signed.check(trust)
        return signed

    def check(self, trust: IssuerTrust) -> bool:
        """Raise unless the issuer signed it. Returns whether its key is current."""
        head = self.head
        is_current = trust.check(self.signatory, head.signed_at, TABLE_HEAD)
        if head.issuer != trust.issuer.identifier:
            raise RefusedError("wrong_head", "The table head is that of another issuer.")
        if not is_current and not trust.reaches(self.signatory, head.signed_at, head.day):
            raise key_not_current(TABLE_HEAD)
        return is_current

    def of_day(self, day: date, kind: HeadKind = HeadKind.TABLES) -> "SignedHead":
        if self.head.kind is not kind:
            raise RefusedError("wrong_head", "The table head is the day's other one.")
        if self.head.day != day:
            raise RefusedError("wrong_head", "The table head is that of another day.")
        return self


class Rule(StrEnum):
    TWO_FINALS = "two_finals"
    SEQUENCE_REUSED = "sequence_reused"
    REOPENED = "reopened"
    TWO_PASTS = "two_pasts"
    BROKEN_CHAIN = "broken_chain"


@dataclass(frozen=True)
class Conflict:
    rule: Rule
    first: SignedHead  # By day, then by sequence number.
    second: SignedHead

    @property
    def days(self) -> list[date]:
        """The days whose tables can no longer be relied on."""
        day = self.first.head.day
        before = [day - ONE_DAY] if self.rule is Rule.TWO_PASTS else []
        return sorted({*before, day, self.second.head.day})

    def days_for(self, trust: IssuerTrust) -> list[date]:
        """An ended key does not reach another day by taking the number of that day's head."""
        if self.rule is not Rule.SEQUENCE_REUSED:
            return self.days
        pairs = ((self.first.head.day, self.second), (self.second.head.day, self.first))
        return [
            day
            for day, other in pairs
            if other.check(trust) or trust.reaches(other.signatory, other.head.signed_at, day)
        ]

    @property
    def message(self) -> str:
        day, next_day = self.first.head.day, self.second.head.day
        what = {
            Rule.TWO_FINALS: f"two different final heads for {day}",
            Rule.SEQUENCE_REUSED: f"two different heads numbered {self.first.head.sequence}",
            Rule.REOPENED: f"another head for {day} after it had closed that day",
            Rule.TWO_PASTS: f"two heads for {day} that follow different heads of the day before",
            Rule.BROKEN_CHAIN: f"a final head for {day}, and for {next_day} one that follows "
            "a different one",
        }
        return f"The issuer signed {what[self.rule]}."


def conflict_between(one: SignedHead, other: SignedHead) -> Conflict | None:
    """It rests on the two payloads alone: not on signatures, clocks or the order of arrival."""
    if one.is_of_one_signing(other) or one.head.issuer != other.head.issuer:
        return None
    first, second = sorted((one, other), key=lambda s: (s.head.day, s.head.sequence, s.digest))
    rule = _broken_rule(first, second)
    return Conflict(rule, first, second) if rule else None


def _broken_rule(earlier: SignedHead, later: SignedHead) -> Rule | None:
    first, second = earlier.head, later.head
    is_same_day = first.day == second.day
    if is_same_day and first.final and second.final:
        return Rule.TWO_FINALS
    if first.sequence == second.sequence:
        return Rule.SEQUENCE_REUSED
    if is_same_day and first.final:
        return Rule.REOPENED
    # There are two chains. An absent link claims nothing: a restored issuer may not know it.
    pasts = ((first.previous, second.previous), (earlier.previous_summary, later.previous_summary))
    if is_same_day and any(one and other and one != other for one, other in pasts):
        return Rule.TWO_PASTS
    if first.final and second.day == first.day + ONE_DAY:
        if second.previous not in (None, earlier.tables_digest):
            return Rule.BROKEN_CHAIN
        if later.previous_summary and later.previous_summary != earlier.summary_digest:
            return Rule.BROKEN_CHAIN
    return None
