"""Pages that answer a browser's form are kept, so that Back and Reload send nothing again."""

import re
import time
from types import SimpleNamespace

import pytest

from issuer_portal.actions import lookup
from issuer_portal.claims.paths import flattened
from portal_kit.access.operators import WRONG_PASSWORDS_A_MINUTE
from portal_kit.pages import page_shelf
from portal_kit.pages.page_shelf import KEPT_SECONDS, MOST_ITEMS
from portal_kit.storage import short_lived
from tests.support.people import PID
from tests.support.photos import BLUE, RED, looks_like, plain
from tests.support.stack import PASSWORD, PERSON, error_code, words
from verifier_portal.actions import cases

GONE = "That page is no longer kept"
SECRET = "Zebulon-Quartz"


def browser(stack, role, signed_in=True):
    visitor = stack.visitor(role, signed_in)
    visitor.http.headers["Sec-Fetch-Mode"] = "navigate"
    return visitor


def again(visitor, page):
    return visitor.http.get(page.url, timeout=60)


def refusal(visitor, role):
    """A page that repeats what was typed."""
    path, field = {"verifier": ("/cases", "name"), "wallet": ("/add", "offer")}[role]
    page = visitor.post(path, **{field: SECRET, "last_day": "2001-01-01"})
    assert page.status_code >= 400
    assert SECRET in page.text
    return page


@pytest.mark.parametrize("role", ["verifier", "wallet"])
def test_a_page_is_kept_for_its_sign_in_alone(stack, role):
    own, other = browser(stack, role), browser(stack, role)
    page = refusal(own, role)
    assert [step.status_code for step in page.history] == [303]
    assert page.headers["Cache-Control"] == "no-store"
    assert "Shown again" not in words(page)
    second = again(own, page)
    assert (second.status_code, error_code(second)) == (page.status_code, error_code(page))
    assert "Shown again" in words(second)
    assert GONE in words(again(other, page))
    files = [file for file in (stack.path / role).rglob("*") if file.is_file()]
    assert not [file for file in files if SECRET.encode() in file.read_bytes()]

    copied = own.http.cookies.copy()
    own.post("/lock" if role == "wallet" else "/sign-out")
    own.http.cookies = copied
    assert SECRET not in again(own, page).text
    door = "/unlock" if role == "wallet" else "/sign-in"
    name = "default" if role == "wallet" else "clerk"
    assert own.post(door, name=name, password=PASSWORD, passphrase=PASSWORD).ok
    assert GONE in words(again(own, page))


def test_a_copied_cookie_opens_no_page_of_a_route_that_only_takes_forms(stack):
    own = browser(stack, "wallet")
    page = own.post("/accept", offer=SECRET)
    assert SECRET in again(own, page).text
    copied = own.http.cookies.copy()
    own.post("/lock")
    own.http.cookies = copied
    landed = again(own, page)
    assert (landed.url, GONE in words(landed)) == (f"{own.url}/unlock", True)


def test_programs_and_other_sites_get_the_page_itself(stack):
    assert refusal(stack.visitor("verifier"), "verifier").history == []
    visitor = browser(stack, "verifier")
    visitor.http.headers["Sec-Fetch-Site"] = "cross-site"
    assert refusal(visitor, "verifier").history == []


def test_a_browser_on_plain_http_is_known_too(stack):
    visitor = stack.visitor("verifier")
    visitor.http.headers["Upgrade-Insecure-Requests"] = "1"
    assert refusal(visitor, "verifier").history


def test_another_process_shows_it_until_a_case_is_erased(stack):
    visitor = browser(stack, "verifier")
    page = refusal(visitor, "verifier")
    stack.restart("verifier")
    assert SECRET in again(visitor, page).text
    cases.delete_case(stack.verifier, cases.open_case(stack.verifier, "clerk", "Race").id)
    assert GONE in words(again(visitor, page))


@pytest.mark.parametrize("role", ["verifier", "wallet"])
def test_showing_a_page_does_not_lengthen_its_time(stack, role, monkeypatch):
    def after(seconds):
        for module in (page_shelf, short_lived):
            monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: time.time() + seconds))

    visitor = browser(stack, role)
    page = refusal(visitor, role)
    after(KEPT_SECONDS - 120)
    assert "as it was 13 minutes ago" in words(again(visitor, page))
    after(KEPT_SECONDS)
    landed = again(visitor, page)
    assert (landed.status_code, landed.url) == (200, page.url.partition("?")[0])
    assert GONE in words(landed)


@pytest.mark.parametrize("role", ["verifier", "wallet"])
def test_pages_are_bounded_and_push_off_only_their_own(stack, role, monkeypatch):
    busy, other = browser(stack, role), browser(stack, role)
    others, first = refusal(other, role), refusal(busy, role)
    for _ in range(MOST_ITEMS):
        refusal(busy, role)
    assert GONE in words(again(busy, first))
    with monkeypatch.context() as patch:
        patch.setattr(page_shelf, "LARGEST_BYTES", len(first.content) // 2)
        assert refusal(busy, role).history == []
    monkeypatch.setitem(page_shelf.ROOM_BYTES, "signed in", MOST_ITEMS * len(first.content))
    assert refusal(busy, role).history == []
    assert SECRET in again(other, others).text


@pytest.mark.parametrize(("role", "door"), [("issuer", "/sign-in"), ("wallet", "/unlock")])
def test_wrong_passwords_are_kept_and_still_counted(stack, role, door):
    visitor = browser(stack, role, signed_in=False)
    pages = [
        visitor.post(door, name=f"guess{n}", password="wrong", passphrase="wrong")
        for n in range(WRONG_PASSWORDS_A_MINUTE + 1)
    ]
    assert all(page.history for page in pages)
    assert [page.status_code == 429 for page in pages[-2:]] == [False, True]
    assert "guess0" in again(visitor, pages[0]).text


def test_the_same_offer_is_made_twice_only_on_purpose(stack):
    clerk = browser(stack, "issuer")
    form = {f"claim-{name}": value for name, value in PERSON.items()} | {"only_once": ""}
    first, second = clerk.post("/issue", **form), clerk.post("/issue", **form)
    assert (second.url, lookup.search(stack.issuer, "", 1).total) == (first.url, 1)
    assert "not done a second time" in words(second)
    assert clerk.post("/issue", **form).url != first.url


def test_the_same_details_with_another_portrait_are_another_offer(stack):
    clerk = browser(stack, "issuer")
    form = {f"claim-{name}": value for name, value in flattened(PID).items()} | {"only_once": ""}
    wrong, right, twice = (
        clerk.post("/issue?type=pid", {"claim-picture": ("me.jpg", plain(colour))}, **form).url
        for colour in (RED, BLUE, BLUE)
    )
    assert wrong != right == twice
    assert looks_like(lookup.credential(stack.issuer, right[-32:]).claims["picture"], BLUE)


def test_a_link_with_a_one_time_code_is_shown_once(stack):
    card, clerk, holder = stack.issue(), stack.visitor("verifier"), browser(stack, "wallet")
    asking = clerk.post("/requests", type=card.held.credential_type, preset="today")
    link = re.search(r'href="([^"]+)">Open in a wallet app', asking.text)[1].replace("&amp;", "&")
    consent = holder.post("/add", offer=link)
    chosen = dict(re.findall(r'name="(card-[^"]+)" value="([^"]+)"', consent.text))
    page = holder.post("/answer", link=link, step="send", days="today", **chosen)
    assert "/answered/" in page.text
    second = again(holder, page)
    assert "Shared with" in words(second)
    assert "/answered/" not in second.text
