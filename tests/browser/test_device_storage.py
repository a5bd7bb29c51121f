"""The wallet in a real browser's storage, and its key across reloads and tabs."""

import base64
import json
from contextlib import ExitStack

import cbor2
import pytest

from revoc_lib import HeldCredential
from tests.support.browser import QUIET
from tests.support.kept_wallet import PASSPHRASE, load_version_1, put_rows, stored_rows
from tests.support.needs import chromium
from tests.support.storage_pages import keep_sample, load, run, sample_items, serving_modules

UNLOCK = "self.vault = await unlockVault(PASSPHRASE, quick);"
COUNTS = "return [(await vault.all(Card)).length, (await vault.all(Share)).length, vault.damaged]"
RESUME = "self.vault = await session.resume(); return vault?.name ?? null"
IDLE_SECONDS = 600
MORNING = 1_800_000_000


@pytest.fixture(scope="module")
def origin(js, tmp_path_factory):  # `js` installs the packages.
    with serving_modules(tmp_path_factory.mktemp("modules")) as address:
        yield address


@pytest.fixture(scope="module")
def sample():
    return sample_items()


@pytest.fixture
def new_tab(page, origin):
    return lambda scope="/device/": load(page.context.new_page(), origin + scope)


@pytest.fixture
def tab(new_tab, sample):
    return keep_sample(new_tab(), sample)


@pytest.fixture
def on_disk(playwright, tmp_path):
    """Starts a browser with its profile in `tmp_path`. The usual context is a private window."""
    launch = playwright.chromium.launch_persistent_context
    with ExitStack() as cleanup:
        yield lambda: cleanup.enter_context(
            launch(tmp_path, executable_path=chromium(), args=QUIET)
        )


def refusal(page, call):
    return run(page, f"return refusal({call})")


def devtools(page, command, **parameters):
    return page.context.new_cdp_session(page).send(command, parameters)


def flipped(row):
    data = bytearray(base64.b64decode(row["base64"]))
    data[20] ^= 1
    return {"base64": base64.b64encode(data).decode()}


def test_a_wallet_opens_with_its_passphrase_at_its_own_address_only(tab, new_tab):
    later = new_tab()
    assert run(later, "return [await keptState(), await keptName()]") == ["kept", "sample"]
    code, message, field = refusal(later, "unlockVault('another password', quick)")
    assert (code, field) == ("wrong_passphrase", "passphrase")
    assert "unchanged" in message
    assert run(later, UNLOCK + COUNTS) == [3, 3, 0]
    assert run(later, "return vault.key.extractable") is False
    assert run(new_tab("/other/device/"), "return keptState()") == "none"


def test_the_browser_is_asked_not_to_clear_a_new_wallet(new_tab):
    code = """
      const persist = navigator.storage.persist.bind(navigator.storage);
      navigator.storage.persist = () => self.answer = persist();
      await createVault("sample", PASSPHRASE, [], quick);
      return [await answer, await isPersistent()];
    """
    answer, is_persistent = run(new_tab(), code)
    assert is_persistent is answer


def test_what_version_1_kept_still_opens(page, origin, new_tab, sample):
    rows = load_version_1(page.context, origin)
    tab = new_tab()
    run(tab, "self.vault = await unlockVault(PASSPHRASE, stretch)")
    assert run(tab, COUNTS) == [3, 3, 0]
    held = run(tab, "return (await allCards(vault)).map((card) => toHex(card.held.toBytes()))")
    assert set(held) == {card["held"].hex() for card in cbor2.loads(sample)["card"]}
    codes = run(tab, "return (await vault.all(Share)).map((share) => share.presentation)")
    assert set(codes) == {share["presentation"] for share in cbor2.loads(sample)["share"]}
    assert len(run(tab, "return (await vault.get(Device, 'device')).taken")) == 3
    assert stored_rows(tab) == rows


