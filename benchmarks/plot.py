"""The headline case as bars."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.results import NAMES, OWN, Results, case_text
from daykey.bench.figures import Figures, bytes_text, seconds_text

_OWN_COLOUR, _PEER_COLOUR = "#1d5fa8", "#a9b1ba"
_PANELS: list[tuple[str, str, Callable[[float], str]]] = [
    ("day_cpu_seconds", "Issuer's CPU a day, without ticks", seconds_text),
    ("verifier_bytes", "Verifier's bytes (anonymity set)", bytes_text),
    ("check_seconds", "Time to check", seconds_text),
    ("delay_seconds", "Longest delay until a change is seen", seconds_text),
]


def _panel(axes: Axes, case: dict[str, Figures], member: str, text: Callable[[float], str]) -> None:
    values = [getattr(case[name], member) for name in NAMES]
    left = min(filter(None, values)) / 3
    for place, (name, value) in enumerate(zip(NAMES, values, strict=True)):
        axes.barh(
            place,
            value,
            color=_OWN_COLOUR if name in OWN else _PEER_COLOUR,
            edgecolor="white",
            hatch="///" if member in case[name].calculated else None,
        )
        crowd = f" ({case[name].anonymity_set:,})" if member == "verifier_bytes" else ""
        axes.text(max(value, left) * 1.15, place, text(value) + crowd, va="center", fontsize=9)
    axes.set_xscale("log")
    axes.set_xlim(left, max(values) * (max(values) / left) ** 0.4)
    axes.set_yticks(range(len(NAMES)), list(NAMES.values()))
    axes.set_ylim(len(NAMES) - 0.4, -0.6)
    axes.tick_params(which="both", bottom=False, labelbottom=False, left=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def draw(results: Results, path: Path) -> None:
    headline = results.headline()
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    for axes, (member, title, text) in zip(figure.subplots(2, 2).flat, _PANELS, strict=True):
        _panel(axes, results.cases[headline], member, text)
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
    figure.suptitle(case_text(*headline))
    figure.supxlabel("Logarithmic scales; shorter is better. Hatched bars are calculated.", size=9)
    figure.savefig(path, dpi=110)
