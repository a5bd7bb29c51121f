"""Asking and answering, on two devices and on one."""

from datetime import timedelta

from playwright.sync_api import expect

from tests.support.browser import PHONE, enter, expect_verdict, press, upload, watched_page


def ask(page, demo, days):
    enter(page, demo.verifier, "/requests")
    page.get_by_label("Categories").check()
    page.get_by_label(days).check()
    page.get_by_label("Why you ask").fill("Car hire")
    press(page, "Show the request")


def scan(phone, demo, screen):
    enter(phone, demo.wallet, "/add")
    upload(phone, "Or its picture", ("request.png", screen.locator("img.qr").screenshot()))
    press(phone, "Continue")
    phone.get_by_label("Categories: B").check()


def test_across_two_devices_with_fewer_days(browser, page, shared_demo):
    ask(page, shared_demo, "The next 7 days")
    today = shared_demo.today()
    with watched_page(browser, viewport=PHONE) as phone:
        scan(phone, shared_demo, page)
        for said in ("Sample Checking Office asks", "Trusted", "Car hire"):
            expect(phone.get_by_role("main")).to_contain_text(said)
        phone.get_by_text("Take days away").click()
        expect(phone.locator(".calendar")).to_be_visible()
        assert 1 <= phone.locator("[data-day]:enabled").count() <= 7
        phone.locator(f'[data-day="{today}"]').focus()
        for key in ("PageDown", "Space"):
            phone.keyboard.press(key)
        expect(phone.locator(".chosen")).to_contain_text("6 days")
        press(phone, "Share")
        expect(phone.get_by_role("main")).to_contain_text("Shared with Sample Checking Office")
    expect_verdict(page, "conditioned")
    for offset, status in ((5, "pending"), (6, "not_granted")):
        cell = page.locator(f'[data-day="{today + timedelta(days=offset)}"]')
        expect(cell).to_have_attribute("data-status", status)


def test_the_holder_gives_the_status_only_though_reasons_were_asked(browser, page, shared_demo):
    ask(page, shared_demo, "Today")
    with watched_page(browser, viewport=PHONE) as phone:
        scan(phone, shared_demo, page)
        expect(phone.get_by_label("Status with reasons")).to_be_checked()
        phone.get_by_label("Status only").check()
        press(phone, "Share")
        expect(phone.locator(".facts")).to_contain_text("Status only")
    expect_verdict(page, "conditioned")
    assert "Calabria" not in page.content()


def test_on_one_device_through_a_locked_wallet(page, shared_demo):
    ask(page, shared_demo, "Today")
    press(page, "Open in the wallet here")
    page.get_by_label("Passphrase").fill("demo")
    press(page, "Unlock")
    page.get_by_label("Categories: A1").check()
    press(page, "Share")
    expect_verdict(page, "revoked")
    assert page.url.startswith(shared_demo.verifier)


def test_an_answer_shown_as_a_code(browser, page, shared_demo):
    ask(page, shared_demo, "Today")
    with watched_page(browser) as phone:
        scan(phone, shared_demo, page)
        press(phone, "Share by showing a code")
        upload(page, "Or pictures", ("answer.png", phone.locator(".stage").screenshot()))
    press(page, "Check the code")
    expect_verdict(page, "conditioned")
