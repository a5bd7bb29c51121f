"""The rows of a wallet in a browser's IndexedDB, read and written without the app's code."""

import json
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures"
PASSPHRASE = "public sample password"

# Bytes travel as {"base64": ...}.
_ROWS = """async ([scope, given]) => {
  const settled = (request) => new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });
  const opening = indexedDB.open(`daykey:${scope}`);
  opening.onupgradeneeded = () => opening.result.createObjectStore("rows");
  const database = await settled(opening);
  const transaction = database.transaction("rows", given ? "readwrite" : "readonly");
  const store = transaction.objectStore("rows");
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const text = (data) => btoa(Array.from(data, (byte) => String.fromCharCode(byte)).join(""));
  const rows = JSON.parse(given ?? "{}", (_, value) => value?.base64 ? bytes(value.base64) : value);
  for (const [key, value] of Object.entries(rows)) store.put(value, key);
  const [keys, values] = [store.getAllKeys(), store.getAll()];
  await settled(transaction);
  database.close();
  const all = Object.fromEntries(keys.result.map((key, place) => [key, values.result[place]]));
  return JSON.stringify(all, (_, v) => v instanceof Uint8Array ? { base64: text(v) } : v);
}"""


def stored_rows(page, scope="/device/"):
    return json.loads(page.evaluate(_ROWS, [scope, None]))


def put_rows(page, rows, scope="/device/"):
    page.evaluate(_ROWS, [scope, json.dumps(rows)])


def load_version_1(context, origin, scope="/device/"):
    """Leave the sample wallet in a browser as version 1 kept it. No server is asked."""
    rows = json.loads((FIXTURES / "device-v1/rows.json").read_text())
    with context.new_page() as page:
        page.route("**/*", lambda route: route.fulfill(content_type="text/html", body=""))
        page.goto(f"{origin}/an-empty-page")
        put_rows(page, rows, scope)
    return rows
