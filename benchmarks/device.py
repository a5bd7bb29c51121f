"""How long the wallet on a device takes to show a code, with the CPU slowed four times.

Chromium's own throttling leaves workers at full speed, and that is where the keys are made. So
every process of the browser is stopped and started in turn instead, with pauses that are
lengthened until a plain loop takes four times as long.
"""

import os
import signal
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread

from playwright.sync_api import Browser, Page, sync_playwright

from tests.support import browser, phone
from tests.support.bundle import fresh_bundle
from tests.support.demo import Demo

SLOWER = 4
RUNNING_SECONDS = 0.01
STARTS = range(0, 360, 72)  # A grant's size depends on where it falls in the day tree.
GRANTS = {
    "A day, status only": (1, False),
    "A day with reasons": (1, True),
    "A year, status only": (365, False),
    "A year with reasons": (365, True),
}
# From the tap to the frame after the first code has been painted.
TAP_AND_WAIT = """async (button) => {
  const frame = () => new Promise(requestAnimationFrame), started = performance.now();
  button.click();
  while (!document.querySelector("img.qr")?.complete) await frame();
  await frame();
  return (performance.now() - started) / 1000;
}"""
LOOP = """() => {
  const started = performance.now();
  for (let n = 0n, x = 3n; n < 1000000n; n++) x = (x * x + n) % (2n ** 127n - 1n);
  return performance.now() - started;
}"""


@contextmanager
def slowed(chromium: Browser, pause: float) -> Iterator[None]:
    listed = chromium.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    ended = Event()

    def hold(sign: int, seconds: float) -> None:
        for process in listed:
            with suppress(ProcessLookupError):
                os.kill(process["id"], sign)
        time.sleep(seconds)

    def stop_and_go() -> None:
        while not ended.is_set():
            hold(signal.SIGSTOP, pause)
            hold(signal.SIGCONT, RUNNING_SECONDS)

    thread = Thread(target=stop_and_go)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def calibrate(chromium: Browser, page: Page) -> float:
    def loop() -> float:
        return float(statistics.median(page.evaluate(LOOP) for _ in range(5)))

    usual, pause, ratio = loop(), 1.6 * RUNNING_SECONDS, 0.0
    while ratio < SLOWER:
        pause *= 1.04
        with slowed(chromium, pause):
            ratio = loop() / usual
    print(f"A plain loop is slowed {ratio:.1f} times.")
    return pause


def seconds_to_code(
    slow: Callable[[], AbstractContextManager[None]], page: Page, days: str, reasons: bool
) -> float:
    """After a reload, so that the credential's keys are decoded anew."""
    page.reload()
    page.get_by_label("Other days").check()
    page.get_by_label("The days, as a list").fill(days)
    page.get_by_label("Status with reasons" if reasons else "Status only").check()
    page.get_by_label("Family name").check()
    with slow():
        browser.press(page, "Review")
        seconds: float = page.get_by_text("Share and show the code").evaluate(TAP_AND_WAIT)
    return seconds


def main() -> None:
    fresh_bundle()
    with (
        TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        closing(browser.launch(playwright)) as chromium,
        browser.watched_page(chromium, viewport=browser.PHONE) as page,
    ):
        with Demo(Path(folder) / "data") as demo:
            phone.keep(page, demo.wallet)
        slow = partial(slowed, chromium, calibrate(chromium, page))
        for name, (count, reasons) in GRANTS.items():
            times = []
            for start in STARTS:
                page.goto(f"{demo.wallet}/device/#/credentials/{demo.samples['valid']}/share")
                days = f"+{start}..+{start + count - 1}"
                times.append(seconds_to_code(slow, page, days, reasons))
            print(f"{name:<20} median {statistics.median(times):.2f} s, slowest {max(times):.2f} s")
        phone.go(page, "Lock", "Unlock your wallet")
        with slow():
            started = time.perf_counter()
            phone.unlock(page)
            print(f"{'Unlocking':<20} {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main()