def test_nothing_stored_is_readable(tab, sample):
    run(tab, f"session.start(vault, {IDLE_SECONDS})")
    rows = stored_rows(tab)
    header = rows.pop("wallet")
    assert (header.keys(), len(rows)) == ({"v", "name", "locked_key", "check"}, 7)
    local = json.loads(run(tab, "return JSON.stringify(localStorage)"))
    assert json.loads(local["daykey:/device/"])["current"].keys() == {
        "id",
        "started",
        "idleSeconds",
    }
    assert len(local) == 2
    visible = json.dumps([list(rows), header, local]).encode()
    visible += b"".join(base64.b64decode(row["base64"]) for row in rows.values())
    items, secrets = cbor2.loads(sample), []
    for card in items["card"]:
        held, stored = HeldCredential(card["held"]), cbor2.loads(card["held"])
        texts = [value for value in held.claims.values() if isinstance(value, str)]
        secrets += [held.id, bytes.fromhex(held.id), held.issuer, card["name"], *texts]
        secrets += [stored.get("seed", ""), stored["holder_key"]["d"], stored["sd_jwt"][:60]]
    secrets += [share[name] for share in items["share"] for name in ("id", "verifier")]
    secrets = {s.encode() if isinstance(s, str) else s for s in secrets if len(s) >= 6}
    assert len(secrets) > 20
    assert [secret for secret in secrets if secret in visible] == []


def test_a_kept_wallet_is_never_overwritten(new_tab):
    tabs = [new_tab(), new_tab()]
    for name, tab in enumerate(tabs):
        run(tab, f"self.made = refusal(createVault('{name}', PASSPHRASE, [note('{name}')], quick))")
    results = [run(tab, "return (await made)?.[0] ?? null") for tab in tabs]
    assert set(results) == {None, "already_kept"}
    kept = run(tabs[0], UNLOCK + "return [vault.name, ...(await vault.all(Share)).map(s => s.id)]")
    assert kept == [str(results.index(None))] * 2


def test_two_tabs_lose_nothing_of_each_other(tab, new_tab):
    other = new_tab()
    run(other, UNLOCK)
    run(tab, "navigator.locks.request('go', () => new Promise((go) => self.go = go))")
    for name, each in enumerate([tab, other]):
        code = """self.work = navigator.locks.request("go", {mode: "shared"}, async () => {
          for (let n = 0; n < 10; n++) {
            await vault.save([note(`${given}-${n}`)]);
            await vault.update(Device, "device", (device) =>
              new Device({...device, backed_up: [...device.backed_up, `${given}-${n}`]}));
          }
        })"""
        run(each, code, name)
    run(tab, "go(); await work")
    run(other, "await work")
    assert run(tab, COUNTS) == [3, 23, 0]
    assert len(run(other, "return (await vault.get(Device, 'device')).backed_up")) == 20


def test_full_storage_saves_nothing_by_halves(on_disk, origin, sample):
    tab = load(on_disk().new_page(), origin + "/device/")
    devtools(tab, "Storage.overrideQuotaForOrigin", origin=origin, quotaSize=500_000)
    before = stored_rows(keep_sample(tab, sample))
    run(tab, "self.cards = await vault.all(Card)")
    items = "[note('small'), note('large', {presentation: 'x'.repeat(2e6)})]"
    code, message, _ = refusal(tab, f"vault.save({items}, {{remove: cards}})")
    assert code == "storage_full"
    assert "nothing was saved" in message
    assert stored_rows(tab) == before
    assert run(tab, "await vault.save([note('small')]);" + COUNTS) == [3, 4, 0]
    other = load(tab.context.new_page(), origin + "/other/device/")
    assert refusal(other, f"createVault('big', PASSPHRASE, {items}, quick)")[0] == "storage_full"
    assert run(other, "return keptState()") == "none"


def test_blocked_storage_is_said_to_be_so(on_disk, origin, tmp_path):
    (tmp_path / "Default").mkdir()
    no_site_data = {"profile": {"default_content_setting_values": {"cookies": 2}}}
    (tmp_path / "Default/Preferences").write_text(json.dumps(no_site_data))
    tab = load(on_disk().new_page(), origin + "/device/")
    for call in ("keptState()", "createVault('a', PASSPHRASE, [], quick)"):
        assert refusal(tab, call)[0] == "storage_blocked"
    assert run(tab, RESUME) is None


