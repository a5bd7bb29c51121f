"""Today's summary of a filled issuer: its size, and whether it knows the copies."""

from itertools import islice

from daykey.bench import filling
from daykey.bench.figures import expect
from daykey.bench.population import Population
from daykey.bench.rig import Rig
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.heads import HeadKind, head_path, read_own_summary_head
from revoc_lib.status.shape import part_index
from revoc_lib.status.summary.files import Standing, SummaryBuild

_SAMPLED = 1000  # Of the restricted copies, and of all.


def _public(rig: Rig, path: str) -> bytes:
    data = rig.issuer.ledger.store.read(path)
    assert data is not None
    return data


def checked_summary(rig: Rig, population: Population) -> tuple[SummaryBuild, int]:
    """With a file's bytes. One that left the copies out would be small, and fit the samples."""
    today = rig.issuer.today()
    build = read_own_summary_head(_public(rig, head_path(today, HeadKind.SUMMARY))).build
    files = [_public(rig, build.path(today, index)) for index in range(1 << build.bits)]
    summaries = [build.verified(data, index) for index, data in enumerate(files)]
    numbers = [*islice(population.restricted, _SAMPLED), *range(min(population.size, _SAMPLED))]
    for number in numbers:
        found = [
            summaries[part_index(name, build.bits)].read(
                DaySecret.from_seed(name, seed, today).mark()
            )
            for name, seed in filling.secrets_of(rig.issuer, number)
        ]
        right = population.restricted.get(number) or Standing.VALID
        expect("the summary of a copy", (standing.name for standing in found), right.name)
    return build, max(map(len, files))
