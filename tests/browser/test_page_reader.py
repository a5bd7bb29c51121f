"""Codes are read in the page, and page scripts end with their signal."""

import base64
import random
from contextlib import closing
from io import BytesIO

import pytest
from PIL import Image, ImageOps
from playwright.sync_api import expect

from revoc_lib.qr.drawing import draw_code, sheet_png, to_png
from tests.support.browser import (
    enter,
    fake_camera,
    film_codes,
    filmed,
    launch,
    press,
    watched_page,
)

pytestmark = pytest.mark.usefixtures("bundle")

READ = """async ([data, padding]) => {
  const { codesInFile } = await import("/static/built/reader.js");
  const bytes = Uint8Array.from(atob(data), (c) => c.charCodeAt(0));
  const file = new Blob([bytes, new Uint8Array(padding)]);
  return codesInFile(file).catch((error) => `${error.code}: ${error.message}`);
}"""
# As the device wallet does it: a new body, and a signal for as long as it is shown.
SHOW = """async (html) => {
  const { enhance } = await import("/shell/enhance.js");
  window.shown?.abort();
  window.shown = new AbortController();
  document.body = Object.assign(document.createElement("body"), { innerHTML: html });
  document.body.onsubmit = () => false;
  await enhance(document.body, window.shown.signal);
}"""


def desk_code(length):
    letters = random.Random(length).choices("abcdefXYZ0123-_", k=length)
    return f"https://wallet.example/#desk={''.join(letters)}"[:length]


LINK = desk_code(850)  # Version 20.
DENSE = desk_code(1260)  # Version 25.


@pytest.fixture(scope="module")
def read(browser, shared_demo):
    with watched_page(browser) as page:
        page.goto(shared_demo.wallet)
        yield lambda data, padding=0: page.evaluate(
            READ, [base64.b64encode(data).decode(), padding]
        )


def photo():
    picture, output = Image.new("L", (4000, 3000), 120), BytesIO()
    picture.paste(filmed(draw_code(LINK, 8)).resize((1920, 1440)), (900, 700))
    picture.save(output, "JPEG")
    return output.getvalue()


def transparent(level):
    code = draw_code(LINK, 4).convert("L")
    ink = ImageOps.invert(code) if level == 0 else code
    return to_png(Image.merge("LA", (Image.new("L", code.size, level), ink)))


PICTURES = {
    "a large photo": photo,
    "a pixel a module": lambda: to_png(draw_code(LINK, 1)),
    "a tight crop": lambda: to_png(ImageOps.crop(draw_code(LINK, 4), 16)),
    "light on dark": lambda: to_png(ImageOps.invert(draw_code(LINK, 4).convert("L"))),
    "for a light page": lambda: transparent(0),
    "for a dark page": lambda: transparent(255),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_is_read(read, name):
    assert read(PICTURES[name]()) == [LINK]


@pytest.mark.parametrize("blur", [0.7, 1.2])
def test_a_dense_code_out_of_focus(read, blur):
    assert read(to_png(filmed(draw_code(DENSE, 8), blur))) == [DENSE]


def test_every_code_of_a_sheet(read):
    texts = [desk_code(length) for length in (200, 300, 400)]
    assert sorted(read(sheet_png(texts))) == sorted(texts)


def test_a_bad_file_gets_a_plain_message(read):
    code = to_png(draw_code(LINK, 4))
    for data in (b"", b"%PDF-1.7", code[:20]):
        assert read(data).startswith("unreadable_file: This file is damaged, or no picture")
    for size in ((1, 1), (800, 600), (30_000, 2)):
        assert read(to_png(Image.new("1", size))).startswith("no_code: No QR code")
    assert "limit of 52 megapixels" in read(to_png(Image.new("1", (8000, 8000))))
    assert "limit of 30 MB" in read(code, padding=30 * 2**20)


@pytest.mark.parametrize(
    ("detect", "expected"),
    [("return [{ rawValue: 'its own' }]", "its own"), ("throw new Error('no service')", LINK)],
    ids=["working", "broken"],
)
def test_the_browsers_own_detector_is_asked_first(page, shared_demo, detect, expected):
    page.add_init_script(f"window.BarcodeDetector = class {{ async detect() {{ {detect} }} }}")
    page.goto(shared_demo.wallet)
    data = base64.b64encode(to_png(draw_code(LINK, 4))).decode()
    assert page.evaluate(READ, [data, 0]) == [expected]


def test_the_camera_reads_in_the_page_and_ends_with_its_signal(
    playwright, page, shared_demo, tmp_path
):
    source = base64.b64encode(to_png(draw_code(DENSE, 8))).decode()
    page.set_content(f'<img class="qr" src="data:image/png;base64,{source}">')
    film_codes(page, tmp_path / "desk.y4m")
    camera = launch(playwright, *fake_camera(tmp_path / "desk.y4m"))
    with closing(camera), watched_page(camera) as phone:
        enter(phone, shared_demo.wallet, "/add")
        form = phone.locator("form:has(.camera)").evaluate("form => form.outerHTML")
        form = form.replace('data-url="/scan"', 'data-reader="/static/built/reader.js"')
        requests = []
        phone.on("request", lambda request: requests.append(request.url))
        phone.evaluate(SHOW, form)
        phone.get_by_role("button", name="Scan with the camera").click()
        expect(phone.locator("[name=offer]")).to_have_value(DENSE)
        assert requests == [f"{shared_demo.wallet}/static/built/reader.js"]

        phone.evaluate(SHOW, form.replace('data-expects="offer"', 'data-expects="presentation"'))
        press(phone, "Scan with the camera")
        expect(phone.locator(".camera-status")).to_contain_text("not a Daykey code")
        track = phone.evaluate_handle("document.querySelector('video').srcObject.getTracks()[0]")
        assert track.evaluate("track => track.readyState") == "live"
        phone.evaluate(SHOW, "")
        assert track.evaluate("track => track.readyState") == "ended"


def test_timers_end_with_their_signal(page, shared_demo):
    page.clock.install()
    page.goto(shared_demo.wallet)
    page.evaluate(
        SHOW,
        """<div data-script="/static/code.js" data-reload-seconds="500">
        <div class="stage" data-frame-milliseconds="200" data-seconds-left="900"><img><img></div>
        <button data-pause></button><button data-next></button><p class="countdown"></p></div>""",
    )
    old = page.evaluate_handle("document.body")
    watch = """body => new MutationObserver(() => { window.changed = true })
        .observe(body, { subtree: true, attributes: true, childList: true })"""
    old.evaluate(watch)
    page.clock.run_for(2000)
    assert page.evaluate("window.changed")
    page.evaluate(SHOW, "")
    page.evaluate("window.changed = false")
    page.clock.run_for(600_000)
    assert page.evaluate("window.changed") is False  # After a reload it would be undefined.
