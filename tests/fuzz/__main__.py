"""Fuzz one target with atheris: python -m tests.fuzz TARGET --seconds 600"""

import hashlib
import re
import subprocess
import sys
import tempfile
import time
import traceback
from math import ceil
from pathlib import Path
from random import Random

import click

PACKAGES = [
    "daykey",
    "issuer_portal",
    "key_authority",
    "revoc_lib",
    "verifier_portal",
    "wallet_app",
]
LONGEST_INPUT = 64 * 1024


@click.command()
@click.argument("target")
@click.option("--seconds", default=600, show_default=True)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path(tempfile.gettempdir()) / "daykey-fuzz",
    help="Keeps each target's corpus, findings and log.",
)
@click.option("--explore", is_flag=True, hidden=True)
def main(target, seconds, folder, explore):
    """Exits with 1 if there are findings. A crash does not end the run."""
    if explore:
        _explore(target, seconds, folder / target)
    from tests.fuzz.harness import TARGETS

    if target not in TARGETS:
        raise click.UsageError(f"The targets are: {', '.join(TARGETS)}.")
    for name in ("corpus", "findings"):
        (folder / target / name).mkdir(parents=True, exist_ok=True)
    log, executions, end = folder / target / "log", 0, time.monotonic() + seconds
    while (left := ceil(end - time.monotonic())) > 0:
        command = [sys.executable, "-m", "tests.fuzz", target, "--explore"]
        with log.open("wb") as output:
            options = [f"--seconds={left}", f"--folder={folder}"]
            subprocess.run([*command, *options], stderr=output, check=False)
        counts = re.findall(rb"number_of_executed_units: ([0-9]+)", log.read_bytes())
        if not counts:
            raise click.ClickException(f"The fuzzer did not run. See {log}.")
        executions += int(counts[-1])
    findings = sorted(p for p in (folder / target / "findings").iterdir() if p.suffix != ".txt")
    click.echo(f"{target}: {executions} executions, {len(findings)} findings")
    for path in findings:
        click.echo(path)
    sys.exit(bool(findings))


def _explore(target, seconds, folder):
    """An input is a harness's name, a line break, and that harness's bytes."""
    import atheris

    with atheris.instrument_imports(include=PACKAGES):
        from tests.fuzz.harness import harnesses, offline
        from tests.fuzz.mutation import mutate

        by_name = {name.encode(): item for name, item in harnesses(target).items()}
    for name, item in by_name.items():
        for number, seed in enumerate(item.seeds()):
            (folder / "corpus" / f"{item.name}-{number}").write_bytes(name + b"\n" + seed)

    def run(data):
        name, _, body = data.partition(b"\n")
        try:
            if name in by_name:
                by_name[name].run(body)
        except Exception as error:
            _keep_finding(folder / "findings", data, error)

    def changed(data, longest, seed):
        rng = Random(seed)
        name, _, body = data.partition(b"\n")
        if name not in by_name or rng.random() < 0.1:  # Or a harness with a small corpus starves.
            name = rng.choice(list(by_name))
            body = rng.choice(by_name[name].seeds())
        room = longest - len(name) - 1
        body = mutate(body, rng) if rng.random() < 0.6 else atheris.Mutate(body[:room], room)
        return name + b"\n" + body[:room]

    options = {
        "max_total_time": seconds,
        "max_len": LONGEST_INPUT,
        "len_control": 0,
        "cross_over": 0,
        "timeout": 60,
        "report_slow_units": 60,
        "print_final_stats": 1,
        "artifact_prefix": f"{folder / 'findings'}/",
    }
    flags = [f"-{name}={value}" for name, value in options.items()]
    atheris.Setup([sys.argv[0], *flags, str(folder / "corpus")], run, custom_mutator=changed)
    with offline():
        atheris.Fuzz()


def _keep_finding(folder, data, error):
    """The first input that fails at each place, with its traceback beside it."""
    frames = [(f.name, f.line) for f in traceback.extract_tb(error.__traceback__)[:8]]
    place = hashlib.sha256(repr([type(error), frames]).encode()).hexdigest()[:8]
    path = folder / f"{data.splitlines()[0].decode()}-{place}"
    if not path.exists():
        path.write_bytes(data)
        report = "".join(traceback.format_exception(error))
        path.with_suffix(".txt").write_text(report, errors="backslashreplace")


if __name__ == "__main__":
    main()
