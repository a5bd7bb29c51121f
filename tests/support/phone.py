"""The steps that a holder takes in a wallet that is kept on a device."""

from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from playwright.sync_api import expect

from tests.support.browser import press

SLOW = 120_000  # Argon2id in JavaScript, on a busy machine.


def expect_heading(page, text, timeout=None):
    expect(page.get_by_role("heading", level=1)).to_contain_text(text, timeout=timeout)


def keep(page, wallet, name="default", passphrase="demo"):
    page.goto(f"{wallet}/device/")
    page.get_by_label("Wallet name").fill(name)
    page.get_by_label("Passphrase", exact=True).fill(passphrase)
    press(page, "Keep on this device")
    expect_heading(page, "Your credentials", SLOW)


def unlock(page, passphrase="demo", then="Your credentials"):
    expect_heading(page, "Unlock your wallet")
    page.get_by_label("Passphrase").fill(passphrase)
    press(page, "Unlock")
    expect_heading(page, then, SLOW)


def go(page, name, heading):
    press(page, name)
    expect_heading(page, heading)


def open_link(page, link):
    go(page, "Scan", "Scan a code")
    page.get_by_label("Or its link").fill(link)
    press(page, "Continue")


def shown(page):
    expect_heading(page, "Show this to")
    return page.get_by_label("The presentation").input_value()


def save_backup(page, passphrase="demo"):
    go(page, "Settings", "Settings")
    page.get_by_label("Your passphrase").fill(passphrase)
    with page.expect_download(timeout=SLOW) as download:
        press(page, "Download the backup")
    return download.value.path().read_bytes()


@contextmanager
def listening_in_place_of(demo):
    """Servers on a stopped demo's ports. They note each request, and serve nothing."""
    heard = []

    class Listener(BaseHTTPRequestHandler):
        def parse_request(self):
            heard.append(self.raw_requestline.decode().strip())
            self.wfile.write(b"HTTP/1.0 204 No Content\r\n\r\n")
            return False

    with ExitStack() as cleanup:
        for port in range(demo.port, demo.port + 4):
            server = cleanup.enter_context(ThreadingHTTPServer(("127.0.0.1", port), Listener))
            Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
            cleanup.callback(server.shutdown)
        yield heard
