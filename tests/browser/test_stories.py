"""The demo's stories, as its start page tells them."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, expect_verdict, finish_sharing, press, watched_page
from tests.support.demo import Demo, run
from tests.support.phone import SLOW, expect_heading, go, unlock


def start(page, demo, button):
    page.goto(f"{demo.issuer}/demo")
    press(page, button)


def test_the_roadside(bundle, page, demo):
    start(page, demo, "Open the desk code")
    page.get_by_label("Passphrase", exact=True).fill("demo")
    press(page, "Keep on this device")
    # The second time, the demo's clock is a day ahead of the browser's.
    for is_first in (True, False):
        expect_heading(page, "Sample Checking Office asks", SLOW)
        page.context.set_offline(True)
        page.reload()
        expect(page.get_by_role("main")).to_contain_text("Driving privileges")
        go(page, "Share and show the code", "Show this to")
        page.context.set_offline(False)
        press(page, "Carry it to the verifier")
        expect_verdict(page, "conditioned")
        expect(page.get_by_role("main")).to_contain_text("Calabria and Sicily")
        expect(page.locator(".verdict img.portrait")).to_be_visible()
        expect(page.locator("ul.privileges")).to_contain_text("AM")
        if is_first:
            press(page, "Next day")
            expect_verdict(page, "not_granted")
            start(page, demo, "Open the desk code")
            unlock(page, then="asks for")


def test_the_competition(page, demo):
    start(page, demo, "Share the diploma")
    page.get_by_label("Next 30 days").check()
    finish_sharing(page, "Given name", "Family name", "Degree")
    press(page, "Hand it in for the competition")
    expect(page.locator("#deposits")).to_contain_text("Still to come: 29 days")

    start(page, demo, "Suspend the diploma")
    page.get_by_label("First day").fill(str(demo.today() + timedelta(days=8)))
    page.get_by_label("Reason").fill("Thesis under review")
    press(page, "Review")
    press(page, "Suspend the credential")
    expect(page.get_by_role("status")).to_contain_text("Recorded and published")

    start(page, demo, "Skip three weeks")
    expect(page.locator("#changes")).to_contain_text("Thesis under review")
    for counted in ("Valid: 8 days", "Suspended: 14 days", "Still to come: 8 days"):
        expect(page.locator("#deposits")).to_contain_text(counted)
    press(page, "Sam Sample")
    expect_verdict(page, "suspended")


def test_the_past_date(page, shared_demo, tmp_path):
    accident = shared_demo.samples["accident_day"]
    start(page, shared_demo, "Share a past date")
    page.get_by_label("A past date").check()
    page.get_by_label("The past date").fill(accident)
    finish_sharing(page, "Family name")
    page.get_by_role("button", name="Carry it to the verifier, who asks about").click()
    expect_verdict(page, "suspended")
    assert page.locator('[data-status]:not([data-status="not_granted"])').count() == 1
    with page.expect_download() as download:
        press(page, "Save the evidence file")
    (issuer,) = shared_demo.json("verifier", "list")["issuers"]
    trust = f"--fingerprint={issuer['fingerprints'][0]}"
    done = run("verify", download.value.path(), "--evidence", trust, "--data", tmp_path)
    assert (done.returncode, "suspended: Speeding" in done.stdout) == (1, True)


def test_who_sees_what(page, shared_demo):
    start(page, shared_demo, "Compare the three views")
    expect(page.locator("#issuer-view")).to_contain_text("GET /tables/")
    expect(page.locator("#verifier-view")).to_contain_text("Daylight hours only")
    expect(page.locator("#public-view")).to_contain_text("100 cells")


def test_an_offer_is_carried_to_the_wallet(page, shared_demo):
    claims = ["family_name=A", "given_name=B", "birth_date=2000-01-01", "insurer=C"]
    offer = shared_demo.json("issuer", "issue", "health_card", *(f"--claim={c}" for c in claims))
    start(page, shared_demo, "Issuer")
    page.goto(f"{shared_demo.issuer}/credentials/{offer['id']}")
    press(page, "Carry it to the wallet")
    press(page, "Add to my wallet")
    expect(page.get_by_role("status")).to_contain_text("Health card is now in your wallet")


@pytest.mark.skipif("sys.platform != 'linux'", reason="Only Linux has 127.0.0.2 from the start.")
def test_a_phone_gets_the_demo_over_tls(browser, tmp_path):
    phone = {"viewport": PHONE, "has_touch": True, "ignore_https_errors": True}
    with Demo(tmp_path, "--phone", "127.0.0.2") as demo, watched_page(browser, **phone) as page:
        address = f"https://127.0.0.2:{demo.port + 1}/demo"
        assert address in demo.output
        page.goto(address)
        press(page, "Choose the days yourself")
        finish_sharing(page)
        press(page, "Carry it to the verifier")
        expect_verdict(page, "conditioned")
        assert page.url.startswith(f"https://127.0.0.2:{demo.port + 2}/")
