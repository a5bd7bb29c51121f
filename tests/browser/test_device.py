"""The wallet on a device, with its host's help, and in trouble."""

import re
from datetime import UTC, datetime, timedelta
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from daykey.data import Data
from revoc_lib import read_presentation
from tests.support.accessibility import faults
from tests.support.browser import (
    PHONE,
    enter,
    expect_verdict,
    finish_sharing,
    press,
    upload,
    watched_page,
)
from tests.support.demo import Demo
from tests.support.kept_wallet import PASSPHRASE, load_version_1, put_rows, stored_rows
from tests.support.phone import (
    SLOW,
    expect_heading,
    go,
    keep,
    open_link,
    save_backup,
    shown,
    unlock,
)
from wallet_app.actions import sharing
from wallet_app.storage.items import Card

pytestmark = pytest.mark.usefixtures("bundle")
CARDS = 6  # In the demo's wallet.


@pytest.fixture
def phone(browser, shared_demo):
    with watched_page(browser, viewport=PHONE) as page:
        keep(page, shared_demo.wallet)
        yield page


def start_sharing(page, demo, sample="valid"):
    page.goto(f"{demo.wallet}/device/#/credentials/{demo.samples[sample]}/share")
    expect_drawn(page, "Share your")


def expect_drawn(page, heading):
    """A calendar comes a moment after its page, and moves what is below it."""
    expect_heading(page, heading)
    expect(page.locator(".calendar[hidden]")).to_have_count(0)


def expect_said(page, text):
    expect(page.get_by_role("main")).to_contain_text(text, timeout=SLOW)


def tick(page, claim):
    box = page.locator(f'[name=claims][value="{claim}"]')
    if "." in claim:
        page.locator("details.members").filter(has=box).get_by_text("Only part of it").click()
    box.check()
    return box


def storage(page, command, **arguments):
    origin = page.evaluate("location.origin")
    session = page.context.new_cdp_session(page)
    session.send(f"Storage.{command}", {"origin": origin, **arguments})


def screens(page, demo, start, desk_link):
    """The HTML of each sharing screen, less what must differ between two wallets."""

    def drawn(heading):
        expect_drawn(page, heading)
        html = page.get_by_role("main").evaluate("""main => {
          const copy = main.cloneNode(true);
          const own = `[name=csrf_token], [name=link], [name^=copy], .stage, .countdown, textarea,
            [role=status]`;
          copy.querySelectorAll(own).forEach((element) => element.remove());
          return copy.innerHTML;
        }""")
        html = re.sub(r'(href|action)="#', r'\1="', " ".join(html.split()))
        html = re.sub(r"\b[0-9a-f]{16}\b|\d\d:\d\d:\d\d|just now|\d+ minutes? ago", "", html)
        return unquote(html).replace("PDF to print", "Print").split("<")

    page.goto(f"{start}/credentials/{demo.samples['conditioned']}/share")
    yield drawn("Share your")
    page.get_by_label("A period").check()
    page.get_by_label("Birth date").check()
    press(page, "Review")
    expect(page.get_by_role("alert")).to_contain_text("The date is missing")
    yield drawn("Share your")
    page.get_by_label("Next 7 days").check()
    page.get_by_text("Type an address instead").click()
    page.get_by_label("The verifier's address").fill('https://a.example/"><b>&')
    press(page, "Review")
    yield drawn("Share this?")
    press(page, "Share and show the code")
    yield drawn("Show this to")
    go(page, "History", "Who may read")
    yield drawn("Who may read")
    open_link(page, desk_link)
    yield drawn("asks for a credential")
    page.get_by_role("link", name="Choose other days").click()
    yield drawn("Share your")
    expect(page.get_by_label("Family name")).to_be_checked()
    go(page, "Review", "Share this?")
    yield drawn("Share this?")
    for sample, claim in (("mdl", "portrait"), ("pid", "place_of_birth.country")):
        page.goto(f"{start}/credentials/{demo.samples[sample]}/share")
        yield drawn("Share your")
        tick(page, claim)
        page.get_by_label("Sample Checking Office").check()
        go(page, "Review", "Share this?")
        yield drawn("Share this?")


