"""A walk through every page. It yields a name each time that one is on the screen."""

from playwright.sync_api import expect

from daykey.data import Data
from revoc_lib.qr.drawing import draw_code, to_png
from tests.support.browser import enter, finish_sharing, press, share, upload
from tests.support.people import photo
from tests.support.photos import BLUE, plain, zip_of
from tests.support.pki import ROOT
from verifier_portal.actions.learning import ask_issuers

PEOPLE = "Family name;Given name;Birth date;Categories\n" + "".join(
    f"Sample-Müller {n};Alex;01/02/19{n};B\n" for n in range(60, 90)
)


def tour(page, demo):
    parts = (_public, _issuer, _bulk, _wallet, _verifier, _cases, _requests, _status_only)
    for part in (*parts, _stolen_key):
        yield from part(page, demo)


def _visit(page, url, **paths):
    for name, path in paths.items():
        page.goto(url + path)
        yield name.replace("_", "-")


def _public(page, demo):
    yield from _visit(page, demo.authority, authority="/")
    yield from _visit(page, demo.wallet, wallet_unlock="/", wallet_create="/create")
    yield from _visit(page, demo.issuer, sign_in="/", not_found="/nothing", demo_start="/demo")
    press(page, "Compare the three views")
    yield "who-sees-what"


def _issuer(page, demo):
    enter(page, demo.issuer)
    yield from _visit(page, demo.issuer, dashboard="/", operators="/operators", issue="/issue")
    for label in ("Family name", "Given name", "Categories"):
        page.get_by_label(label).fill("Sample" * 12)
    page.get_by_label("Birth date").fill("1990-01-01")
    press(page, "Make the offer")
    yield "offer"
    press(page, "Carry it to the wallet")
    yield "wallet-offer"
    page.goto(f"{demo.issuer}/credentials/{demo.samples['conditioned']}/restrict")
    page.get_by_label("Revoke").check()
    page.get_by_label("Last day").fill("2199-01-01")
    upload(page, "Attachment", ("map.png", to_png(draw_code("A sample attachment", 3))))
    press(page, "Review")
    yield "restrict-error"
    page.get_by_label("Set conditions").check()
    page.get_by_label("Last day").fill("")
    page.get_by_label("Reason").fill("Glasses required")
    press(page, "Review")
    yield "restrict-review"
    press(page, "Set the conditions")
    expect(page.get_by_alt_text("Picture attached")).to_be_visible()
    yield "credential"
    page.get_by_role("button", name="Lift this restriction").last.click()
    expect(page.get_by_role("status")).to_contain_text("is lifted")
    yield from _licence_form(page, demo)


def _licence_form(page, demo):
    page.goto(f"{demo.issuer}/issue?type=mdl")
    page.get_by_label("Family name", exact=True).fill("Sample")
    page.get_by_label("Given name", exact=True).fill("Alex")
    page.get_by_label("Birth date").fill("2199-01-01")
    upload(page, "Portrait", ("me.jpg", photo()))
    page.get_by_label("Category").select_option("B")
    press(page, "Add code")
    expect(page.get_by_label("Code", exact=True)).to_be_focused()
    page.keyboard.type("78\n")  # Enter sends the form, and adds no row.
    expect(page.get_by_role("alert")).to_contain_text("is in the future")
    yield "issue-mdl"
    page.get_by_label("Birth date").fill("1990-01-01")
    press(page, "Make the offer")
    expect(page.get_by_role("img", name="Portrait")).to_be_visible()


