"""The device wallet's storage modules in empty pages, with a service worker that keeps the key."""

import subprocess
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from tests.support.javascript import PROJECT
from tests.support.kept_wallet import FIXTURES, PASSPHRASE
from wallet_app.storage import sealing

_MODULES = [
    *("lib/values/encoding", "storage/items", "storage/sealing", "storage/vault"),
    *("actions/cards", "actions/keeping", "actions/sessions"),
]
_PAGE = f"""
{"".join(f'Object.assign(self, await import("./{name}.js"));' for name in _MODULES)}
self.PASSPHRASE = "{PASSPHRASE}";
self.quick = (words, costs) => stretch(words, {{ ...costs, passes: 1, kibibytes: 64 }});
self.note = (id, more = {{}}) => new Share({{
  id, card_id: "none", card_name: "Licence", verifier: "https://desk.example", is_watchable: false,
  claims: [], days: [], reasons: false, time_zone: "UTC", made_at: new Date(), ...more,
}});
self.refusal = (promise) => promise.then(() => null, (e) => [e.code, e.message, e.field]);
self.locks = [];
self.session = new Session({{ onLock: (reason) => locks.push(reason) }});
"""
_WORKER = 'import { keepKeyFor } from "./actions/sessions.js"; keepKeyFor(self);'


def sample_items():
    """The CBOR inside the first release's backup: three cards and three shares."""
    locked = (FIXTURES / "v1/backups/wallet.bin").read_bytes().partition(b"\n")[2]
    return sealing.unlock(PASSPHRASE, locked, "wallet-backup")


def _bundled(source, form):
    command = [PROJECT / "node_modules/.bin/esbuild", "--bundle", f"--format={form}"]
    folder = PROJECT / "wallet_app/device"
    made = subprocess.run(command, input=source.encode(), cwd=folder, capture_output=True)
    assert made.returncode == 0, made.stderr.decode()
    return made.stdout


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving_modules(folder):
    """The origin of two wallets' addresses, /device/ and /other/device/."""
    files = {
        "index.html": b'<!doctype html><link rel="icon" href="data:,">',
        "page.js": _bundled(_PAGE, "esm"),
        "service_worker.js": _bundled(_WORKER, "iife"),
    }
    for scope in ("device", "other/device"):
        (folder / scope).mkdir(parents=True)
        for name, content in files.items():
            (folder / scope / name).write_bytes(content)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder)) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def run(page, code, given=None):
    return page.evaluate(f"async (given) => {{ {code} }}", given)


def load(page, url):
    page.goto(url)
    run(page, 'await import("./page.js")')
    return page


def keep_sample(page, items, stretch="quick"):
    """The page's `vault` is then the sample wallet."""
    code = f"""
      const stored = fromCbor(Uint8Array.from(given), "sample");
      const read = (kind) => stored[kind.KIND].map((item) => kind.read(new Fields(item, "sample")));
      const device = new Device({{ taken: read(Card).map((card) => card.id) }});
      const items = [...read(Card), ...read(Share), device];
      self.vault = await createVault("sample", PASSPHRASE, items, {stretch});
    """
    run(page, code, list(items))
    return page
