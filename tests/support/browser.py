"""Chromium, and the steps that people take in it."""

import base64
from contextlib import contextmanager
from io import BytesIO

from PIL import Image, ImageFilter
from playwright.sync_api import expect

from tests.support.needs import chromium

DESK = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 740}
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]
expect.set_options(timeout=30_000)


def launch(playwright, *flags):
    return playwright.chromium.launch(executable_path=chromium(), args=[*QUIET, *flags])


def fake_camera(film):
    return [
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-video-capture={film}",
    ]


@contextmanager
def watched_page(browser, **options):
    """A page whose console must stay free of errors."""
    errors = []

    def note(message):
        # Chromium also logs it when a page, or a wallet's host, rightly answers 4xx.
        url = message.location["url"]
        is_own_status = "status of 4" in message.text and (url in documents or "/help/" in url)
        if message.type == "error" and not is_own_status:
            errors.append(message.text)

    documents = set()
    with browser.new_context(**{"viewport": DESK} | options) as context:
        context.on("request", lambda r: r.is_navigation_request() and documents.add(r.url))
        context.on("console", note)
        context.on("weberror", lambda failure: errors.append(str(failure.error)))
        yield context.new_page()
    assert errors == []


def press(page, name):
    either = page.get_by_role("button", name=name, exact=True).or_(
        page.get_by_role("link", name=name, exact=True)
    )
    either.first.click()
    page.wait_for_load_state()


def enter(page, url, path=""):
    page.goto(url)
    if page.url.endswith(("/sign-in", "/unlock")):
        press(page, "Enter the demo")
        expect(page.get_by_role("navigation", name="Main")).to_be_visible()
    if path:
        page.goto(url + path)


def finish_sharing(page, *claims, reasons=True):
    if reasons:
        page.get_by_label("Status with reasons").check()
    for claim in claims:
        page.get_by_label(claim).check()
    press(page, "Review")
    press(page, "Share and show the code")
    expect(page.locator(".countdown")).to_contain_text("works once")


def share(page, demo, sample, days, *claims, reasons=True):
    enter(page, demo.wallet, f"/credentials/{demo.samples[sample]}/share")
    page.get_by_label("Other days").check()
    page.get_by_label("The days, as a list").fill(days)
    finish_sharing(page, *claims, reasons=reasons)


def upload(page, label, *files):
    named = [
        {"name": name, "mimeType": "application/octet-stream", "buffer": d} for name, d in files
    ]
    page.get_by_label(label).set_input_files(named)


def expect_verdict(page, status):
    expect(page.locator("[data-verdict]")).to_have_attribute("data-verdict", status)


def filmed(code, blur=0.7):
    """A webcam's frame, in which the code is small, dull, tilted and out of focus."""
    code = code.convert("L").resize((360, 360), Image.Resampling.LANCZOS)
    code = code.point(lambda v: 40 + v * 0.7)
    frame = Image.new("L", (640, 480), 90)
    frame.paste(code.rotate(6, Image.Resampling.BICUBIC, True, fillcolor=90), (120, 40))
    return frame.filter(ImageFilter.GaussianBlur(blur))


def film_codes(page, path):
    """Film the page's codes as a webcam would, and return the seconds of one loop."""
    stage = page.locator("[data-frame-milliseconds]")
    step = int(stage.get_attribute("data-frame-milliseconds")) if stage.count() else 1000
    sources = page.locator("img.qr").evaluate_all("images => images.map(image => image.src)")
    with path.open("wb") as film:
        film.write(f"YUV4MPEG2 W640 H480 F1000:{step} Ip A1:1 C420jpeg\n".encode())
        for source in sources:
            grey = filmed(Image.open(BytesIO(base64.b64decode(source.partition(",")[2])))).tobytes()
            film.write(b"FRAME\n" + grey + b"\x80" * (len(grey) // 2))
    return len(sources) * step / 1000