def test_both_wallets_draw_the_same_sharing_screens(browser, page, demo):
    desk_link = demo.json("verifier", "desk-code", "--claim=family_name")["link"]
    with watched_page(browser) as phone:
        keep(phone, demo.wallet)
        on_device = list(screens(phone, demo, f"{demo.wallet}/device/#", desk_link))
    enter(page, demo.wallet)
    for hosted, own in zip(screens(page, demo, demo.wallet, desk_link), on_device, strict=True):
        assert own == hosted


def test_it_is_offered_until_the_holder_says_that_the_computer_is_shared(page, shared_demo):
    enter(page, shared_demo.wallet)
    press(page, "Keep on this device")
    expect(page.get_by_label("Wallet name")).to_have_value("default")
    page.go_back()
    press(page, "No, it is shared")
    page.reload(wait_until="networkidle")
    expect(page.get_by_role("link", name="Keep on this device")).to_be_hidden()

    # A desk code then leaves nothing in this browser, and goes to the host only by a choice.
    page.goto(shared_demo.json("verifier", "desk-code")["link"])
    expect_heading(page, "This browser keeps no wallet")
    assert faults(page) == []
    assert page.evaluate("navigator.serviceWorker.getRegistrations()") == []
    go(page, "Answer in the hosted wallet", "Sample Checking Office asks")
    go(page, "Share and show the code", "Show this to Sample Checking Office")


def codes_in_history(page):
    go(page, "History", "Who may read")
    return page.get_by_role("link", name="Show the code").count()


def test_every_step_survives_back_and_reload(phone, shared_demo):
    before = codes_in_history(phone)
    start_sharing(phone, shared_demo)
    phone.get_by_label("Next 7 days").check()
    phone.get_by_label("Degree").check()
    go(phone, "Review", "Share this?")
    phone.reload()
    expect_said(phone, "7 days")
    press(phone, "Share and show the code")
    presentation = shown(phone)
    phone.reload()
    assert shown(phone) == presentation
    phone.go_back()
    expect_said(phone, "Shown again")
    press(phone, "Share and show the code")
    expect_said(phone, "You had already sent this")
    assert shown(phone) == presentation
    phone.go_back()
    expect_heading(phone, "Share this?")
    phone.go_back()
    expect(phone.get_by_label("Next 7 days")).to_be_checked()
    expect(phone.get_by_label("Degree")).to_be_checked()
    assert codes_in_history(phone) == before + 1


ANOTHER_STEP = """async (step) => {
  while (String(history.state) === step) await new Promise(requestAnimationFrame);
}"""


def test_a_reload_keeps_days_taken_away_and_no_old_status(phone, shared_demo):
    phone.goto(shared_demo.json("verifier", "desk-code", "--days=today..+2")["link"])
    expect_drawn(phone, "asks for a credential")
    phone.get_by_text("Take days away").click()
    day = phone.locator(f'[data-day="{shared_demo.today()}"]')
    expect(day).to_be_visible()
    step = phone.evaluate("String(history.state)")
    day.click()
    phone.evaluate(ANOTHER_STEP, step)
    phone.reload()
    expect(phone.locator(".chosen")).to_contain_text("2 days")

    phone.goto(f"{shared_demo.wallet}/credentials/{shared_demo.samples['valid']}")
    go(phone, "Check my status", "Valid today")
    phone.clock.set_system_time(datetime.now(UTC) + timedelta(days=1))
    expect_said(phone, "Your wallet locked itself")  # It reloads by itself then.
    unlock(phone, then="Your credentials")


def test_a_wallet_that_is_too_damaged_to_open_can_be_removed(page, shared_demo):
    page.goto(f"{shared_demo.wallet}/unlock")
    put_rows(page, {"wallet": "damaged"})
    page.goto(f"{shared_demo.wallet}/device/")
    expect_said(page, "damaged")
    go(page, "Remove the wallet from this device", "Keep on this device")


