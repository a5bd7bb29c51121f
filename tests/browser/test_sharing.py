"""The day picker and the code's page."""

from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from portal_kit.wording.display import days_text
from revoc_lib import read_presentation
from tests.support.browser import PHONE, enter, finish_sharing, press, watched_page


@pytest.fixture(scope="module")
def today(shared_demo):
    return shared_demo.today()


def open_picker(page, demo):
    enter(page, demo.wallet, f"/credentials/{demo.samples['valid']}/share")


def expect_reviewed(page, days):
    press(page, "Review")
    expect(page.locator(".facts")).to_contain_text(f"{days_text(days)}{len(days)} day")
    expect(page.get_by_role("main")).to_contain_text("This cannot be taken back")


def test_today_alone_is_the_default_and_earlier_days_are_disabled(page, shared_demo, today):
    open_picker(page, shared_demo)
    press(page, "Previous year")
    first = today - timedelta(days=60)
    assert page.locator("[data-day]:disabled").count() == first.day - 1
    expect(page.locator(f'[data-day="{first}"]')).to_be_enabled()
    expect_reviewed(page, [today])


def test_the_status_only_is_the_default_and_a_change_keeps_the_choice(page, shared_demo):
    open_picker(page, shared_demo)
    press(page, "Review")
    expect(page.locator(".facts")).to_contain_text("Status only")
    press(page, "Change")
    page.get_by_label("Status with reasons").check()
    press(page, "Review")
    press(page, "Change")
    press(page, "Review")
    press(page, "Share and show the code")
    expect(page.locator(".facts")).to_contain_text("Status with reasons")


def test_by_keyboard_and_back_to_change(page, shared_demo, today):
    open_picker(page, shared_demo)
    page.locator(f'[data-day="{today}"]').focus()
    for key in ("Space", "ArrowUp", "Enter", "ArrowDown", "ArrowDown", "Space", "ArrowRight"):
        page.keyboard.press(key)
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Shift+Enter")
    days = [today + timedelta(days=n) for n in (-7, 7, 8, 9)]
    expect_reviewed(page, days)
    press(page, "Change")
    expect(page.locator(".chosen")).to_contain_text("4 days")
    expect_reviewed(page, days)


def test_a_range_by_touch(browser, shared_demo, today):
    with watched_page(browser, viewport=PHONE, has_touch=True) as page:
        open_picker(page, shared_demo)
        for name in ("Clear", "Next month", "Add a range"):
            page.get_by_role("button", name=name).tap()
        first = (today.replace(day=1) + timedelta(days=32)).replace(day=1)
        for number in (12, 10, 20):
            page.locator(f'[data-day="{first.replace(day=number)}"]').tap()
        expect_reviewed(page, [date(first.year, first.month, n) for n in (10, 11, 12, 20)])


def test_without_javascript(browser, shared_demo, today):
    with watched_page(browser, java_script_enabled=False) as page:
        open_picker(page, shared_demo)
        page.get_by_label("A period").check()
        page.get_by_label("First day").fill(str(today - timedelta(days=1)))
        page.get_by_label("Last day, included").fill(str(today + timedelta(days=30)))
        expect_reviewed(page, [today + timedelta(days=n) for n in range(-1, 31)])
        press(page, "Share and show the code")
        assert read_presentation(page.screenshot(full_page=True)).startswith("eyJ")


def test_the_code_fills_a_phone_counts_down_and_comes_as_files(browser, shared_demo):
    with watched_page(browser, viewport=PHONE, device_scale_factor=2) as page:
        page.clock.install()
        open_picker(page, shared_demo)
        finish_sharing(page, "Degree")
        assert page.locator("img.qr").bounding_box()["width"] == PHONE["width"]
        shown = read_presentation(page.screenshot())
        page.get_by_text("Hand it in for later").click()
        for name in ("PDF to print", "Picture", "Text file"):
            with page.expect_download() as download:
                press(page, name)
            assert read_presentation(download.value.path().read_bytes()) == shown
        page.get_by_text("Hard to scan?").click()
        press(page, "Use a moving code")
        expect(page.locator("img.qr").nth(2)).to_be_attached()
        expect(page.locator("img.qr:visible")).to_have_count(1)
        page.clock.fast_forward("05:01")
        expect(page.locator(".countdown")).to_contain_text("Too old")
        press(page, "Make a fresh code")
        expect(page.locator(".countdown")).to_contain_text("works once")
        assert read_presentation(page.screenshot()) != shown


def test_a_verifier_that_was_used_before_is_one_tap_away(page, demo):
    open_picker(page, demo)
    page.get_by_text("Type an address instead").click()
    page.get_by_label("The verifier's address").fill("https://club.example")
    finish_sharing(page)
    open_picker(page, demo)
    page.get_by_label("https://club.example").check()
    finish_sharing(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("Show this to https://club.example")


def test_the_hosted_wallet_refreshes_old_statuses_by_itself(page, demo):
    demo.json("issuer", "restrict", demo.samples["valid"], "--kind=revoked", "--reason=Forged")
    demo.json("advance", 1)
    enter(page, demo.wallet)
    known = page.locator(f"#known-{demo.samples['valid']}")
    expect(known).to_contain_text("Revoked")
    expect(known).to_contain_text("Checked just now")