def test_a_save_goes_into_no_cleared_or_other_wallet(tab, new_tab, origin):
    devtools(tab, "Storage.clearDataForOrigin", origin=origin, storageTypes="all")
    for call in ("vault.save([note('a')])", "vault.all(Card)", "unlockVault(PASSPHRASE, quick)"):
        code, message, _ = refusal(tab, call)
        assert code == "wallet_gone"
        assert "restore a backup" in message
    assert stored_rows(tab) == {}
    run(new_tab(), "await createVault('sample', PASSPHRASE, [], quick)")
    assert refusal(tab, "vault.save([note('a')])")[0] == "wallet_replaced"
    assert refusal(tab, "vault.setPassphrase('another password', quick)")[0] == "wallet_replaced"
    assert list(stored_rows(tab)) == ["wallet"]
    assert run(tab, "return resumeVault(vault.key)") is None


def test_damaged_items_are_counted_and_a_backup_restores_them(tab):
    run(tab, "self.backup = await exportBackup(vault, PASSPHRASE, quick)")
    rows = stored_rows(tab)
    first, second, third = (key for key in rows if key.startswith("card:"))
    share = next(key for key in rows if key.startswith("share:"))
    put_rows(tab, {first: flipped(rows[first]), second: rows[third], share: "not bytes"})
    assert run(tab, COUNTS) == [1, 2, 3]
    assert run(tab, UNLOCK + "return vault.damaged") == 3
    assert run(tab, "return importBackup(vault, backup, PASSPHRASE, quick)") == 2
    assert run(tab, COUNTS) == [3, 3, 0]
    put_rows(tab, {first: flipped(rows[first])})
    run(tab, "await changePassphrase(vault, PASSPHRASE, quick)")
    assert run(tab, UNLOCK + COUNTS) == [2, 3, 1]
    assert run(tab, "await vault.removeDamaged();" + UNLOCK + COUNTS) == [2, 3, 0]


@pytest.mark.parametrize("change", [{"locked_key": {"base64": "AAAA"}}, {"check": "0"}, {"v": "1"}])
def test_a_damaged_key_is_no_wrong_passphrase_and_no_empty_device(tab, change):
    put_rows(tab, {"wallet": stored_rows(tab)["wallet"] | change})
    assert refusal(tab, "unlockVault(PASSPHRASE, quick)")[0] == "damaged_data"
    assert refusal(tab, "createVault('a', PASSPHRASE, [], quick)")
    assert run(tab, "await forgetVault(); return keptState()") == "none"


@pytest.mark.parametrize("newer", ["header", "database"])
def test_a_newer_format_is_refused_untouched(tab, newer):
    if newer == "header":
        put_rows(tab, {"wallet": stored_rows(tab)["wallet"] | {"v": 2}})
    else:
        run(tab, "indexedDB.open('daykey:/device/', 2).onsuccess = (e) => e.target.result.close()")
    before = stored_rows(tab)
    for call in (
        *("keptState()", "unlockVault(PASSPHRASE, quick)", "vault.all(Card)"),
        *("vault.save([note('a')])", "createVault('a', PASSPHRASE, [], quick)"),
    ):
        code, message, _ = refusal(tab, call)
        assert code == "unsupported_version"
        assert "Nothing was changed" in message
    assert stored_rows(tab) == before


def test_what_a_later_version_added_survives(new_tab, sample):
    items = cbor2.loads(sample)
    for item in items["card"] + items["share"]:
        item["later"] = {"bytes": b"\1"}
    tab = keep_sample(new_tab(), cbor2.dumps(items))
    code = """
      class Badge { static KIND = "badge"; static read = (fields) => fields.raw; }
      await vault.save([{kind: "badge", id: "1", toFields: () => ({colour: "red"})}]);
      const [card, other] = await allCards(vault);
      await vault.update(Card, card.id, (kept) => new Card({...kept, name: "Mine"}));
      await vault.update(Device, "device", (device) => new Device({...device, later: 1}));
      await vault.update(Device, "device", (device) => new Device({...device, pass: "p"}));
      await removeCard(vault, other.id);
      await changePassphrase(vault, "another password", quick);
      const again = await unlockVault("another password", quick);
      const all = [...await again.all(Card), ...await again.all(Share)];
      return [all.map((item) => item.toFields().later.bytes[0]),
              (await again.get(Device, "device")).later, await again.get(Badge, "1")];
    """
    assert run(tab, code) == [[1] * 5, 1, {"colour": "red"}]


