"""What the holder and the verifier spend."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

from daykey.bench.figures import expect, timed
from daykey.bench.rig import Rig, Samples
from revoc_lib import HeldCredential, HttpTables, Status, Verdict, Verifier
from verifier_portal.actions import checking


@dataclass(frozen=True)
class CheckCost:
    first_bytes: int
    presentation_bytes: int
    present_seconds: float
    library_seconds: float  # `Verifier.check`, with no network or database, as the peers have it.
    portal_seconds: float  # With its database, and today's head fetched over HTTP.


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
    (status,) = _statuses([checking.check(rig.verifier, rig.present(held)).verdict])
    return status


def check_cost(rig: Rig, samples: Samples, days: int, repeats: int) -> CheckCost:
    """For the last `days`, of which the portal must have nothing cached. No code is used twice."""
    period = f"-{days - 1}..today" if days > 1 else "today"
    present_seconds, shown = timed(
        lambda held: rig.present(held, period), [samples.valid] * repeats
    )

    first = checking.check(rig.verifier, rig.present(samples.valid, period), days=period)
    portal_seconds, by_portal = timed(
        lambda text: checking.check(rig.verifier, text, days=period).verdict, shown
    )

    with closing(HttpTables()) as tables:
        verifier = Verifier(
            rig.verifier.site.url,
            issuers=[rig.issuer.profile.entry],
            authorities=[rig.issuer.authority.parameters],
            tables=_FetchedOnce(tables),
        )

        def check(text: str) -> Verdict:
            return verifier.check(text, now=rig.now, days=period)

        check(rig.present(samples.valid, period))
        fresh = [rig.present(samples.valid, period) for _ in range(repeats)]
        library_seconds, by_library = timed(check, fresh)

    verdicts = [first.verdict, *by_portal, *by_library]
    expect("a valid credential", _statuses(verdicts), Status.VALID)
    expect("the count of days checked", (len(verdict.days) for verdict in verdicts), days)
    expect("a revoked credential", [status_today(rig, samples.revoked)], Status.REVOKED)
    first_bytes = sum(size for _, size in first.downloads)
    return CheckCost(first_bytes, len(shown[0]), present_seconds, library_seconds, portal_seconds)
