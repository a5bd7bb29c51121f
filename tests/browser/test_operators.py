"""The pages that ask an operator for their own password."""

from playwright.sync_api import expect

from portal_kit.access import operator_sessions
from tests.support.accessibility import faults
from tests.support.browser import press
from tests.support.stack import PASSWORD


def test_removing_an_operator_and_changing_a_password(page, stack, monkeypatch):
    monkeypatch.setattr(operator_sessions, "RECENT_SECONDS", 0)
    stack.verifier.operators.add("second", PASSWORD)
    page.goto(f"{stack.urls['verifier']}/operators")
    page.get_by_label("Name").fill("clerk")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")
    assert faults(page) == []

    page.get_by_role("link", name="Remove second").click()
    page.get_by_label("Your own password").fill(PASSWORD)
    assert faults(page) == []
    press(page, "Remove second")
    expect(page.get_by_role("status")).to_contain_text("second was removed")

    page.get_by_role("link", name="Change your password").click()
    page.get_by_label("Current password").fill(PASSWORD)
    for label in ("New password", "New password again"):
        page.get_by_label(label, exact=True).fill(PASSWORD * 2)
    assert faults(page) == []
    press(page, "Change the password")
    expect(page.get_by_role("status")).to_contain_text("Your password is changed")