def test_a_removed_card_leaves_its_history_and_a_backup_replaces_nothing(tab):
    code = """
      const backup = await exportBackup(vault, PASSPHRASE, quick);
      const [{card_id}] = await vault.all(Share);
      const other = (await allCards(vault)).find((card) => card.id !== card_id);
      await vault.save([new Card({...other, name: "Mine"})]);
      await removeCard(vault, ` ${card_id.toUpperCase()} `);
      const [missing] = await refusal(findCard(vault, card_id));
      const added = await importBackup(vault, backup, PASSPHRASE, quick);
      const shares = (await vault.all(Share)).filter((share) => share.card_id === card_id);
      const {name} = await findCard(vault, other.id);
      return [missing, added, name, [...new Set(shares.map((share) => share.presentation))]];
    """
    assert run(tab, code) == ["unknown_credential", 1, "Mine", [None]]


def with_worker(tab):
    run(tab, "navigator.serviceWorker.register('service_worker.js')")
    run(tab, "await navigator.serviceWorker.ready")
    return tab


def start(tab, idle_seconds=IDLE_SECONDS):
    run(tab, "session.start(vault, given)", idle_seconds)
    return tab


def joined(new_tab):
    other = new_tab()
    assert run(other, RESUME) == "sample"
    return other


def expect_locked(tab, reason):
    tab.wait_for_function("locks.length")
    assert run(tab, "return [locks, session.vault]") == [[reason], None]
    assert run(tab, "return LOCK_MESSAGES[given]", reason)
    assert refusal(tab, "vault.all(Card)")[0] == "locked"


def worker_answers(tab, unlock_id):
    """Whether the service worker has a key for this unlock. It answers in order."""
    code = """
      const worker = (await navigator.serviceWorker.ready).active;
      const key = await crypto.subtle.generateKey({name: "HMAC", hash: "SHA-256"}, false, ["sign"]);
      const channel = new BroadcastChannel("daykey:/device/");
      worker.postMessage({unlock: "ask", id: given});
      worker.postMessage({unlock: "key", id: "last", key, milliseconds: 60000});
      worker.postMessage({unlock: "ask", id: "last"});
      return new Promise((resolve) => {
        channel.onmessage = ({data}) => data.unlock === "key" && resolve(data.id === given);
      });
    """
    return run(tab, code, unlock_id)


def stop_worker(tab):
    """As a browser does when it likes. The worker forgets everything."""
    session = tab.context.new_cdp_session(tab)
    session.send("ServiceWorker.enable")
    session.send("ServiceWorker.stopAllWorkers")


def unlock_id(tab):
    return run(tab, "return JSON.parse(localStorage['daykey:/device/']).current.id")


def test_a_reload_needs_no_passphrase_until_the_wallet_is_locked(tab):
    start(with_worker(tab))
    assert run(load(tab, tab.url), RESUME) == "sample"
    stop_worker(tab)  # The page hands the key over again as it goes.
    assert run(load(tab, tab.url), RESUME) == "sample"
    assert run(tab, COUNTS) == [3, 3, 0]
    was = unlock_id(tab)
    assert worker_answers(tab, was)
    run(tab, "session.touch(); session.lock()")
    expect_locked(tab, "locked")
    assert not worker_answers(tab, was)
    assert run(load(tab, tab.url), RESUME) is None


def test_with_nobody_to_hand_the_key_over_the_wallet_is_locked(tab):
    assert run(load(start(tab), tab.url), RESUME) is None


def test_a_second_tab_joins_and_locks_both(tab, new_tab, sample):
    start(tab)
    other, elsewhere = joined(new_tab), new_tab("/other/device/")
    assert run(elsewhere, RESUME) is None
    start(keep_sample(elsewhere, sample))
    by_passphrase = new_tab()
    run(by_passphrase, UNLOCK)
    start(by_passphrase)
    assert run(tab, "return session.vault.name") == "sample"
    run(other, "session.lock()")
    for each in (tab, other, by_passphrase):
        expect_locked(each, "locked")
    assert run(elsewhere, "return session.vault.name") == "sample"


