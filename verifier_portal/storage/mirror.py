"""A copy of one issuer's tables, taken whole, so that the requests say nothing of any check."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Annotated

from portal_kit.shapes import between
from revoc_lib import DaykeyError, RefusedError, TableSource, UnavailableError
from revoc_lib.status import parts
from revoc_lib.status.heads import MAX_HEAD_BYTES, Head, head_path
from revoc_lib.status.shape import PartKind
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import FIRST_DAY, ONE_DAY, days_between
from revoc_lib.verification.decision.timeliness import has_expired, require_begun
from revoc_lib.verification.fetching.fetcher import MAX_DAYS_READ
from revoc_lib.verification.fetching.sources import USED_UP, ends_the_series
from revoc_lib.verification.memory.witness import Witness
from verifier_portal.storage.memory import Held, StoredMemory
from verifier_portal.storage.models import MirrorRow

REREAD_EACH_ROUND = 8
MIRROR_FULL = "mirror_full"
_ROW_BYTES = 1024  # So that a flood of tiny parts counts too.


@dataclass(frozen=True)
class MirrorSettings:
    seconds: Annotated[int, between(1, 300)] = 60  # Today's head lasts 600.
    days: Annotated[int, between(1, MAX_DAYS_READ)] = 90
    megabytes: Annotated[int, between(1, 1 << 30)] = 4096  # For each issuer.

    def window(self, now: datetime) -> list[date]:
        """Newest first, with a day more at each end, since the issuer's zone is not known."""
        today = now.astimezone(UTC).date()
        first = max(FIRST_DAY, today - timedelta(days=self.days))
        return days_between(first, today + ONE_DAY)[::-1]


def _weight(builds: Iterable[Held]) -> int:
    return sum(held.size + held.parts * _ROW_BYTES for held in builds)


def _parts_of(head: Head) -> Iterator[tuple[str, PartKind, int]]:
    for kind in PartKind:
        for index in range(1 << head.build.shape.bits(kind)):
            yield parts.part_path(head.day, head.build.root, kind, index), kind, index


@dataclass
class Round:
    """One sync. A day's head is kept after all its parts, so a check sees all of it or none."""

    trust: IssuerTrust
    source: TableSource
    memory: StoredMemory
    settings: MirrorSettings
    state: MirrorRow
    _builds: dict[date, dict[str, Held]] = field(default_factory=dict)
    _withheld: set[date] = field(default_factory=set)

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
        problems: list[tuple[date, DaykeyError]] = []
        has_today = False
        while due:
            try:
                head = self._sync(due[-1], verify_parts=due[-1] in also)
            except DaykeyError as error:
                # A new error, since this one's traceback holds on to what was downloaded.
                problems.append((due[-1], DaykeyError(error.code, error.message)))
                if ends_the_series(error.code):
                    break
            else:
                has_today |= head is not None and not head.final and not has_expired(head, began)
            due.pop()
        self._note(began, [*problems, *self._gaps()], has_today=has_today, has_ended=not due)
        return due if due and problems[-1][1].code == USED_UP else []

    def _gaps(self) -> list[tuple[date, DaykeyError]]:
        gap = DaykeyError("gap", "The issuer serves no tables, though it does for days around it.")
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
        state.problem = None if has_today else "The issuer serves no current tables for today."
        for day, error in problems[:1]:
            state.problem = f"{day}: {error.message}" if has_ended else error.message
        if has_today:
            state.synced_at = began
            state.caught_up_at = began if has_ended else state.caught_up_at

    @property
    def _issuer(self) -> str:
        return self.trust.issuer.identifier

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
        kept = None if day in witness.disputed else witness.kept(day)
        return kept is not None and kept.head.final and self._has_all(kept.of_tables)

    def _witness(self, day: date) -> Witness:
        witness = Witness(self.trust, self.memory, self.memory.cache)
        witness.recall([day])
        return witness

    def _sync(self, day: date, *, verify_parts: bool) -> Head | None:
        witness = self._witness(day)
        kept = witness.kept(day)
        try:
            data = self._download(head_path(day), MAX_HEAD_BYTES)
        except UnavailableError as error:
            if error.code != "not_found":
                raise
            self._withheld.add(day)
            return None
        signed = witness.examine(data, day)
        require_begun(signed.head, self.memory.clock())
        # The kept head's build outlives it by a round, for checks that are reading it.
        self._drop(day, but={s.head.build.root.hex() for s in (kept, signed) if s})
        if verify_parts:
            self._mend_parts(signed.of_tables)
        if not self._has_all(signed.of_tables):
            self._copy_parts(signed.of_tables)
        witness.keep(signed)
        if not signed.head.final:  # The newest day comes first, so older ones gain by it.
            self.trust = self.trust.hearing(signed.signatory)
        return signed.of_tables

    def _has_all(self, head: Head) -> bool:
        held = self._builds.get(head.day, {}).get(head.build.root.hex())
        return held is not None and held.parts == head.build.shape.part_count

    def _copy_parts(self, head: Head) -> None:
        build, have = head.build, self.memory.paths(self._issuer, head.day)
        for path, kind, index in _parts_of(head):
            if path not in have:
                data = self._download_part(path, build, kind, index)
                self._make_room(head.day, len(data) + _ROW_BYTES)
                self.memory.keep_part(self._issuer, path, data)
                builds = self._builds.setdefault(head.day, {})
                held = builds.get(build.root.hex(), Held(0, 0))
                builds[build.root.hex()] = Held(held.parts + 1, held.size + len(data))

    def _mend_parts(self, head: Head) -> None:
        for path, kind, index in _parts_of(head):
            try:
                if (stored := self.memory.part(self._issuer, path)) is not None:
                    parts.verified_content(stored, head.build, kind, index)
            except RefusedError:
                data = self._download_part(path, head.build, kind, index)
                self.memory.keep_part(self._issuer, path, data)

    def _download_part(self, path: str, build: parts.Build, kind: PartKind, index: int) -> bytes:
        data = self._download(path, parts.MAX_PART_BYTES)
        parts.verified_content(data, build, kind, index)
        return data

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