def test_a_wrong_passphrase_and_two_tabs(phone, shared_demo):
    before, other = codes_in_history(phone), phone.context.new_page()
    for tab, sample in ((phone, "valid"), (other, "revoked")):
        start_sharing(tab, shared_demo, sample)
    expect_said(other, "This credential is revoked")
    for tab in (phone, other):
        finish_sharing(tab, reasons=False)
    assert codes_in_history(phone) == before + 2
    press(phone, "Lock")
    for tab in (phone, other):
        expect_heading(tab, "Unlock your wallet")
        assert "Sample Checking Office" not in tab.content()
    phone.go_back()
    expect_heading(phone, "Unlock your wallet")

    other.get_by_label("Passphrase").fill("not the one")
    press(other, "Unlock")
    expect(other.get_by_role("progressbar", name="Working with your passphrase")).to_be_visible()
    expect(other.get_by_role("alert")).to_contain_text("passphrase is wrong", timeout=SLOW)
    assert faults(other) == []
    unlock(other, then="Show this to")


FILL_STORAGE = """async () => {
  const opening = indexedDB.open("junk");
  opening.onupgradeneeded = () => opening.result.createObjectStore("junk", { autoIncrement: true });
  await new Promise((resolve) => (opening.onsuccess = resolve));
  for (let size = 2 ** 20; size > 200; ) {
    const writing = opening.result.transaction("junk", "readwrite");
    const junk = new Uint8Array(size).map(() => Math.random() * 256);
    writing.objectStore("junk").add(junk);
    const { type } = await new Promise((end) => (writing.oncomplete = writing.onabort = end));
    if (type === "abort") size /= 2;
  }
}"""


def test_full_storage_makes_no_code_and_loses_nothing(page, shared_demo):
    page.goto(f"{shared_demo.wallet}/unlock")
    storage(page, "overrideQuotaForOrigin", quotaSize=5_000_000)
    keep(page, shared_demo.wallet)
    before = codes_in_history(page)
    start_sharing(page, shared_demo)
    page.evaluate(FILL_STORAGE)
    go(page, "Review", "Share this?")
    press(page, "Share and show the code")
    expect(page.get_by_role("alert")).to_contain_text("nothing was saved")
    assert codes_in_history(page) == before
    assert save_backup(page).startswith(b"daykey-wallet-backup")
    go(page, "Credentials", "Your credentials")
    expect(page.locator(".face")).to_have_count(CARDS)


def test_cleared_storage_is_told_and_a_backup_mends_it(phone, shared_demo):
    backup = save_backup(phone)
    phone.goto(f"{shared_demo.wallet}/unlock")  # An open wallet would notice.
    storage(phone, "clearDataForOrigin", storageTypes="indexeddb")
    phone.goto(f"{shared_demo.wallet}/device/")
    expect_said(phone, "This browser has cleared the wallet")
    assert faults(phone) == []
    desk_link = shared_demo.json("verifier", "desk-code")["link"]
    with phone.context.new_page() as tab:
        tab.goto(desk_link)
        press(tab, "Answer in the hosted wallet")
        expect(tab.get_by_role("button", name="Enter the demo")).to_be_visible()
    upload(phone, "Backup file", ("wallet.daykey-backup", backup))
    phone.get_by_label("The backup's passphrase").fill("demo")
    press(phone, "Restore")
    expect_said(phone, "Your wallet is kept on this device")
    open_link(phone, desk_link)
    expect(phone.locator(".asker")).to_contain_text("Trusted")
    go(phone, "Credentials", "Your credentials")
    expect(phone.locator(".face")).to_have_count(CARDS)
    go(phone, "Refresh the statuses", "Sign in to the host")
    assert faults(phone) == []
    phone.get_by_label("Its passphrase").fill("demo")
    go(phone, "Sign in", "Your credentials")
    press(phone, "Refresh the statuses")
    expect(phone.get_by_text("Checked just now")).to_have_count(CARDS)


