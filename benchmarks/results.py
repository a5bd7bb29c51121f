"""The figures of a comparison, in a file to which later runs can add."""

import json
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import click

from daykey.bench.figures import STATUS_ONLY, Figures
from portal_kit.storage.files import PUBLIC, write_atomically

FORMAT_VERSION = 2
FILE = Path(__file__).parent / "results.json"
MILLION = 1_000_000
USUAL_SHARE = 0.01
NAMES = {
    "revocation_list": "Revocation list",
    "online_query": "Online query",
    "status_list": "Status list, 1 bit",
    "two_bit_list": "Status list, 2 bits",
    "daily_assertions": "Daily assertions",
    "on_demand_assertions": "On-demand assertions",
    "anoncreds": "AnonCreds",
    "check_table": "Daykey, check table",
    "commitment": "Daykey, commitment",
}
OWN = ("check_table", "commitment")


@dataclass
class Results:
    machine: str
    cases: dict[tuple[int, float], dict[str, Figures]] = field(default_factory=dict)
    pages: dict[int, dict[str, float]] = field(default_factory=dict)
    busy: bool = False  # Whether other work had the cores as a run began.

    def headline(self) -> tuple[int, float]:
        """The whole case that is nearest to a million credentials with 1% restricted."""
        whole = [case for case, figures in self.cases.items() if figures.keys() == NAMES.keys()]
        if not whole:
            raise click.ClickException("No case has every approach yet. Run one up to a million.")
        return max(whole, key=lambda case: (case[1] == USUAL_SHARE, case))

    def growth(self, name: str) -> dict[int, Figures]:
        """One approach at each size, with the headline's share restricted."""
        _, wanted = self.headline()
        cases = sorted(self.cases.items())
        return {size: of[name] for (size, share), of in cases if share == wanted and name in of}

    def save(self, path: Path) -> None:
        cases = [
            {
                "credentials": size,
                "restricted": share,
                "approaches": {name: asdict(found) for name, found in figures.items()},
            }
            for (size, share), figures in sorted(self.cases.items())
        ]
        stored = {"v": FORMAT_VERSION, "machine": self.machine, "busy": self.busy}
        stored |= {"cases": cases, "pages": self.pages}
        write_atomically(path, json.dumps(stored, indent=1).encode() + b"\n", PUBLIC)

    @classmethod
    def load(cls, path: Path) -> "Results":
        stored = json.loads(path.read_bytes())
        if stored.get("v") != FORMAT_VERSION:
            raise click.ClickException(f"{path} holds no results of this version. Use --fresh.")
        cases = {
            (case["credentials"], case["restricted"]): {
                name: Figures(**found) for name, found in case["approaches"].items()
            }
            for case in stored["cases"]
        }
        pages = {int(size): seconds for size, seconds in stored["pages"].items()}
        return cls(stored["machine"], cases, pages, stored["busy"])


def status_only(figures: Figures) -> Figures:
    """Daykey's figures, with those for the status only in place of those with reasons."""
    own: dict[str, Any] = {
        name.removeprefix(STATUS_ONLY): value
        for name, value in figures.details.items()
        if name.startswith(STATUS_ONLY)
    }
    return replace(
        figures,
        **{member.name: own[member.name] for member in fields(Figures) if member.name in own},
        calculated=tuple(name.removeprefix(STATUS_ONLY) for name in figures.calculated),
        details=figures.details | own,
    )


def default_day_cpu(figures: Figures) -> float | None:
    """Without Daykey's ticks. None if it has only a batch of several days."""
    alone = figures.day_cpu_seconds if figures.details.get("days", 1) == 1 else None
    return figures.details.get("default_day_cpu_seconds", alone)


def ticks_cpu(figures: Figures) -> float:
    return figures.details["idle_ticks_cpu_seconds"]


def case_text(size: int, share: float) -> str:
    return f"{size:,} credentials with {share * 100:g}% restricted"
