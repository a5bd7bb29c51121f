"""Back, Forward and Reload, in all three apps and the demo."""

from playwright.sync_api import expect

from tests.support.browser import enter, press
from tests.support.tour import tour

# A reload drops what was typed or ticked, and the tour goes on from that.
FIELDS = "[...document.querySelectorAll('main input:not([type=hidden], [type=file]), textarea')]"
NOTE_FIELDS = f"{FIELDS}.map((field) => [field.value, field.checked])"
REFILL = f"""(noted) => {FIELDS}.forEach((field, n) => {{
  [field.value, field.checked] = noted[n] ?? [field.value, field.checked];
}})"""


def test_every_stop_of_the_tour(page, demo):
    posts = []
    page.on("request", lambda sent: sent.method == "POST" and posts.append(sent.url))
    for name in tour(page, demo):
        page.wait_for_load_state()
        heading, noted = page.locator("h1").inner_text(), page.evaluate(NOTE_FIELDS)
        posts.clear()
        page.reload()
        assert (name, page.locator("h1").inner_text()) == (name, heading)
        page.go_back()
        assert not page.url.startswith("chrome-error"), name
        page.go_forward()
        assert (name, page.locator("h1").inner_text(), posts) == (name, heading, [])
        page.evaluate(REFILL, noted)


def test_a_confirmation_that_is_pressed_again_says_so(page, demo):
    enter(page, demo.issuer, f"/credentials/{demo.samples['valid']}/restrict")
    press(page, "Review")
    press(page, "Suspend the credential")
    press(page, "Lift this restriction")
    expect(page.get_by_role("status")).to_contain_text("is lifted")
    page.go_back()
    page.go_back()
    expect(page.get_by_role("main")).to_contain_text("Shown again")
    press(page, "Suspend the credential")
    expect(page.get_by_role("status")).to_contain_text("not done a second time")
    expect(page.get_by_role("main")).to_contain_text("None is in force")