def test_a_wrong_clock(browser, shared_demo):
    with watched_page(browser, viewport=PHONE) as phone:
        phone.clock.set_system_time(datetime.now(UTC) - timedelta(days=3, hours=1))
        keep(phone, shared_demo.wallet)
        expect_said(phone, "clock was 3 days behind the host's")
        assert faults(phone) == []
        start_sharing(phone, shared_demo)
        finish_sharing(phone)
        code = shown(phone)

        phone.clock.set_system_time(datetime.now(UTC) - timedelta(days=400))
        expect_said(phone, "clock was set back")
        unlock(phone, then="Show this to")
        expect_said(phone, "This device's clock is wrong")
        press(phone, "Make a fresh code")
        expect_said(phone, "No code was made")

        phone.clock.set_system_time(datetime.now(UTC))
        unlock(phone)
        press(phone, "This device's clock is right")
        expect_said(phone, "now goes by this device's clock")
        start_sharing(phone, shared_demo)
        finish_sharing(phone)
        for presentation in (code, shown(phone)):
            enter(phone, shared_demo.verifier)
            upload(phone, "Or pictures", ("code.txt", presentation.encode()))
            press(phone, "Check the code")
            expect_verdict(phone, "valid")


CLEARED_UNDER_A_STEP = """new Promise((resolve) => {
  navigation.onnavigate = (event) => {
    if (event.navigationType === "reload") resolve(event.preventDefault());
  };
  localStorage.clear();
  document.querySelector('a[href="#/history"]').click();
})"""


def use_up(demo, sample):
    """Each copy goes to a verifier of its own, in the hosted wallet."""
    with Data(demo.path).wallets() as service:
        vault, now = service.vaults.unlock("default", "demo"), service.clock()
        card = vault.get(Card, demo.samples[sample])
        for number in range(len(card.all_copies)):
            to = f"https://{number}.example"
            sharing.make_share(
                vault, sharing.plan_share(card, to, None, (), now, reasons=False), now
            )


def share_once_more_copies_have_come(phone, demo):
    start_sharing(phone, demo, "pid")
    expect_said(phone, "It has no unused copy")
    box = tick(phone, "place_of_birth.country")
    phone.get_by_label("Sample Checking Office").check()
    go(phone, "Review", "Share this?")
    phone.go_back()
    expect_drawn(phone, "Share your")
    expect(box).to_be_checked()
    expect(box).to_be_visible()
    go(phone, "Review", "Share this?")
    press(phone, "Share and show the code")
    expect(phone.get_by_role("alert")).to_contain_text("nothing was shared")
    assert faults(phone) == []
    press(phone, "Get more copies")
    expect_said(phone, "has 10 new copies")
    press(phone, "Share and show the code")
    return shown(phone)