def _bulk(page, demo):
    def preview(data):
        page.goto(f"{demo.issuer}/bulk")
        upload(page, "CSV or Excel file", ("people.csv", data))
        press(page, "Preview")

    yield from _visit(page, demo.issuer, bulk="/bulk")
    preview(PEOPLE.replace("Müller", "Иванов").encode("cp1251"))
    yield "bulk-encoding"
    preview(PEOPLE.replace("01/02", "31/02").encode())
    expect(page.get_by_role("main")).to_contain_text("Row 31:")
    yield "bulk-bad-rows"
    preview(PEOPLE.encode("cp1252"))
    yield "bulk-question"
    page.get_by_label("Day first 01").check()
    press(page, "Preview")
    expect(page.get_by_role("table")).to_contain_text("1 Feb 1960")
    yield "bulk-preview"
    press(page, "Make 30 offers")
    with page.expect_download() as download:
        press(page, "Download the offers")
    assert download.value.path().read_text("utf-8").count("openid-credential-offer") == 30
    yield "bulk-done"

    page.goto(f"{demo.issuer}/bulk")
    page.get_by_label("People to offer: Mobile driving licence").check()
    drivers = 'Surname,First name,Born,Photo,Categories,Sex\nRossi,Ada,1990-12-31,ada,"B, A1",2'
    dropped = {
        "drivers.csv": drivers.encode(),
        "Photos.ZIP": zip_of({"ada.png": plain(BLUE, "PNG")}),
    }
    files = page.evaluate_handle(
        """files => { const d = new DataTransfer();
          for (const [name, data] of files) d.items.add(new File([Uint8Array.from(data)], name));
          return d }""",
        [[name, list(data)] for name, data in dropped.items()],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": files})
    press(page, "Preview")
    expect(page.get_by_alt_text("The picture of row 2")).to_be_visible()
    yield "bulk-portraits"

    # A restriction waits for the tick, so its progress page is there to be seen.
    page.goto(f"{demo.issuer}/bulk")
    page.get_by_label("Restrictions id").check()
    upload(
        page,
        "CSV or Excel file",
        ("a.csv", f"id,kind\n{demo.samples['suspended']},revoke".encode()),
    )
    press(page, "Preview")
    yield "bulk-restrictions"
    press(page, "Make 1 restriction")
    expect(page.get_by_role("main")).to_contain_text("1 restriction made")
    yield from _visit(page, demo.issuer, search="/credentials", audit="/audit")


def _wallet(page, demo):
    card = f"/credentials/{demo.samples['conditioned']}"
    enter(page, demo.wallet)
    yield from _visit(page, demo.wallet, wallet="/", add="/add", settings="/settings")
    mdl, pid = (f"/credentials/{demo.samples[name]}" for name in ("mdl", "pid"))
    yield from _visit(page, demo.wallet, batched_card=mdl, share_members=f"{pid}/share")
    yield from _visit(page, demo.wallet, remove=f"{card}/remove", card=card)
    press(page, "Check my status")
    yield "my-status"
    page.goto(f"{demo.wallet}{card}/share")
    page.get_by_label("Next 7 days").check()
    for claim in ("Family name", "Categories"):
        page.get_by_label(claim).check()
    yield "day-picker"
    press(page, "Review")
    yield "share-review"
    press(page, "Change")
    finish_sharing(page)
    yield "moving-code"
    share(page, demo, "conditioned", "today", "Family name")
    yield "code"
    share(page, demo, "valid", "today..+364", "Family name", reasons=False)
    yield "status-only-code"
    yield from _visit(page, demo.wallet, history="/history")


def _verifier(page, demo):
    share(
        page, demo, "conditioned", "-37,-22..-17,-1..+3", "Family name", "Given name", "Categories"
    )
    press(page, "Carry it to the verifier")
    yield "result"
    for summary in page.locator("summary").all():
        summary.click()
    yield "result-opened"
    press(page, "Check the next code")
    yield "check"
    page.get_by_label("Or its text").fill("hello")
    press(page, "Check the code")
    yield "check-refused"
    yield from _visit(page, demo.verifier, trust="/trust")
    page.get_by_label("The issuer's address").fill(demo.issuer)
    press(page, "Look it up")
    yield "trust-review"
    page.goto(f"{demo.verifier}/trust")
    upload(page, "The certificate's file", ("root.pem", ROOT.pem))
    press(page, "Read it")
    yield "root-review"
    page.get_by_label("Any type, now and later").check()
    press(page, "Trust this root")
    upload(page, "Or its file", ("root.crl", ROOT.crl()))
    press(page, "Apply the list")
    yield "trust-with-root"
    press(page, "Change what Test Root is trusted for")
    yield "trust-scope"


def _cases(page, demo):
    for sample in ("valid", "revoked", "suspended"):
        share(page, demo, sample, "-9..+20", "Family name", "Given name")
        press(page, "Hand it in for the competition")
    yield "case"
    yield from _visit(page, demo.verifier, cases="/cases")


def _requests(page, demo):
    page.goto(f"{demo.verifier}/requests")
    page.get_by_label("Family name").check()
    page.get_by_label("The next 7 days").check()
    page.get_by_label("Why you ask").fill("Car hire for a week")
    page.get_by_label("Save it as a template").fill("Car hire")
    press(page, "Show the request")
    yield "request"
    waiting = page.url
    press(page, "Open in the wallet here")
    yield "consent"
    press(page, "Decline")
    page.wait_for_url(waiting)
    yield "request-declined"
    press(page, "Ask again")
    link = page.get_by_label("Request link").input_value()
    yield from _visit(page, demo.verifier, requests="/requests")
    yield from _visit(page, demo.verifier, desk_sheet="/desk/sheet", desk_scanned="/desk")
    page.goto(f"{demo.wallet}/add")
    page.get_by_label("Or its link").fill(link)
    press(page, "Continue")
    press(page, "Share")
    yield "answered"


def _status_only(page, demo):
    for sample in ("suspended", "conditioned"):
        share(page, demo, sample, "today", "Family name", reasons=False)
        press(page, "Carry it to the verifier")
        yield f"result-{sample}-no-reasons"
    share(page, demo, "conditioned", "today", "Family name")
    press(page, "Carry it to the verifier")
    text = page.locator("input[name=code]").first.input_value()
    press(page, "Check the next code")
    page.get_by_label("Or its text").fill(text)
    page.get_by_label("Status only").check()
    page.get_by_label("As a deposit").check()
    yield "check-status-only"
    press(page, "Check the code")
    page.get_by_text("How this was checked").click()
    yield "result-reasons-unread"
    press(page, "Fetch the reasons")
    expect(page.get_by_role("heading", name="Restrictions", exact=True)).to_be_visible()
    page.get_by_text("How this was checked").click()
    yield "result-reasons-fetched"

    page.goto(f"{demo.verifier}/cases")
    page.get_by_label("Name", exact=True).fill("Club race")
    page.get_by_label("Status only").check()
    yield "cases-status-only"
    press(page, "Open the case")
    page.get_by_label("Or the text of one").fill(text)
    press(page, "Deposit")
    yield "case-status-only"

    page.goto(f"{demo.verifier}/requests")
    page.get_by_label("Status only").check()
    yield "requests-status-only"
    press(page, "Show the request")
    yield "request-status-only"
    page.goto(f"{demo.verifier}/requests")
    press(page, "Show the request")
    press(page, "Open in the wallet here")
    page.get_by_label("Status only").check()
    press(page, "Share")
    expect(page.get_by_role("main")).to_contain_text("You asked for the reasons")
    yield "request-answered-without-reasons"


def _stolen_key(page, demo):
    """It comes last, since no sample credential outlives it."""
    yield from _visit(page, demo.issuer, keys="/keys")
    page.get_by_role("link", name="Disown").click()
    yield "disown"
    press(page, "Disown this key")
    expect(page.get_by_role("main")).to_contain_text("credentials to replace")
    yield "keys-disowned"
    page.get_by_role("button", name="Revoke and replace").first.click()
    expect(page.get_by_role("status")).to_contain_text("Give this offer to the holder")
    with Data(demo.path).verifier() as verifier:
        ask_issuers(verifier)
    yield from _visit(page, demo.verifier, trust_new_key="/trust")
    press(page, "See its fingerprints")
    expect(page.get_by_role("main")).to_contain_text("Current")
