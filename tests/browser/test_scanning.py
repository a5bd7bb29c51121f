"""The camera, the hand scanner, and dropped files."""

from contextlib import closing, contextmanager

from playwright.sync_api import expect

from revoc_lib import to_codes
from tests.support.browser import (
    enter,
    expect_verdict,
    fake_camera,
    film_codes,
    launch,
    press,
    share,
    watched_page,
)

NOTE_STREAMS = """
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
window.tracks = [];
navigator.mediaDevices.getUserMedia = async (wish) => {
  const stream = await open(wish);
  window.tracks.push(...stream.getTracks());
  return stream;
};
"""


@contextmanager
def page_with(playwright, *flags):
    with closing(launch(playwright, *flags)) as browser, watched_page(browser) as page:
        yield page


def test_a_years_moving_code_through_the_camera(playwright, page, shared_demo, tmp_path):
    share(page, shared_demo, "conditioned", "today..+364", "Family name")
    film_codes(page, tmp_path / "code.y4m")
    with page_with(playwright, *fake_camera(tmp_path / "code.y4m")) as desk:
        enter(desk, shared_demo.verifier)
        press(desk, "Scan with the camera")
        expect(desk.locator(".camera-status")).to_contain_text("frames. Hold still.")
        expect_verdict(desk, "conditioned")
        expect(desk.locator('[data-status="pending"]')).to_have_count(364)


def test_a_years_still_code_of_the_status_only(playwright, page, shared_demo, tmp_path):
    share(page, shared_demo, "conditioned", "today..+364", "Family name", reasons=False)
    expect(page.locator("img.qr")).to_have_count(1)
    film_codes(page, tmp_path / "code.y4m")
    with page_with(playwright, *fake_camera(tmp_path / "code.y4m")) as desk:
        enter(desk, shared_demo.verifier)
        press(desk, "Scan with the camera")
        expect_verdict(desk, "conditioned")
        expect(desk.locator('[data-status="pending"]')).to_have_count(364)
        assert "Calabria" not in desk.content()
        # The film still shows that code, so its refusal proves that one tap opened the camera.
        press(desk, "Check the next code")
        expect(desk.get_by_role("alert")).to_contain_text("checked before")


def test_the_wallet_scans_an_offer(playwright, page, shared_demo, tmp_path):
    claims = ["family_name=A", "given_name=B", "birth_date=2000-01-01", "degree=C"]
    offer = shared_demo.json("issuer", "issue", "diploma", *(f"--claim={c}" for c in claims))
    enter(page, shared_demo.issuer, f"/credentials/{offer['id']}")
    film_codes(page, tmp_path / "offer.y4m")
    with page_with(playwright, *fake_camera(tmp_path / "offer.y4m")) as phone:
        enter(phone, shared_demo.wallet, "/add")
        press(phone, "Scan with the camera")
        expect(phone.get_by_role("main")).to_contain_text("Add this credential?")


def test_cameras_switch_from_the_first_scan_and_go_off_on_leaving(playwright, shared_demo):
    two = ["--use-fake-device-for-media-stream=device-count=2", "--use-fake-ui-for-media-stream"]
    with page_with(playwright, *two) as page:
        page.add_init_script(NOTE_STREAMS)
        enter(page, shared_demo.verifier)
        press(page, "Scan with the camera")
        press(page, "Switch camera")
        while page.evaluate("tracks.length") < 2:
            page.wait_for_timeout(50)
        assert page.evaluate("tracks.map(track => track.readyState)") == ["ended", "live"]
        assert page.evaluate("tracks[0].label != tracks[1].label")
        page.evaluate("dispatchEvent(new Event('pagehide'))")
        assert page.evaluate("tracks[1].readyState") == "ended"


def test_a_forbidden_camera_says_why_and_offers_upload(playwright, shared_demo):
    with page_with(
        playwright, "--use-fake-device-for-media-stream", "--deny-permission-prompts"
    ) as page:
        enter(page, shared_demo.verifier)
        press(page, "Scan with the camera")
        expect(page.locator(".camera-status")).to_contain_text("site settings. Upload a picture")


def scan_by_hand(page, *frames):
    page.wait_for_load_state("networkidle")
    for frame in frames:
        page.keyboard.type(f"{frame}\n")


def test_a_hand_scanner_then_a_dropped_file(page, shared_demo, tmp_path):
    shown = shared_demo.present(shared_demo.samples["valid"], tmp_path / "code.txt").read_text()
    enter(page, shared_demo.verifier)
    expect(page.locator(":focus")).to_have_count(0)
    scan_by_hand(page, "DK1:the last holder's damaged code")
    expect(page.get_by_role("alert")).to_be_visible()
    expect(page.locator("input:focus, textarea:focus")).to_have_count(0)
    first, *rest = to_codes(shown, moving=True)
    scan_by_hand(page, "DK1:0123ABCD:1/9:A FRAME OF SOMEONE WHO LEFT", first, first)
    expect(page.locator(".scanner-status")).to_contain_text(f"Read 1 of {len(rest) + 1} frames")
    scan_by_hand(page, *rest)
    expect_verdict(page, "valid")
    page.reload()
    expect_verdict(page, "valid")
    following = shared_demo.present(shared_demo.samples["revoked"], tmp_path / "next.txt")
    page.get_by_role("button", name="Check this one again").focus()  # A space must not press it.
    scan_by_hand(page, *to_codes(following.read_text()))
    expect_verdict(page, "revoked")

    press(page, "Check the next code")
    files = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'a')); return d }",
        shown,
    )
    page.dispatch_event("main", "drop", {"dataTransfer": files})
    press(page, "Check the code")
    expect(page.get_by_role("alert")).to_contain_text("checked before")
    press(page, "Check it as a deposit")
    expect_verdict(page, "valid")
