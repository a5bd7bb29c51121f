"""Write the saved results into the manual: the text between its markers, and the plot."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from benchmarks import plot, texts
from benchmarks.results import FILE, Results

_ROOT = Path(__file__).parents[1]
PAGES = (_ROOT / "README.md", _ROOT / "docs" / "performance.md", _ROOT / "docs" / "deployment.md")
BLOCKS = {
    "headline": texts.headline_text,
    "comparison": texts.comparison_text,
    "long-check": texts.long_check_text,
    "lists": texts.lists_text,
    "batch": texts.batch_text,
    "sizing": texts.sizing_text,
}
_PLOT = "images/performance.png"


def filled(page: str, results: Results) -> str:
    for name, text in BLOCKS.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        if found := re.search(f"{start}.*?{end}", page, re.DOTALL):
            page = page.replace(found[0], f"{start}\n\n{text(results)}\n\n{end}")
        elif start in page or end in page:
            raise click.ClickException(f"A page has lost one of its markers {start} and {end}.")
    return page


@click.command(help=__doc__)
@click.option("--results", "file", type=click.Path(exists=True, path_type=Path), default=FILE)
@click.option(
    "--page", "pages", type=click.Path(exists=True, path_type=Path), multiple=True, default=PAGES
)
def main(file: Path, pages: Sequence[Path]) -> None:
    results = Results.load(file)
    for page in pages:
        text = filled(page.read_text("utf-8"), results)
        page.write_text(text, "utf-8")
        if f"({_PLOT})" in text:
            (page.parent / _PLOT).parent.mkdir(exist_ok=True)
            plot.draw(results, page.parent / _PLOT)


if __name__ == "__main__":
    main()
