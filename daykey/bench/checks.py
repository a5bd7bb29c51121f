"""What the holder and the verifier spend."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from daykey.bench.figures import Contender, expect, timed
from daykey.bench.population import SHOWN
from daykey.bench.rig import Rig, Samples
from revoc_lib import HeldCredential, HttpTables, Status, Verdict, Verifier
from revoc_lib.verification.decision.days import Reading
from verifier_portal.actions import checking


@dataclass(frozen=True)
class CheckCost:
    downloads: Sequence[tuple[str, int]]  # Of the first check: each address, with its bytes.
    presentation_bytes: int
    present_seconds: float
    library_seconds: float  # `Verifier.check`, with no network or database, as the peers have it.
    portal_seconds: float  # With its database, and today's head fetched over HTTP.
    again: Contender  # As for `library_seconds`. It outlasts the issuer.

    @property
    def first_bytes(self) -> int:
        return sum(size for _, size in self.downloads)


@dataclass
class _FetchedOnce:
    source: HttpTables
    files: dict[str, bytes] = field(default_factory=dict)

    def fetch(self, url: str, max_bytes: int) -> bytes:
        if url not in self.files:
            self.files[url] = self.source.fetch(url, max_bytes)
        return self.files[url]


def _statuses(verdicts: Iterable[Verdict]) -> Iterator[Status]:
    return (day.status for verdict in verdicts for day in verdict.days.values())


def status_today(rig: Rig, held: HeldCredential) -> Status:
    """Read in both ways, which must agree."""
    verdict = checking.check(rig.verifier, rig.present(held), reading=Reading.BOTH).verdict
    (status,) = _statuses([verdict])
    return status


def both_check_costs(
    rig: Rig, samples: Samples, days: int, repeats: int
) -> tuple[CheckCost, CheckCost]:
    """With reasons, and for the status only, of the last `days`. No code is used twice."""
    with_reasons, status_only = (_cost(rig, samples, days, repeats, way) for way in (True, False))
    return with_reasons, status_only


def _cost(rig: Rig, samples: Samples, days: int, repeats: int, reasons: bool) -> CheckCost:
    period = f"-{days - 1}..today" if days > 1 else "today"
    address, now = rig.verifier.site.url, rig.now
    reading = Reading.TABLES if reasons else Reading.SUMMARY

    def present(held: HeldCredential = samples.valid) -> str:
        return held.present(to=address, days=period, now=now, claims=SHOWN, reasons=reasons)

    def in_portal(text: str) -> Verdict:
        return checking.check(rig.verifier, text, days=period, reading=reading).verdict

    present_seconds, shown = timed(present, [samples.valid] * repeats)
    in_portal(present())
    portal_seconds, by_portal = timed(in_portal, shown)

    with closing(HttpTables()) as tables:
        source = _FetchedOnce(tables)
        verifier = Verifier(
            address,
            issuers=[rig.issuer.profile.entry],
            authorities=[rig.issuer.authority.parameters],
            tables=source,
        )

        def check(text: str) -> Verdict:
            return verifier.check(text, now=now, days=period, reasons=reasons)

        first = check(present())
        downloads = [(url, len(data)) for url, data in source.files.items()]
        library_seconds, by_library = timed(check, [present() for _ in range(repeats)])
        for kind, held in samples.restricted.items():
            answers = [check(present(held)), in_portal(present(held))]
            expect(f"a {kind} credential", _statuses(answers), Status[kind.name])
            told = (bool(day.restrictions) for one in answers for day in one.days.values())
            expect("whether its reasons were read", told, reasons)

    verdicts = [first, *by_portal, *by_library]
    expect("a valid credential", _statuses(verdicts), Status.VALID)
    expect("the count of days checked", (len(verdict.days) for verdict in verdicts), days)
    again = Contender(present, lambda text: "valid" if check(text).valid else "not valid")
    return CheckCost(
        downloads, len(shown[0]), present_seconds, library_seconds, portal_seconds, again
    )
