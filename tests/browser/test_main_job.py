"""From an offer to a future day's answer, with only pictures of the screens passed between apps."""

from datetime import timedelta

from playwright.sync_api import expect

from revoc_lib import read_presentation
from revoc_lib.status.commitments import HASH_BYTES
from revoc_lib.status.grants import _split
from revoc_lib.values.days import Block
from revoc_lib.values.encoding import Fields, from_base64
from tests.support.browser import expect_verdict, finish_sharing, press, upload


def sign_in(page, url):
    page.goto(url)
    page.get_by_label("Name").fill("demo")
    page.get_by_label("Password").fill("demo")
    press(page, "Sign in")


def pick(wallet, day):
    expect(wallet.locator(".calendar")).to_be_visible()  # Its script starts after the page loads.
    button = wallet.locator(f'button[data-day="{day}"]')
    if not button.count():
        press(wallet, "Next month")
    button.click()


def photograph(wallet):
    """A picture of each frame, as the wallet shows it."""
    wallet.get_by_text("Hard to scan?").click()
    press(wallet, "Pause")
    pictures = []
    for number in range(wallet.locator("img.qr").count()):
        pictures.append((f"{number}.png", wallet.locator(".stage").screenshot()))
        press(wallet, "Next frame")
    return pictures


def test_issue_share_check_suspend_and_move_on(page, demo):
    issuer, wallet, verifier = page, page.context.new_page(), page.context.new_page()
    first = demo.today()
    past, today, hidden, future = (first + timedelta(days=n) for n in (0, 1, 2, 3))

    # 1. The issuer makes an offer.
    sign_in(issuer, demo.issuer)
    press(issuer, "Issue a credential")
    for label, value in {
        "Family name": "Müller",
        "Given name": "Zoë",
        "Birth date": "1990-12-31",
        "Categories": "B, BE",
    }.items():
        issuer.get_by_label(label).fill(value)
    press(issuer, "Make the offer")
    assert issuer.get_by_label("Offer link").input_value().startswith("openid-credential-offer://")

    # 2. The wallet accepts it.
    wallet.goto(demo.wallet)
    wallet.get_by_label("Passphrase").fill("demo")
    press(wallet, "Unlock")
    press(wallet, "Scan a code")
    upload(wallet, "Or its picture", ("offer.png", issuer.screenshot(full_page=True)))
    press(wallet, "Continue")
    wallet.get_by_label("Transaction code").fill("000000")
    press(wallet, "Add to my wallet")
    expect(wallet.get_by_role("alert")).to_contain_text("transaction code is wrong")
    wallet.get_by_label("Transaction code").fill(issuer.locator("#tx-code").inner_text())
    press(wallet, "Add to my wallet")
    expect(wallet.get_by_role("status")).to_contain_text("now in your wallet")

    # 3. A day later, the holder picks claims, and a past, the present and a future day.
    press(wallet, "Next day")
    expect(wallet.get_by_role("status")).to_contain_text("today is now")
    press(wallet, "Share")
    if past.month != today.month:
        press(wallet, "Previous month")
    pick(wallet, past)
    pick(wallet, future)
    finish_sharing(wallet, "Family name", "Categories")
    pictures = photograph(wallet)

    # 4. The verifier reads the pictures.
    def expect_days(*statuses):
        for day, status in zip((past, today, hidden, future), statuses, strict=True):
            expect(verifier.locator(f'[data-day="{day}"]')).to_have_attribute("data-status", status)

    sign_in(verifier, demo.verifier)
    upload(verifier, "Or pictures", *pictures)
    press(verifier, "Check the code")
    expect_verdict(verifier, "valid")
    expect_days("valid", "valid", "not_granted", "pending")
    expect(verifier.get_by_role("main")).to_contain_text("Müller")
    expect(verifier.get_by_role("main")).to_contain_text("B, BE")
    assert "Zoë" not in verifier.content()

    # 5. The issuer suspends it.
    issuer.reload()
    press(issuer, "Suspend, revoke or set conditions")
    issuer.get_by_label("Reason").fill("Unpaid fine")
    press(issuer, "Review")
    press(issuer, "Suspend the credential")
    expect(issuer.get_by_role("status")).to_contain_text("Recorded and published")
    press(verifier, "Check this one again")
    expect_verdict(verifier, "suspended")
    expect(verifier.locator(".restriction")).to_contain_text("Unpaid fine")

    # 6. The clock moves on.
    demo.json("advance", 2)
    press(verifier, "Check this one again")
    expect_days("valid", "suspended", "not_granted", "suspended")
    proof = read_presentation(*(data for _, data in pictures)).rpartition("~")[2].split(".")[1]
    grant = Fields.from_json(from_base64(proof, ""), "").base64("day_grant")
    past_the_proof = 3 + HASH_BYTES * int.from_bytes(grant[1:3])
    held = [block for block, *_ in _split(grant, past_the_proof, with_keys=True)]
    assert [any(b.contains(Block.of_day(d)) for b in held) for d in (hidden, future)] == [
        False,
        True,
    ]