def test_a_late_message_brings_no_key_back(tab, new_tab):
    was = unlock_id(start(with_worker(tab)))
    other = new_tab()
    run(tab, "self.late = {unlock: 'key', id: given, key: vault.key, milliseconds: 60000}", was)
    # The key is on its way to a page that asked for it when the lock comes.
    assert run(other, "const asked = session.resume(); session.lock(); return asked") is None
    expect_locked(tab, "locked")
    run(tab, "session.lock(); (await navigator.serviceWorker.ready).active.postMessage(late)")
    assert not worker_answers(tab, was)
    run(tab, "setInterval(() => new BroadcastChannel('daykey:/device/').postMessage(late), 20)")
    assert run(new_tab(), RESUME) is None
    run(other, UNLOCK)
    start(other).close()  # Nor does the old message count for a new unlock.
    stop_worker(tab)
    assert run(new_tab(), RESUME) is None


def test_a_new_passphrase_locks_the_other_tabs(tab, new_tab):
    start(with_worker(tab))
    other, before = joined(new_tab), stored_rows(tab)
    assert refusal(tab, "changePassphrase(vault, 'short', quick)")[::2] == [
        "weak_passphrase",
        "new",
    ]
    run(tab, "self.old = vault.key; await changePassphrase(vault, 'another password', quick)")
    expect_locked(other, "passphrase")
    assert run(tab, "return [locks, await resumeVault(old)]") == [[], None]
    assert before.keys() & stored_rows(tab).keys() == {"wallet"}
    assert run(load(tab, tab.url), RESUME) == "sample"
    assert run(tab, COUNTS) == [3, 3, 0]
    assert refusal(other, f"unlockVault('{PASSPHRASE}', quick)")[0] == "wrong_passphrase"


def test_forgetting_locks_every_tab(tab, new_tab):
    was = unlock_id(start(with_worker(tab)))
    other = joined(new_tab)
    run(other, "await forgetVault()")
    for each in (tab, other):
        expect_locked(each, "forgotten")
    assert not worker_answers(other, was)
    assert run(tab, "return indexedDB.databases()") == []


@pytest.mark.parametrize("cleared", ["all", "indexeddb"])
def test_cleared_storage_locks(tab, origin, cleared):
    devtools(start(tab), "Storage.clearDataForOrigin", origin=origin, storageTypes=cleared)
    run(tab, "document.dispatchEvent(new Event('visibilitychange'))")
    expect_locked(tab, "cleared")


@pytest.fixture
def clock(page):
    """Before any tab opens. Setting the system's time fires no timer, as in a phone's sleep."""
    page.context.clock.install(time=MORNING)
    return page.context.clock


def test_use_in_any_tab_counts_and_idleness_locks_all(clock, tab, new_tab):
    start(tab)
    other = joined(new_tab)
    for minutes in (8, 16):
        clock.set_system_time(MORNING + minutes * 60)
        run(other, "session.touch()")
    assert run(tab, "return session.vault.name") == "sample"
    clock.set_system_time(MORNING + 27 * 60)
    run(tab, "session.touch()")
    for each in (tab, other):
        expect_locked(each, "idle")


def test_a_page_that_starts_after_the_idle_time_gets_no_key(clock, tab, new_tab):
    start(with_worker(tab)).close()
    clock.set_system_time(MORNING + 2 * IDLE_SECONDS)
    assert run(new_tab(), RESUME) is None


def test_steady_use_ends_after_12_hours(clock, tab):
    start(tab, 2 * 3600)
    for hours in range(1, 12):
        clock.set_system_time(MORNING + hours * 3600)
        assert run(tab, "session.touch(); return locks") == []
    clock.set_system_time(MORNING + 12.1 * 3600)
    expect_locked(tab, "expired")


@pytest.mark.parametrize(("back", "reason"), [(40, "idle"), (300, "clock"), (86400, "clock")])
def test_a_clock_set_back_gains_no_time(clock, tab, back, reason):
    start(tab)
    clock.fast_forward((IDLE_SECONDS - 30) * 1000)
    assert run(tab, "return session.vault.name") == "sample"
    clock.set_system_time(run(tab, "return Date.now() / 1000") - back)
    clock.fast_forward(31_000)
    assert run(tab, "return session.vault") is None
    expect_locked(tab, reason)
