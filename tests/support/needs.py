import os
import shutil

import pytest

only_python = False  # Whether a test of the quick half is running.


def more_than_python():
    assert not only_python, "This test needs more than Python. Mark it slow."


def lacking(advice):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(advice)


def program(names, advice):
    """The path of the first of these programs. Its lack fails in CI, and skips elsewhere."""
    more_than_python()
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        lacking(advice)
    return found


def chromium():
    usual = ["chromium", "chromium-browser", "google-chrome"]
    on_a_mac = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
    chosen = os.environ.get("DAYKEY_CHROMIUM")
    return program(
        [chosen] if chosen else [*usual, on_a_mac],
        "Browser tests need Chromium. Install it (on Debian: apt-get install chromium), "
        "or put its path in DAYKEY_CHROMIUM.",
    )
