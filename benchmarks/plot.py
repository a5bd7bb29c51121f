"""How each approach's costs grow with the number of credentials."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.results import NAMES, OWN, Results, default_day_cpu, status_only, ticks_cpu
from benchmarks.texts import Cost
from daykey.bench.figures import bytes_text, seconds_text

# A colour and a marker, so that lines differ without their colours too.
_STYLES = {
    "revocation_list": ("#8c6d31", "v"),
    "online_query": ("#b07aa1", "x"),
    "status_list": ("#3f9b6d", "^"),
    "two_bit_list": ("#1d6b45", "<"),
    "daily_assertions": ("#d9663d", "D"),
    "on_demand_assertions": ("#d4a017", "+"),
    "anoncreds": ("#7b848d", "p"),
    "check_table": ("#12407a", "o"),
    "commitment": ("#3c94e0", "s"),
}
_PANELS: list[tuple[str, Cost, Callable[[float], str]]] = [
    ("Issuer's CPU a day", default_day_cpu, seconds_text),
    ("Issuer's storage a day", lambda figures: figures.day_storage_bytes, bytes_text),
    ("Fetched for a first check", lambda f: f.verifier_bytes or f.holder_bytes, bytes_text),
]


def _panel(axes: Axes, results: Results, cost: Cost, text: Callable[[float], str]) -> None:
    for name, label in NAMES.items():
        colour, marker = _STYLES[name]
        # A logarithmic scale has no place for zero.
        points = {size: y for size, of in results.growth(name).items() if (y := cost(of))}
        axes.plot(
            list(points),
            list(points.values()),
            label=label,
            color=colour,
            marker=marker,
            markersize=5,
            linewidth=2.6 if name in OWN else 1.1,
        )
    sizes = list(results.growth("commitment"))
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes], fontsize=9)
    axes.yaxis.set_major_formatter(lambda value, _: text(value))
    axes.minorticks_off()
    axes.grid(axis="y", color="#e4e7ea")
    axes.spines[["top", "right"]].set_visible(False)


def draw(results: Results, path: Path) -> None:
    figure = Figure(figsize=(11.5, 5), layout="constrained")
    panels = figure.subplots(1, len(_PANELS))
    for axes, (title, cost, text) in zip(panels, _PANELS, strict=True):
        _panel(axes, results, cost, text)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ticks = {size: ticks_cpu(figures) for size, figures in results.growth("commitment").items()}
    label = "Daykey's ticks, on top of either"
    panels[0].plot(list(ticks), list(ticks.values()), "--", color=_STYLES[OWN[0]][0], label=label)
    for name in OWN:
        brief = {size: status_only(of).verifier_bytes for size, of in results.growth(name).items()}
        colour, marker = _STYLES[name]
        look = {"color": colour, "marker": marker, "markerfacecolor": "white", "linewidth": 2.6}
        label = f"{NAMES[name]}, status only"
        panels[2].plot(list(brief), list(brief.values()), ":", label=label, **look)
    _, share = results.headline()
    panels[1].set_xlabel(f"Credentials, of which {share * 100:g}% are restricted")
    lines = {line.get_label(): line for axes in panels for line in axes.get_lines()}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)
