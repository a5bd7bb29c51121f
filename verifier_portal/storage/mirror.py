"""A copy of one issuer's tables, taken whole, so that the requests say nothing of any check."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Annotated, NamedTuple

from portal_kit.shapes import between
from revoc_lib import DaykeyError, RefusedError, TableSource, UnavailableError
from revoc_lib.status import parts
from revoc_lib.status.heads import MAX_HEAD_BYTES, Head, Heading, HeadKind, SummaryHead, head_path
from revoc_lib.status.shape import PartKind
from revoc_lib.status.summary.files import MAX_FILE_BYTES
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import FIRST_DAY, ONE_DAY, days_between
from revoc_lib.verification.decision.conflicts import SignedHead, conflict_between
from revoc_lib.verification.decision.timeliness import has_expired, require_begun
from revoc_lib.verification.fetching.fetcher import MAX_DAYS_READ
from revoc_lib.verification.fetching.sources import USED_UP, ends_the_series
from revoc_lib.verification.memory.witness import BehindTheOtherHeadError, Witness
from verifier_portal.storage.memory import Held, StoredMemory, folder_of, newest_of
from verifier_portal.storage.models import MirrorRow

REREAD_EACH_ROUND = 8
MIRROR_FULL = "mirror_full"
_ROW_BYTES = 1024  # So that a flood of tiny parts counts too.
_PAIRING_PAUSES = (0, 0.2, 0.5)  # An issuer writes a day's two heads one after the other.


@dataclass(frozen=True)
class MirrorSettings:
    seconds: Annotated[int, between(1, 300)] = 60  # Today's head lasts 600.
    days: Annotated[int, between(1, MAX_DAYS_READ)] = 90
    megabytes: Annotated[int, between(1, 1 << 30)] = 4096  # For each issuer.
    summaries_only: bool = False

    def window(self, now: datetime) -> list[date]:
        """Newest first, with a day more at each end, since the issuer's zone is not known."""
        today = now.astimezone(UTC).date()
        first = max(FIRST_DAY, today - timedelta(days=self.days))
        return days_between(first, today + ONE_DAY)[::-1]


def _weight(builds: Iterable[Held]) -> int:
    return sum(held.size + held.parts * _ROW_BYTES for held in builds)


class _File(NamedTuple):
    path: str
    max_bytes: int
    verify: Callable[[bytes], object]


def _files_of(head: Head | SummaryHead) -> Iterator[_File]:
    if isinstance(head, SummaryHead):
        for index in range(1 << head.build.bits):
            path = head.build.path(head.day, index)
            yield _File(path, MAX_FILE_BYTES, partial(head.build.verified, index=index))
        return
    for kind in PartKind:
        for index in range(1 << head.build.shape.bits(kind)):
            path = parts.part_path(head.day, head.build.root, kind, index)
            verify = partial(parts.verified_content, build=head.build, kind=kind, index=index)
            yield _File(path, parts.MAX_PART_BYTES, verify)


def _names_a_summary(signed: SignedHead) -> bool:
    return isinstance(signed.head, Head) and signed.head.summary is not None


