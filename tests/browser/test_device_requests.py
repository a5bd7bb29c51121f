"""A verifier's online request, answered on a device by showing a code."""

from tests.browser.test_requests import ask
from tests.support.browser import PHONE, expect_verdict, press, upload, watched_page
from tests.support.phone import expect_heading, go, keep


def test_showing_a_code_makes_no_request(bundle, browser, page, shared_demo):
    ask(page, shared_demo, "Today")
    with watched_page(browser, viewport=PHONE) as phone:
        keep(phone, shared_demo.wallet)
        go(phone, "Scan", "Scan a code")
        upload(phone, "Or its picture", ("request.png", page.locator("img.qr").screenshot()))
        press(phone, "Continue")
        phone.get_by_label("Categories: B").check()
        sent = []
        phone.context.on("request", lambda request: sent.append((request.method, request.url)))
        press(phone, "Share by showing a code")
        expect_heading(phone, "Show this to")
        assert [url for method, url in sent if method != "GET"] == []
        upload(page, "Or pictures", ("answer.png", phone.locator(".stage").screenshot()))
    press(page, "Check the code")
    expect_verdict(page, "conditioned")
