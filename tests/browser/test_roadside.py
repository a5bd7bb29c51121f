"""A wallet that is kept on a phone shares with every service down, and tells nobody."""

from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect

from daykey.data import Data
from issuer_portal.actions.lookup import credential
from tests.support.browser import (
    PHONE,
    QUIET,
    enter,
    expect_verdict,
    fake_camera,
    film_codes,
    press,
    upload,
)
from tests.support.demo import Demo
from tests.support.needs import chromium
from tests.support.phone import expect_heading, go, keep, listening_in_place_of, shown, unlock

pytestmark = pytest.mark.usefixtures("bundle")

# The licence has a commitment, and the health card is in the check table.
CHOICES = [
    (sample, label, reasons)
    for sample, label in (("conditioned", "Categories: B"), ("suspended", "Health card"))
    for reasons in (False, True)
]
REASONS = {"conditioned": "Calabria and Sicily", "suspended": "Contributions not paid"}


@contextmanager
def started_phone(playwright, folder, **options):
    """A whole new browser process, on the profile that the last one left."""
    context = playwright.chromium.launch_persistent_context(
        folder / "profile",
        executable_path=chromium(),
        args=[*QUIET, *fake_camera(folder / "desk.y4m")],
        viewport=PHONE,
        **options,
    )
    errors = []
    context.on("console", lambda said: said.type == "error" and errors.append(said.text))
    context.on("weberror", lambda failure: errors.append(str(failure.error)))
    with closing(context):
        yield context.new_page()
    assert errors == []


def answer_the_desk(phone, label, reasons):
    """A picture of the code that the phone then shows."""
    go(phone, "Scan", "Scan a code")
    press(phone, "Scan with the camera")
    expect_heading(phone, "Sample Checking Office asks")
    expect(phone.locator(".asker")).to_contain_text("Trusted")
    phone.get_by_label(label).check()
    expect(phone.locator("[data-restricted]:visible")).to_contain_text("This credential is")
    phone.get_by_label("Status with reasons" if reasons else "Status only").check()
    press(phone, "Share and show the code")
    expect_heading(phone, "Show this to Sample Checking Office")
    phone.get_by_text("Hand it in for later").click()
    with phone.expect_download() as download:
        press(phone, "Picture")
    return download.value.path().read_bytes()


def test_with_every_service_down_and_with_no_request(playwright, page, tmp_path):
    with Demo(tmp_path / "demo") as demo:
        with Data(demo.path).issuer() as issuer:
            methods = {credential(issuer, demo.samples[name]).method for name in REASONS}
        assert methods == {"commitment", "check_table"}
        enter(page, demo.verifier)
        film_codes(page, tmp_path / "desk.y4m")
        desk_link = page.locator("#desk-code img").get_attribute("data-link")
        with started_phone(playwright, tmp_path) as phone:
            keep(phone, demo.wallet)
            installing = phone.context.new_cdp_session(phone).send("Page.getInstallabilityErrors")
            assert installing == {"installabilityErrors": []}

    with started_phone(playwright, tmp_path, offline=True) as phone:
        phone.goto(demo.wallet)
        unlock(phone)
        codes = [answer_the_desk(phone, label, reasons) for _, label, reasons in CHOICES]

    with listening_in_place_of(demo) as heard, started_phone(playwright, tmp_path) as phone:
        phone.goto(f"{demo.wallet}/device/")
        unlock(phone)
        codes += [answer_the_desk(phone, label, reasons) for _, label, reasons in CHOICES]
        # A phone's own camera opens a new tab. One tap then gives the code.
        tab = phone.context.new_page()
        tab.goto(desk_link)
        press(tab, "Share and show the code")
        presentation = shown(tab)
        go(tab, "History", "Who may read")
        expect(tab.get_by_role("row").filter(has_text="Sample Checking Office")).to_have_count(9)
        tab.wait_for_timeout(6000)  # Chromium waits a few seconds before it looks for an update.
        assert heard == []
        tab.evaluate("fetch('/anything')")
        assert heard == ["GET /anything HTTP/1.1"]

    on_disk = b"".join(p.read_bytes() for p in (tmp_path / "profile").rglob("*") if p.is_file())
    for secret in ("Sample Mutual", "Civil Engineering", presentation[200:260]):
        assert secret.encode() not in on_disk
        assert secret.encode("utf-16-le") not in on_disk

    with Demo(demo.path, port=demo.port):
        for code, (sample, _, reasons) in zip(codes, CHOICES * 2, strict=True):
            enter(page, demo.verifier)
            upload(page, "Or pictures", ("code.png", code))
            press(page, "Check the code")
            expect_verdict(page, sample)
            assert (REASONS[sample] in page.content()) == reasons