@dataclass
class Round:
    """One sync. A day's heads are kept together, after their files, so a check sees all or none."""

    trust: IssuerTrust
    source: TableSource
    memory: StoredMemory
    settings: MirrorSettings
    state: MirrorRow
    _builds: dict[date, dict[str, Held]] = field(default_factory=dict)
    _withheld: set[date] = field(default_factory=set)
    _problems: list[tuple[date, DaykeyError]] = field(default_factory=list)

    def run(self, steady_now: datetime, also: Collection[date] = ()) -> list[date]:
        """Bring the tables and `state` up to date. Returns the days for which time ran out.

        The stored parts of the days in `also` are verified again, and replaced if damaged.
        """
        began = self.memory.clock()
        window = self.settings.window(began)
        self._builds = self.memory.builds(self._issuer)
        oldest = self.settings.window(steady_now)[-1]  # A wrong clock must not empty the mirror.
        for day in [day for day in self._builds if day < oldest]:
            self._drop(day)
        due = sorted({*self._due(window), *also} & set(window))
        problems, has_today = self._problems, False
        while due:
            try:
                head = self._sync(due[-1], verify_parts=due[-1] in also)
            except DaykeyError as error:
                self._add_problem(due[-1], error)
                if ends_the_series(error.code):
                    break
            else:
                has_today |= head is not None and not head.final and not has_expired(head, began)
            due.pop()
        self._note(began, [*problems, *self._gaps()], has_today=has_today, has_ended=not due)
        return due if due and problems[-1][1].code == USED_UP else []

    def _add_problem(self, day: date, error: DaykeyError) -> None:
        # A new error, since this one's traceback holds on to what was downloaded.
        self._problems.append((day, DaykeyError(error.code, error.message)))

    def _gaps(self) -> list[tuple[date, DaykeyError]]:
        said = f"The issuer serves no {self._what}, though it does for days around it."
        gap = DaykeyError("gap", said)
        held = self._builds.keys()
        lacking = sorted(self._withheld - held, reverse=True)
        return [(day, gap) for day in lacking if held and min(held) < day < max(held)]

    def _note(
        self,
        began: datetime,
        problems: list[tuple[date, DaykeyError]],
        *,
        has_today: bool,
        has_ended: bool,
    ) -> None:
        state = self.state
        state.rounds += 1
        state.problem = (
            None if has_today else f"The issuer serves no current {self._what} for today."
        )
        for day, error in problems[:1]:
            state.problem = f"{day}: {error.message}" if has_ended else error.message
        if has_today:
            state.synced_at = began
            state.caught_up_at = began if has_ended else state.caught_up_at

    @property
    def _issuer(self) -> str:
        return self.trust.issuer.identifier

    @property
    def _what(self) -> str:
        return "summary" if self.settings.summaries_only else "tables"

    @property
    def _first_kind(self) -> HeadKind:
        """A day counts as mirrored if this head is."""
        return HeadKind.SUMMARY if self.settings.summaries_only else HeadKind.TABLES

    def _due(self, window: list[date]) -> set[date]:
        """The days that may have news, and a few others in turn, in case they were changed."""
        caught_up = self.state.caught_up_at
        since = window[0] if caught_up is None else min(window[0], caught_up.date())
        due = {day for day in window if day >= since - 3 * ONE_DAY}
        if caught_up is None:
            due |= {day for day in window if not self._is_settled(day)}
        due |= {day for day, builds in self._builds.items() if len(builds) > 1}
        start = self.state.rounds * REREAD_EACH_ROUND
        return due | {window[(start + step) % len(window)] for step in range(REREAD_EACH_ROUND)}

    def _is_settled(self, day: date) -> bool:
        if day not in self._builds:
            return False
        witness = self._witness(day)
        kept = None if day in witness.disputed else witness.kept(day, self._first_kind)
        if kept is None or not kept.head.final or not self._has_all(kept.head):
            return False
        if not _names_a_summary(kept):
            return True
        small = witness.kept(day, HeadKind.SUMMARY)
        return small is not None and small.head.final and self._has_all(small.head)

    def _witness(self, day: date) -> Witness:
        witness = Witness(self.trust, self.memory, self.memory.cache)
        witness.recall([day])
        return witness

    def _sync(self, day: date, *, verify_parts: bool) -> Heading | None:
        stored = self.memory.heads_of_day(self._issuer, day)  # Before the witness reads them.
        witness = self._witness(day)
        kept = {kind: signed.head for kind in HeadKind if (signed := witness.kept(day, kind))}
        if not (served := self._served_heads(witness, day)):
            self._withheld.add(day)
            return None
        # The kept heads' build outlives them by a round, for checks that are reading it.
        in_use = [*newest_of(kept.values()), *(signed.head for signed in served)]
        self._drop(day, but=set(map(folder_of, in_use)))
        first, whole = served[0], {}
        for signed in served:
            head, before = signed.head, kept.get(signed.head.kind)
            # A summary's path does not name its root, so another may be stored there.
            is_new = isinstance(head, SummaryHead) and (not before or before.build != head.build)
            try:
                self._copy(head, verify_stored=verify_parts or is_new)
            except DaykeyError as error:
                if signed is first:
                    raise
                self._go_without_summary(witness, day, error)
                continue
            if before is None or before.sequence < head.sequence:
                whole[head.kind] = signed.data
        if whole and not self.memory.keep_together(self._issuer, day, whole, stored):
            raise UnavailableError("overtaken", "Another process kept this day's heads first.")
        if not first.head.final:  # The newest day comes first, so older ones gain by it.
            self.trust = self.trust.hearing(first.signatory)
        return first.head

    def _served_heads(self, witness: Witness, day: date) -> list[SignedHead]:
        """Of one signing, with the `_first_kind` first. Empty if the issuer has none."""
        for pause in _PAIRING_PAUSES:
            time.sleep(pause)
            if (first := self._served(witness, day, self._first_kind)) is None:
                return []
            if not _names_a_summary(first):
                return [first]
            try:
                small = self._served(witness, day, HeadKind.SUMMARY)
            except BehindTheOtherHeadError:
                continue
            except DaykeyError as error:
                self._go_without_summary(witness, day, error)
                return [first]
            if small and first.is_of_one_signing(small):
                return [first, small]
            if small and (conflict := conflict_between(first, small)):
                witness.note(conflict)
                break
            if small is None and first.head.final:
                break
        assert first is not None
        said = "The issuer does not serve the summary that its head names."
        self._go_without_summary(witness, day, UnavailableError("no_summary", said))
        return [first]

    def _served(self, witness: Witness, day: date, kind: HeadKind) -> SignedHead | None:
        try:
            data = self._download(head_path(day, kind), MAX_HEAD_BYTES)
        except UnavailableError as error:
            if error.code != "not_found":
                raise
            return None
        signed = witness.examine(data, day, kind)
        require_begun(signed.head, self.memory.clock())
        return signed

    def _go_without_summary(self, witness: Witness, day: date, error: DaykeyError) -> None:
        """A bad summary must not hold back a restriction. The day is then read from its parts."""
        witness.kept(day)  # It raises if the day is now in dispute.
        if ends_the_series(error.code):
            raise error
        self._add_problem(day, error)

    def _has_all(self, head: Head | SummaryHead) -> bool:
        have = self.memory.paths(self._issuer, head.day)
        return all(file.path in have for file in _files_of(head))

    def _copy(self, head: Head | SummaryHead, *, verify_stored: bool) -> None:
        have, folder = self.memory.paths(self._issuer, head.day), folder_of(head)
        for file in _files_of(head):
            if file.path in have and (not verify_stored or self._is_intact(file)):
                continue
            file.verify(data := self._download(file.path, file.max_bytes))
            if file.path not in have:
                self._make_room(head.day, len(data) + _ROW_BYTES)
                builds = self._builds.setdefault(head.day, {})
                held = builds.get(folder, Held(0, 0))
                builds[folder] = Held(held.parts + 1, held.size + len(data))
            self.memory.keep_part(self._issuer, file.path, data)

    def _is_intact(self, file: _File) -> bool:
        try:
            file.verify(self.memory.part(self._issuer, file.path) or b"")
        except RefusedError:
            return False
        return True

    def _make_room(self, day: date, size: int) -> None:
        """Older days give way to newer ones."""
        limit = self.settings.megabytes << 20
        while size + sum(_weight(builds.values()) for builds in self._builds.values()) > limit:
            if (oldest := min(self._builds, default=day)) >= day:
                raise UnavailableError(
                    MIRROR_FULL,
                    f"The mirror is full at {self.settings.megabytes} MB. "
                    "Raise mirror_megabytes, or lower mirror_days.",
                )
            self._drop(oldest)

    def _drop(self, day: date, but: Iterable[str] = ()) -> None:
        builds = self._builds.pop(day, {})
        if staying := {root: builds[root] for root in but if root in builds}:
            self._builds[day] = staying
        if len(staying) < len(builds):
            self.memory.drop_builds(self._issuer, day, but=list(staying))

    def _download(self, path: str, max_bytes: int) -> bytes:
        return self.source.fetch(f"{self.trust.issuer.tables_url}/{path}", max_bytes)
