"""Make the README's screenshots. With a folder as argument, save every page there instead."""

import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from tests.support.browser import DESK, PHONE, launch, watched_page
from tests.support.demo import Demo
from tests.support.tour import tour

DOCS = Path(__file__).parents[1] / "docs" / "images"
IN_THE_README = ("day-picker", "code", "result", "who-sees-what")


def save_for_the_readme(page: Page, name: str) -> None:
    page.set_viewport_size({"width": 1100, "height": 820})
    path = DOCS / f"{name}.png"
    page.screenshot(path=path)
    Image.open(path).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path)


def save_both_widths(page: Page, name: str, folder: Path) -> None:
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    page.screenshot(path=folder / f"{name}-phone.png", full_page=True)
    page.set_viewport_size(DESK)
    page.emulate_media(color_scheme="light")
    page.screenshot(path=folder / f"{name}-desk.png", full_page=True)


def main() -> None:
    with (
        TemporaryDirectory() as data,
        Demo(Path(data)) as demo,
        sync_playwright() as playwright,
        closing(launch(playwright)) as browser,
        watched_page(browser) as page,
    ):
        for name in tour(page, demo):
            if len(sys.argv) > 1:
                save_both_widths(page, name, Path(sys.argv[1]))
            elif name in IN_THE_README:
                save_for_the_readme(page, name)


if __name__ == "__main__":
    main()
