"""WCAG 2.2 AA by axe-core, no sideways scrolling, and a quiet console."""

import sqlite3
from contextlib import closing

from playwright.sync_api import expect

from tests.support.accessibility import faults
from tests.support.browser import enter, press, upload
from tests.support.tour import tour


def test_the_checks_can_fail(page):
    page.set_content('<input style="width: 400px">')
    assert {"scrolls sideways at 360", 'label: <input style="width: 400px">'} <= set(faults(page))


def test_every_page(page, demo):
    found = {name: faults(page) for name in tour(page, demo)}
    assert {name: problems for name, problems in found.items() if problems} == {}


def test_the_progress_page(page, demo):
    enter(page, demo.issuer, "/bulk")
    people = b"family_name,given_name,birth_date,categories\nSample,Alex,1990-01-01,B"
    upload(page, "CSV or Excel", ("a.csv", people))
    press(page, "Preview")
    # Holding the database keeps the import waiting. Without its script the page does not reload.
    page.route("**/page.js", lambda route: route.fulfill(content_type="text/javascript", body=""))
    with closing(sqlite3.connect(demo.path / "issuer/private/daykey.sqlite3", timeout=30)) as held:
        held.execute("BEGIN IMMEDIATE")
        press(page, "Make 1 offer")
        expect(page.get_by_role("progressbar")).to_be_visible()
    assert faults(page) == []
