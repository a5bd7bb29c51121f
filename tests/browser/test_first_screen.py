"""What an officer sees on a phone without scrolling, and how ids and addresses wrap there."""

import pytest
from playwright.sync_api import expect

from tests.support import batches, people
from tests.support.browser import DESK, PHONE, enter, expect_verdict, press, watched_page
from tests.support.stack import PASSWORD

# The text of each line that an element takes.
LINES = """(element) => {
  const [text, lines, range] = [element.firstChild, new Map(), new Range()];
  for (let at = 0; at < text.length; at++) {
    range.setStart(text, at);
    range.setEnd(text, at + 1);
    const { top } = range.getBoundingClientRect();
    lines.set(top, (lines.get(top) ?? "") + text.data[at]);
  }
  return [...lines.values()];
}"""


@pytest.fixture
def phone(browser):
    with watched_page(browser, viewport=PHONE, has_touch=True, is_mobile=True) as page:
        yield page


def check(phone, demo, sample, file):
    claims = [f"--claim={name}" for name in ("family_name", "given_name", "birth_date")]
    code = demo.present(demo.samples[sample], file, "today", *claims).read_text()
    enter(phone, demo.verifier)
    phone.wait_for_load_state("networkidle")
    expect(phone.locator(":focus")).to_have_count(0)
    phone.get_by_label("Or its text").fill(code)
    press(phone, "Check the code")


def bottom(locator):
    box = locator.bounding_box()
    return box["y"] + box["height"]


def test_the_verdict_the_holder_and_the_conditions_fit(phone, shared_demo, tmp_path):
    check(phone, shared_demo, "conditioned", tmp_path / "code.txt")
    expect_verdict(phone, "conditioned")
    expect(phone.locator("#who")).to_contain_text("born")
    expect(phone.locator("[data-shown-again]")).to_have_count(0)
    following = phone.get_by_role("link", name="Check the next code")
    conditions = phone.locator(".result .restriction .facts > div").filter(has_not_text="Seen on")
    said = conditions.filter(has_not_text="Began").filter(has_not_text="Whole period")
    expect(said.filter(has_text="Calabria")).to_have_count(1)
    assert phone.evaluate("scrollY") == 0
    assert bottom(following) <= PHONE["height"]
    for part in (phone.locator("h1"), phone.locator("#who"), *said.all()):
        assert bottom(part) <= following.bounding_box()["y"]
    assert "http://" not in phone.get_by_role("main").inner_text()

    phone.reload()
    expect(phone.locator("[data-shown-again]")).to_be_in_viewport(ratio=1)
    assert bottom(following) <= PHONE["height"]
    following.tap()
    phone.wait_for_load_state("networkidle")
    expect(phone.get_by_role("button", name="Scan with the camera")).to_be_visible()
    expect(phone.locator(".camera-status")).to_be_empty()


def test_the_portrait_is_large_and_fits_with_the_privileges(phone, stack):
    batches.add_types(stack)
    (held,) = batches.Holder(stack, "mdl", people.mdl()).collect(batches.new_keys(1))
    stack.restrict(held, "conditioned", reason="Glasses required")
    claims = [*people.mdl(), "un_distinguishing_sign"]
    code = held.present(to=stack.urls["verifier"], days="today", now=stack.now, claims=claims)
    phone.goto(stack.urls["verifier"])
    phone.locator("[name=name]").fill("clerk")
    phone.locator("[name=password]").fill(PASSWORD)
    press(phone, "Sign in")
    phone.get_by_label("Or its text").fill(code)
    press(phone, "Check the code")
    expect_verdict(phone, "conditioned")
    portrait = phone.locator(".verdict img.portrait")
    expect(portrait).not_to_have_js_property("naturalWidth", 0)
    lines = phone.get_by_text("UN distinguishing sign").evaluate(LINES)
    assert " ".join(lines).split() == ["UN", "distinguishing", "sign"]
    for size in (PHONE, DESK):
        phone.set_viewport_size(size)
        for part in (portrait, phone.locator(".privileges"), phone.get_by_text("Glasses required")):
            expect(part).to_be_in_viewport(ratio=1)
        assert portrait.bounding_box()["width"] > PHONE["width"] / 3


def test_ids_break_evenly_and_addresses_not_at_all(phone, shared_demo):
    for url, path in ((shared_demo.issuer, "/"), (shared_demo.verifier, "/trust")):
        enter(phone, url, path)
        assert phone.locator(".address").first.evaluate(LINES) == [shared_demo.issuer]
        fingerprint = phone.locator(".id").first
        lines = fingerprint.evaluate(LINES)
        assert [len(line) % 8 for line in lines[:-1]] == [0]
        fingerprint.click()
        assert phone.evaluate("getSelection().toString()") == "".join(lines)
