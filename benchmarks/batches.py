"""What a batch of ten costs the issuer and the summary, against one copy for each holder."""

import statistics

import click

from daykey.bench import filling, publishing
from daykey.bench.checks import status_today
from daykey.bench.figures import bytes_text, cpu_of, expect, number_text, seconds_text
from daykey.bench.population import Population, id_of
from daykey.bench.rig import BATCH, BATCHED, Rig, temporary_rig
from daykey.bench.summaries import checked_summary
from issuer_portal.actions import issuance
from issuer_portal.actions.publishing import publish
from issuer_portal.storage.models import Method
from revoc_lib import Status

SHARE = 0.01
_COLLECTIONS = 9
_ROWS = {
    "One collection, CPU": seconds_text,
    "A day's tables and summary, CPU": seconds_text,
    "Storage a day": bytes_text,
    "The summary": bytes_text,
}


def collection_cpu(rig: Rig, type_id: str) -> float:
    def once() -> float:
        token, _, proofs = rig.request(type_id)
        seconds, given = cpu_of(lambda: issuance.collect(rig.issuer, token, type_id, proofs))
        expect("the count of copies", [len(given.credentials)], len(proofs))
        return seconds

    return statistics.median(once() for _ in range(_COLLECTIONS))


def costs(population: Population, type_id: str) -> list[float]:
    with temporary_rig() as rig:
        issuer, samples, holders = rig.issuer, rig.samples_of(type_id), range(population.size)
        rig.skip(days=1)
        publish(issuer)
        filling.add_credentials(issuer, samples.valid.id, map(id_of, holders), named=False)
        like = {held.id: population.numbers_of(kind) for kind, held in samples.restricted.items()}
        filling.set_restricted(issuer, like)
        valid = [number for number in holders if number not in population.restricted]
        filling.add_copies(issuer, like | {samples.valid.id: valid})
        publishing.publish_days(rig, 1, workers=2)
        day = publishing.publish_as_it_runs(rig)["default_day_cpu_seconds"]
        build, file_bytes = checked_summary(rig, population)
        stored = publishing.stored_today(rig)
        for kind, held in samples.restricted.items():
            expect("a restricted sample", [status_today(rig, held)], Status(kind.value))
        return [collection_cpu(rig, type_id), day, stored, file_bytes << build.bits]


@click.command()
@click.option("--holders", type=click.IntRange(1), default=100_000, help="Default: 100000.")
def main(holders: int) -> None:
    population = Population(holders, SHARE)
    single, batched = (costs(population, name) for name in (Method.COMMITMENT.value, BATCHED))
    click.echo(
        f"| {holders:,} holders, {SHARE:.0%} restricted | One copy | {BATCH} copies | Ratio |"
    )
    click.echo("|---|---|---|---|")
    for (label, text), one, many in zip(_ROWS.items(), single, batched, strict=True):
        click.echo(f"| {label} | {text(one)} | {text(many)} | {number_text(many / one)} |")


if __name__ == "__main__":
    main()
