"""What the three apps guard against, and the clerks' pages over plain HTTP."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from issuer_portal.actions import offering
from revoc_lib import DaykeyError, to_codes
from revoc_lib.qr.drawing import draw_code, to_png
from tests.support.scene import Scene, day
from tests.support.stack import PASSWORD, PERSON, error_code, words
from verifier_portal.actions import checking, trusting

PRIVATE_PAGES = {
    "issuer": ["/", "/issue", "/credentials", "/bulk", "/audit", "/operators"],
    "wallet": ["/", "/add", "/history", "/settings"],
    "verifier": ["/", "/requests", "/cases", "/trust", "/operators"],
}


def test_sign_in_csrf_headers_and_cookies(stack):
    cookies = set()
    for role, paths in PRIVATE_PAGES.items():
        stranger, member = stack.visitor(role, signed_in=False), stack.visitor(role)
        for path in paths:
            assert stranger.get(path).url.endswith(("/sign-in", "/unlock"))
            page = member.get(path)
            assert (page.status_code, page.url) == (200, member.url + path)
            policy = page.headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy
            assert "unsafe" not in policy
        assert member.http.post(member.url + paths[-1], data={"name": "x"}).status_code == 400
        assert member.http.get(member.url, headers={"Host": "evil.example"}).status_code == 400
        assert member.get("/demo").status_code == 404
        assert member.post("/demo/enter").status_code == 404
        cookies |= set(member.http.cookies.keys())
    assert cookies == {"daykey_issuer", "daykey_wallet", "daykey_verifier"}


def test_a_removed_operator_is_signed_out_and_the_log_tells_who_did_it(stack):
    clerk, newcomer = stack.visitor("issuer"), stack.visitor("issuer", signed_in=False)
    assert (
        error_code(clerk.post("/operators", name="b", password="x", again="x")) == "weak_password"
    )
    clerk.post("/operators", name="Second", password=PASSWORD, again=PASSWORD)
    assert "Dashboard" in words(newcomer.post("/sign-in", name="second", password=PASSWORD))
    clerk.post("/operators/remove", operator="second")
    assert newcomer.get("/audit").url.endswith("/sign-in")
    assert error_code(clerk.post("/operators/remove", operator="clerk")) == "last_operator"
    assert "clerk Removed operator second" in words(clerk.get("/audit"))


def test_search_and_paging(stack):
    clerk = stack.visitor("issuer")
    for number in range(30):
        offering.offer_credential(
            stack.issuer, "test", "driving_licence", PERSON | {"given_name": f"Person{number}"}
        )
    assert "Page 2 of 2" in words(
        clerk.http.get(clerk.post("/credentials", words="MULLER").url + "&page=2")
    )
    assert "1 credential Holder" in words(clerk.post("/credentials", words="muller person29"))
    assert "Nothing matches" in words(clerk.post("/credentials", words="%"))


def test_users_text_stays_text(stack):
    attack = '<script>alert("{{7*7}}")</script>'
    card = stack.issue(family_name=attack)
    stack.restrict(card, reason=attack, attachment=("a.html", attack.encode()))
    for page in (
        stack.visitor("issuer").get(f"/credentials/{card.id}"),
        stack.visitor("wallet").post(f"/credentials/{card.id}/status"),
        stack.visitor("verifier").post("/", code=stack.present(card)),
    ):
        assert attack in words(page)
        assert "<script>alert" not in page.text
        assert "data:text/html" not in page.text


def test_each_bad_code_has_its_own_message(stack):
    card, clerk, stranger = stack.issue(), stack.visitor("verifier"), Scene()
    used, old = stack.present(card), stack.present(card)
    assert "Valid today" in words(clerk.post("/", code=used))
    stack.restart("verifier")
    answers = {"replayed": clerk.post("/", code=used)}
    stack.wait(minutes=7)
    frames = to_codes(stack.present(card), moving=True)
    for code, text in {
        "stale": old,
        "no_code": "",
        "foreign_code": "https://shop.example",
        "damaged_code": to_codes(old)[0][:-9],
        "missing_frames": "\n".join(frames[1:]),
        "untrusted_issuer": stranger.present(stranger.issue()),
        "wrong_audience": stack.present(card, to="https://other.example"),
    }.items():
        answers[code] = clerk.post("/", code=text)
    for code, answer in answers.items():
        assert (answer.status_code, error_code(answer)) == (422, code)
    pictures = [
        ("files", (f"{n}.png", to_png(draw_code(text, 4)))) for n, text in enumerate(frames)
    ]
    assert "Valid today" in words(clerk.post("/", pictures))
    assert "Valid today" in words(clerk.post("/", code=old, mode="deposit"))


def test_the_portal_judges_the_days_asked_about_and_not_those_shown(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    stack.wait(days=1)
    stack.restrict(card, "revoked")
    asked = {"code": stack.present(card, "-1"), "mode": "deposit"}
    assert 'data-verdict="not_granted"' in clerk.post("/", **asked).text
    assert 'data-verdict="valid"' in clerk.post("/", first_day=day(0), **asked).text
    assert error_code(clerk.post("/", first_day=day(1), last_day=day(0), **asked)) == "bad_day"


def test_a_code_is_accepted_once_however_many_race(stack):
    shown = stack.present(stack.issue())

    def attempt(_):
        try:
            return checking.check(stack.verifier, shown).verdict.days[day(0)].status
        except DaykeyError as error:
            return error.code

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(attempt, range(6))) == ["replayed"] * 5 + ["valid"]


def test_the_trust_list(stack):
    card, clerk, address = stack.issue(), stack.visitor("verifier"), stack.urls["issuer"]
    clerk.post(f"/trust/remove?issuer={address}")
    assert error_code(clerk.post("/", code=stack.present(card))) == "untrusted_issuer"
    assert clerk.post("/trust", address=stack.urls["wallet"]).status_code == 503
    shown = re.findall(
        r'name="fingerprint" value="(.+?)"', clerk.post("/trust", address=address).text
    )
    assert shown == [
        stack.issuer.keyring.signer().key.public.thumbprint,
        stack.issuer.authority.parameters.fingerprint,
    ]
    confirm = {"address": address, "step": "confirm", "fingerprint": shown, "compared": "yes"}
    changed = confirm | {"fingerprint": ["other", shown[1]]}
    assert error_code(clerk.post("/trust", **changed)) == "wrong_fingerprint"
    assert error_code(clerk.post("/trust", **confirm | {"compared": ""})) == "not_compared"
    assert trusting.trusted(stack.verifier) == []
    for _ in range(2):
        assert "is now trusted" in words(clerk.post("/trust", **confirm))
    assert "Valid today" in words(clerk.post("/", code=stack.present(card)))


def test_old_tables_and_codes_are_pruned_and_fetched_again(stack):
    card = stack.issue()
    stack.wait(days=1)
    shown = stack.present(card, "-1")

    def downloads():
        return len(checking.check(stack.verifier, shown, days="-1", deposit=True).downloads)

    assert [downloads(), downloads()] == [3, 0]
    stack.verifier.memory.prune(stack.now + timedelta(seconds=1), stack.now)
    assert downloads() == 2


@pytest.mark.parametrize("role", PRIVATE_PAGES)
def test_no_form_turns_junk_into_a_server_error(stack, role):
    card, member = stack.issue(), stack.visitor(role)
    paths = {
        "issuer": [
            f"/credentials/{card.id}/{end}" for end in ("restrict", "offer", "restrictions/9/lift")
        ],
        "wallet": [
            f"/credentials/{card.id}/share",
            "/accept",
            "/answer",
            "/shares/x/renew",
            "/scan",
            "/create",
        ],
        "verifier": ["/trust/roots", "/deposits", "/trust/remove", "/cases/x/keep", "/scan"],
    }[role]
    names = (
        "name password again words page type kind reason first_day last_day valid_until to days "
        "preset reviewed claims offer tx_code code case address link use template keep_until "
        "attachment_name attachment_data"
    )
    for path in [*PRIVATE_PAGES[role], *paths]:
        for junk in ("", "\x00\u202e%s", "9" * 5000, "0001-01-01"):
            for step in ("review", "confirm", "import"):
                files = dict.fromkeys(("file", "files", "picture"), ("\x7f.png", b"\x89PNG"))
                fields = dict.fromkeys(names.split(), junk)
                answer = member.post(path, files if junk else None, step=step, **fields)
                assert answer.status_code < 500, (path, junk[:20], step)
