"""Holding an issuer to the heads and status lists that it has shown before."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime

from revoc_lib.status.heads import HeadKind
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import CLOCK_SKEW, FIRST_DAY, ONE_DAY
from revoc_lib.values.encoding import to_timestamp
from revoc_lib.values.errors import RefusedError, UnavailableError
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.conflicts import Conflict, SignedHead, conflict_between
from revoc_lib.verification.memory.head_files import HeadsFile
from revoc_lib.verification.memory.store import VerifierMemory, recalled

DAYS_AT_ONCE = 32
_MOST_TRIES = 16


def conflicting_tables() -> UnavailableError:
    return UnavailableError(
        "conflicting_tables",
        "The issuer has signed tables for this day that contradict each other, so none of them "
        "can be relied on. Ask the issuer to explain.",
    )


def kept_under(issuer: str, kind: HeadKind) -> str:
    """A name of their own lets every `VerifierMemory` hold summary heads too."""
    return issuer if kind is HeadKind.TABLES else f"{issuer} summaries"


class BehindTheOtherHeadError(UnavailableError):
    """An issuer writes a day's two heads one after the other, so this may last only a moment."""


def _around(day: date) -> tuple[date, date, date]:
    return day - ONE_DAY, day, day + ONE_DAY


@dataclass
class Witness:
    """What is remembered counts only if it is signed by a key that is trusted now."""

    trust: IssuerTrust
    memory: VerifierMemory
    cache: TableCache
    disputed: set[date] = field(default_factory=set)
    _days: Collection[date] = ()
    _stored: dict[tuple[date, HeadKind], bytes] = field(default_factory=dict)
    _heads: dict[tuple[date, HeadKind], SignedHead] = field(default_factory=dict)

    @property
    def issuer(self) -> str:
        return self.trust.issuer.identifier

    def hear(self, live: SignedHead) -> None:
        """Go on with what today's head says of the issuer's earlier keys."""
        if (trust := self.trust.hearing(live.signatory)).heard != self.trust.heard:
            self.trust = trust
            self.recall(self._days)

    def recall(self, days: Collection[date]) -> None:
        """Turn to these days, of which there should be at most DAYS_AT_ONCE."""
        self._days, self._stored, self._heads = days, {}, {}
        self._load({near for day in days for near in _around(day)})

    def kept(self, day: date, kind: HeadKind = HeadKind.TABLES) -> SignedHead | None:
        self._require_undisputed(day)
        return self._heads.get((day, kind))

    def examine(self, data: bytes, day: date, kind: HeadKind = HeadKind.TABLES) -> SignedHead:
        """A served head, if it is authentic, in no conflict, and not older than a kept one."""
        signed = self.cache.served_head(data, day, self.trust, kind)
        self._compare(signed)
        for other in sorted(HeadKind, key=lambda other: other is not kind):
            kept = self.kept(day, other)
            if kept and signed.head.sequence < kept.head.sequence:
                raise (UnavailableError if other is kind else BehindTheOtherHeadError)(
                    "stale_tables",
                    "The issuer served older tables than it did before. Try again in a moment.",
                )
        return signed

    def keep(self, signed: SignedHead) -> None:
        day, kind = place = signed.head.day, signed.head.kind
        for _ in range(_MOST_TRIES):
            kept, name = self.kept(day, kind), kept_under(self.issuer, kind)
            if kept and kept.head.sequence >= signed.head.sequence:
                return
            if self.memory.keep_head(name, day, signed.data, self._stored.get(place)):
                self._stored[place], self._heads[place] = signed.data, signed
                return
            # Another check came first, and what it was shown may differ.
            self._load(_around(day))
            self._compare(signed)
        raise _not_kept()

    def note(self, conflict: Conflict) -> None:
        """One proof for each day is enough, and bounds what an issuer can make us store."""
        for day in set(conflict.days_for(self.trust)) - self.disputed:
            proof = HeadsFile.proving([conflict], self.trust).to_bytes()
            self.memory.keep_conflict(self.issuer, day, proof)
            self.disputed.add(day)

    def _load(self, days: Collection[date]) -> None:
        kinds = {kept_under(self.issuer, kind): kind for kind in HeadKind}
        heads, proofs = recalled(self.memory, self.issuer, list(kinds), days)
        for (name, day), data in heads.items():
            kind = kinds[name]
            self._stored[day, kind] = data
            with suppress(RefusedError):
                self._heads[day, kind] = self.cache.served_head(data, day, self.trust, kind)
        for day, proof in proofs:
            with suppress(RefusedError):
                if day in HeadsFile.from_bytes(proof).conflict(self.trust).days_for(self.trust):
                    self.disputed.add(day)
        # Two checks may have kept neighbours at the same moment, each unseen by the other.
        for (day, kind), signed in self._heads.items():
            if kind is HeadKind.SUMMARY:
                self._compare_with(signed, day)
            self._compare_with(signed, day + ONE_DAY)

    def _compare(self, signed: SignedHead) -> None:
        for day in _around(signed.head.day):
            self._compare_with(signed, day)

    def _compare_with(self, signed: SignedHead, day: date) -> None:
        for kind in HeadKind:
            kept = self._heads.get((day, kind))
            if kept and (conflict := conflict_between(signed, kept)):
                self.note(conflict)

    def _require_undisputed(self, day: date) -> None:
        if day in self.disputed:
            raise conflicting_tables()


def require_newest_list(
    memory: VerifierMemory, issuer: str, uri: str, signed_at: datetime, now: datetime
) -> None:
    """A list's time is kept as a head is, so that every `VerifierMemory` can hold it."""
    name, mark = f"{issuer} {uri}", to_timestamp(signed_at).to_bytes(8)
    for _ in range(_MOST_TRIES):
        kept = memory.heads(name, [FIRST_DAY]).get(FIRST_DAY)
        # One from the future was kept by a wrong clock, and would shut every honest list out.
        if kept is not None and mark < kept <= to_timestamp(now + CLOCK_SKEW).to_bytes(8):
            raise UnavailableError(
                "stale_tables",
                "The issuer served an older status list than it did before. Try again in a moment.",
            )
        if mark == kept or memory.keep_head(name, FIRST_DAY, mark, kept):
            return
    raise _not_kept()


def _not_kept() -> UnavailableError:
    return UnavailableError(
        "storage_failed", "What the issuer signed could not be kept. Try again."
    )
