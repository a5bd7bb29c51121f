from contextlib import closing

import pytest
from playwright.sync_api import sync_playwright

from tests.support.browser import launch, watched_page


@pytest.fixture(scope="module")
def playwright():
    with sync_playwright() as driver:
        yield driver


@pytest.fixture(scope="module")
def browser(playwright):
    with closing(launch(playwright)) as chromium:
        yield chromium


@pytest.fixture
def page(browser):
    with watched_page(browser) as opened:
        yield opened
