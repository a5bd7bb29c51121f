"""Cutting a day into jobs, and joining their results under one root."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from sqlalchemy import delete, select

from issuer_portal.building import jobs, workers
from issuer_portal.building.cluster import on_cluster
from issuer_portal.settings import BuildSettings
from issuer_portal.storage import population, prepared
from issuer_portal.storage.models import DayRow, StagedRow
from revoc_lib.status import merkle
from revoc_lib.status.building import new_salt
from revoc_lib.status.heads import read_own_head
from revoc_lib.status.parts import Build, part_path
from revoc_lib.status.shape import EVERY_ID, MAX_PART_BITS, PartKind, Shape, next_shape
from revoc_lib.status.summary.building import split_bits
from revoc_lib.status.summary.files import SummaryBuild, summary_files

_TAGS_FOR_A_DOCUMENT = 40  # What an encryption weighs in a job.
_FEW_SEGMENTS_BITS = 3  # So many prepared segments are laid out before a process has started.


class Builder:
    def __init__(
        self, shop: jobs.Workshop, directions: workers.Directions, settings: BuildSettings
    ) -> None:
        self.shop = shop
        self.directions = directions
        self.settings = settings
        self.topped_up: list[date] = []  # Coming days that were found to need no more preparing.
        self.readied: date | None = None  # The day last brought up to date just before it began.
        self._processes = workers.Processes(settings.workers, directions)

    def prepared_days(self) -> list[date]:
        with self.shop.session() as session:
            return list(prepared.complete_days(session))

    def prepare(self, days: Sequence[date], sequence: int) -> None:
        """Days prepared together share their paths through the tree of day values."""
        by_bits = defaultdict(list)
        for day, (bits, _) in self._splits(days).items():
            by_bits[bits].append(day)
        calls = [(s, group, sequence) for b, group in by_bits.items() for s in EVERY_ID.split(b)]
        with self._running(is_small=len(calls) == 1) as run:
            run(jobs.prepare, calls)

    def build(
        self, day: date, sequence: int, is_final: bool = False
    ) -> tuple[Build, SummaryBuild, int]:
        """Make a day's parts and summary public, and count their bytes. One runs at a time."""
        bits, is_prepared = self._splits([day])[day]
        small_bits = _FEW_SEGMENTS_BITS if is_prepared and not self._processes.are_waiting() else 0
        try:
            with self._running(is_small=bits <= small_bits) as run:
                run(jobs.prepare, [(segment, [day], sequence) for segment in EVERY_ID.split(bits)])
                build, size = self._make_parts(run, day, bits)
                summary, more = self._make_summary(run, day, bits, build.root, is_final)
                return build, summary, size + more
        finally:
            with self.shop.session() as session:
                session.execute(delete(StagedRow))

    def _make_parts(self, run: workers.Run, day: date, bits: int) -> tuple[Build, int]:
        shape, salt = self._shape(day, bits), new_salt()
        shares = [(k, span) for k in PartKind for span in EVERY_ID.split(min(bits, shape.bits(k)))]
        made = run(jobs.lay_out, [(day, bits, kind, span, shape, salt) for kind, span in shares])
        root, proofs = merkle.root_and_proofs([leaf for share in made for _, leaf in share])
        files = [
            [
                (part_path(day, root, kind, i), leaf, proofs[shape.position(kind, i)])
                for i, leaf in s
            ]
            for (kind, _), s in zip(shares, made, strict=True)
        ]
        return Build(shape, salt, root), sum(run(jobs.write, [(share,) for share in files]))

    def _make_summary(
        self, run: workers.Run, day: date, bits: int, folder: bytes, is_final: bool
    ) -> tuple[SummaryBuild, int]:
        with self.shop.session() as session:
            counts = prepared.live_and_restricted(
                session, day, EVERY_ID.split(bits), is_final=is_final
            )
        spans = EVERY_ID.split(min(bits, split_bits(*counts)))
        contents = run(jobs.summarise, [(day, span.split(bits), is_final) for span in spans])
        summary, files = summary_files(day, folder, contents)
        for path, data in files.items():
            self.shop.store.write(path, data)
        return summary, sum(map(len, files.values()))

    def _shape(self, day: date, bits: int) -> Shape:
        with self.shop.session() as session:
            tags, cells = prepared.counts(session, day, EVERY_ID.split(bits))
            signed = session.scalar(select(DayRow.signed_head).order_by(DayRow.day.desc()).limit(1))
            head = read_own_head(signed) if signed else None
            before = (head.day, head.build.shape) if head else None
            return next_shape(
                day, before, tags, cells, lambda span: population.is_crowded(session, span, day)
            )

    def _splits(self, days: Sequence[date]) -> dict[date, tuple[int, bool]]:
        """For each day, the bits that name its segments, and whether they are prepared."""
        with self.shop.session() as session:
            listed, restricted = population.listed_and_restricted(session)
            ready = prepared.complete_days(session)
        work = listed + _TAGS_FOR_A_DOCUMENT * restricted
        wanted = min((work // self.settings.job_size).bit_length(), MAX_PART_BITS)
        usable = {day: (bits, True) for day, bits in ready.items() if abs(bits - wanted) <= 1}
        return {day: usable.get(day, (wanted, False)) for day in days}

    def close(self) -> None:
        self._processes.close()

    @contextmanager
    def _running(self, *, is_small: bool) -> Iterator[workers.Run]:
        here = workers.in_this_process(self.shop)
        local = here if is_small or self.settings.workers == 1 else self._processes.run
        if is_small or not self.settings.dask_scheduler:
            yield local
        else:
            with on_cluster(self.settings.dask_scheduler, self.directions, local) as run:
                yield run
