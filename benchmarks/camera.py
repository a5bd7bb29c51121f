"""How long the verifier takes to scan a moving code, against one loop of it."""

import statistics
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Playwright, sync_playwright

from tests.support import browser
from tests.support.demo import Demo

ROADSIDE = ("Family name", "Given name", "Birth date", "Portrait", "Driving privileges")
# A grant's size depends on where it falls in the day tree.
CASES: dict[str, list[tuple[str, int, int, tuple[str, ...]]]] = {
    "A year with reasons": [
        ("valid", start, 365, ("Family name", "Given name", "Degree"))
        for start in range(0, 360, 40)
    ],
    "An mDL with its portrait, today with reasons": [("mdl", 0, 1, ROADSIDE)] * 9,
}


def seconds_to_verdict(playwright: Playwright, demo: Demo, film: Path, sample: str) -> float:
    with (
        closing(browser.launch(playwright, *browser.fake_camera(film))) as chromium,
        browser.watched_page(chromium) as page,
    ):
        browser.enter(page, demo.verifier)
        started = time.perf_counter()
        with page.expect_navigation():
            browser.press(page, "Scan with the camera")
        elapsed = time.perf_counter() - started
        if sample == "mdl":
            browser.expect_verdict(page, "conditioned")
            assert page.locator("img.portrait").count() == 1
        else:
            assert page.locator('[data-status="pending"]').count() >= 364
    return elapsed


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        Demo(Path(folder) / "data") as demo,
        sync_playwright() as playwright,
        closing(browser.launch(playwright)) as chromium,
        browser.watched_page(chromium) as wallet,
    ):
        film = Path(folder) / "code.y4m"
        for name, codes in CASES.items():
            times, ratios = [], []
            print(name)
            for sample, start, count, claims in codes:
                days = f"+{start}..+{start + count - 1}"
                browser.share(wallet, demo, sample, days, *claims)
                frames, loop = wallet.locator("img.qr").count(), browser.film_codes(wallet, film)
                times.append(seconds_to_verdict(playwright, demo, film, sample))
                ratios.append(times[-1] / loop)
                print(f"{days:<11} {frames} frames  {times[-1]:.1f} s  {ratios[-1]:.2f} loops")
            median, loops = statistics.median(times), statistics.median(ratios)
            print(f"Median {median:.1f} s ({loops:.2f} loops), slowest {max(times):.1f} s")


if __name__ == "__main__":
    main()