def test_with_no_copy_at_the_host_it_still_collects_and_answers(browser, page, demo):
    use_up(demo, "pid")
    with watched_page(browser, viewport=PHONE) as phone:
        keep(phone, demo.wallet)
        go(phone, "Settings", "Settings")
        assert faults(phone) == []
        go(phone, "Delete the host's copy", "Delete the host's copy?")
        press(phone, "Delete the host's copy")
        expect(phone.get_by_role("alert")).to_contain_text("Save a backup first")
        assert len(demo.json("wallet", "list")["credentials"]) == CARDS
        save_backup(phone)
        go(phone, "Delete the host's copy", "Delete the host's copy?")
        press(phone, "Delete the host's copy")
        expect_said(phone, "The host keeps no copy")

        claims = ["family_name=<b>A", "given_name=B", "birth_date=2000-01-01", "degree=Physics"]
        offer = demo.json("issuer", "issue", "diploma", *(f"--claim={c}" for c in claims))
        open_link(phone, offer["offer"])
        phone.get_by_label("Transaction code").fill("0")
        press(phone, "Add to my wallet")
        expect(phone.get_by_role("alert")).to_contain_text("transaction code")
        assert faults(phone) == []
        phone.get_by_label("Transaction code").fill(offer["tx_code"])
        press(phone, "Add to my wallet")
        expect_said(phone, "B <b>A")
        assert demo.json("wallet", "list")["credentials"] == []
        go(phone, "Check my status", "Valid today")
        go(phone, "Credentials", "Your credentials")
        expect_said(phone, "Only this device has Diploma")
        assert faults(phone) == []

        presentation = share_once_more_copies_have_come(phone, demo)
        enter(page, demo.verifier)
        upload(page, "Or pictures", ("code.txt", presentation.encode()))
        press(page, "Check the code")
        expect_verdict(page, "valid")
        expect_said(page, "Italy")
        assert "Sampletown" not in page.content()

        enter(page, demo.verifier, "/requests")
        page.get_by_label("Categories").check()
        press(page, "Show the request")
        go(phone, "Scan", "Scan a code")
        upload(phone, "Or its picture", ("request.png", page.locator("img.qr").screenshot()))
        press(phone, "Continue")
        phone.get_by_label("Categories: B").check()
        expect_said(phone, "passes your answer on, and can read it")
        assert faults(phone) == []
        go(phone, "Share", "Shared with Sample Checking Office")
        expect_verdict(page, "conditioned")
        backup = save_backup(phone)

        # The worst order: a step finds the clearing begun, and it ends before the reload.
        phone.evaluate(CLEARED_UNDER_A_STEP)
        storage(phone, "clearDataForOrigin", storageTypes="all")
        expect(phone.locator("body")).to_be_empty()
        phone.reload()
        expect_said(phone, "is no longer on this device")
        keep(phone, demo.wallet)
        expect_said(phone, "The host's copy was deleted, so your earlier credentials are not here")

    enter(page, demo.wallet)
    expect_said(page, "This wallet is kept on a device")
    go(page, "Settings", "Settings")
    upload(page, "Backup file", ("wallet.daykey-backup", backup))
    page.get_by_label("The backup's passphrase").fill("demo")
    press(page, "Restore")
    expect_said(page, f"The backup added {CARDS + 1} credentials")
    go(page, "History", "Who may read")
    expect_said(page, "Sample Checking Office")


def test_a_year_with_reasons_is_drawn_and_printed(phone, shared_demo):
    start_sharing(phone, shared_demo)
    phone.get_by_label("Other days").check()
    phone.get_by_label("The days, as a list").fill("today..+364")
    finish_sharing(phone)
    expect(phone.locator("img.qr:visible")).to_have_count(1)
    assert faults(phone) == []
    assert read_presentation(phone.pdf()) == shown(phone)


def test_removing_it_leaves_nothing(phone, shared_demo):
    go(phone, "Settings", "Settings")
    go(phone, "Remove from this device", "Remove the wallet from this device?")
    go(phone, "Remove the wallet from this device", "Keep on this device")
    left = "[navigator.serviceWorker.getRegistrations(), caches.keys()]"
    assert phone.evaluate(f"Promise.all({left})") == [[], []]
    assert stored_rows(phone) == {}


def test_an_update_of_the_app_over_what_version_1_stored(browser, tmp_path):
    with watched_page(browser, viewport=PHONE) as phone:
        with Demo(tmp_path) as demo:
            load_version_1(phone.context, demo.wallet)
            phone.goto(f"{demo.wallet}/device/")
            unlock(phone, PASSPHRASE)
            cards = phone.locator(".face h2").all_inner_texts()
            go(phone, "Refresh the statuses", "Sign in to the host")
            phone.get_by_label("Its passphrase").fill("demo")
            go(phone, "Sign in", "Your credentials")
            first_caches = phone.evaluate("caches.keys()")

        settings = tmp_path / "wallet/settings.toml"
        settings.write_text(settings.read_text().replace("Sample wallet", "Renamed wallet"))
        with Demo(tmp_path, port=demo.port):
            # A question that the host refuses is a contact too, and asks nothing of any issuer.
            open_link(phone, "openid4vp://?client_id=nobody")
            expect(phone.get_by_role("alert")).to_be_visible()
            expect_said(phone, "The wallet was updated")

        phone.reload()
        expect(phone.get_by_role("banner")).to_contain_text("Renamed wallet service")
        go(phone, "Credentials", "Your credentials")
        assert cards
        assert phone.locator(".face h2").all_inner_texts() == cards
        (now_cached,) = phone.evaluate("caches.keys()")
        assert [now_cached] != first_caches
