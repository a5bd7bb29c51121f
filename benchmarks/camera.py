"""How long the verifier takes to scan a year's grant, against one loop of the moving code."""

import statistics
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Playwright, sync_playwright

from tests.support import browser
from tests.support.demo import Demo

STARTS = range(0, 360, 40)  # A grant's size depends on where it falls in the day tree.


def seconds_to_verdict(playwright: Playwright, demo: Demo, film: Path) -> float:
    with (
        closing(browser.launch(playwright, *browser.fake_camera(film))) as chromium,
        browser.watched_page(chromium) as page,
    ):
        browser.enter(page, demo.verifier)
        started = time.perf_counter()
        with page.expect_navigation():
            browser.press(page, "Scan with the camera")
        elapsed = time.perf_counter() - started
        assert page.locator('[data-status="pending"]').count() >= 364
    return elapsed


def main() -> None:
    times, ratios = [], []
    with (
        TemporaryDirectory() as folder,
        Demo(Path(folder) / "data") as demo,
        sync_playwright() as playwright,
        closing(browser.launch(playwright)) as chromium,
        browser.watched_page(chromium) as wallet,
    ):
        film = Path(folder) / "code.y4m"
        for start in STARTS:
            days = f"+{start}..+{start + 364}"
            browser.share(wallet, demo, "valid", days, "Family name", "Given name", "Degree")
            frames, loop = wallet.locator("img.qr").count(), browser.film_codes(wallet, film)
            times.append(seconds_to_verdict(playwright, demo, film))
            ratios.append(times[-1] / loop)
            print(f"{days:<11} {frames} frames  {times[-1]:.1f} s  {ratios[-1]:.2f} loops")
    median, median_ratio = statistics.median(times), statistics.median(ratios)
    print(f"Median {median:.1f} s ({median_ratio:.2f} loops), slowest {max(times):.1f} s")


if __name__ == "__main__":
    main()
