"""Each kind of wallet opens the other's backup, and refuses the same files."""

import json
import unicodedata
from contextlib import closing
from dataclasses import replace

import cbor2
import pytest

from portal_kit.storage.database import Database
from revoc_lib import DaykeyError
from tests.support.kept_wallet import FIXTURES, PASSPHRASE
from tests.support.storage_pages import sample_items
from wallet_app.actions import keeping
from wallet_app.storage import sealing
from wallet_app.storage.items import Card, KnownStatus, ServerFault, Share
from wallet_app.storage.models import MIGRATIONS
from wallet_app.storage.vault import Vaults

MAGIC = b"daykey-wallet-backup\n"


def read_backup(js, data, passphrase=PASSPHRASE):
    return js("actions/keeping.js").readBackup(data, passphrase, js("storage/sealing.js").stretch)


def export_backup(js, items, passphrase=PASSPHRASE):
    """From a list, since node has no IndexedDB."""
    holding = js.evaluate("(items) => ({all: (kind) => items.filter((i) => i instanceof kind)})")
    stretch = js("storage/sealing.js").stretch
    return js("actions/keeping.js").exportBackup(holding(items), passphrase, stretch)


@pytest.fixture
def vaults(tmp_path):
    with closing(Database(tmp_path, MIGRATIONS, create=True)) as database:
        yield Vaults(database)


def backup_of(body):
    return MAGIC + sealing.lock(PASSPHRASE, body, "wallet-backup")


def contents(vault):
    return {item.id: item.to_fields() for kind in (Card, Share) for item in vault.all(kind)}


def test_the_first_release_s_backup_opens(js):
    ids = [item.id for item in read_backup(js, (FIXTURES / "v1/backups/wallet.bin").read_bytes())]
    sample = json.loads((FIXTURES / "v1/sample.json").read_text())
    assert set(ids[:3]) == {sample[name]["card"] for name in ("licence", "diploma", "health_card")}
    assert ids[3:] == [share["id"] for share in cbor2.loads(sample_items())["share"]]


def test_a_backup_goes_there_and_back_whole_however_its_passphrase_is_spelt(js, vaults):
    passphrase = "crème brûlée ﬁve 🔑"
    hosted, restored = (vaults.create(name, passphrase) for name in ("hosted", "restored"))
    keeping.import_backup(hosted, backup_of(sample_items()), PASSPHRASE)
    card, share = hosted.all(Card)[0], hosted.all(Share)[0]
    fault = ServerFault("https://keys.example", "lied", "It gave a wrong key.")
    hosted.save(
        replace(card, faults=[fault], known=KnownStatus("suspended", card.added_at)),
        replace(share, verifier_name="Zoë's desk", asker="Zoë", reasons=False, presentation=None),
        replace(share, id="no days", days=[]),
    )
    spelt = unicodedata.normalize("NFKD", passphrase)
    items = read_backup(js, keeping.export_backup(hosted, passphrase), spelt)
    back = export_backup(js, items, spelt)
    assert keeping.import_backup(restored, back, passphrase) == 3
    assert contents(restored) == contents(hosted)
    costs = cbor2.loads(back.removeprefix(MAGIC))
    assert (costs["passes"], costs["lanes"], costs["kibibytes"]) == (3, 4, 65536)


def test_a_history_too_long_for_a_backup_goes_without_its_codes(js, vaults):
    items = read_backup(js, backup_of(sample_items()))
    lengthen = js.evaluate("(share, size) => { share.presentation = 'x'.repeat(size); }")
    lengthen(items[-1], keeping.MAX_BACKUP_BYTES)
    restored = vaults.create("restored", PASSPHRASE)
    assert keeping.import_backup(restored, export_backup(js, items), PASSPHRASE) == 3
    assert [share.presentation for share in restored.all(Share)] == [None] * 3


def with_lock(**changes):
    return lambda good: MAGIC + cbor2.dumps(cbor2.loads(good.removeprefix(MAGIC)) | changes)


def with_body(**body):
    return lambda _: backup_of(cbor2.dumps({"v": 1, "card": [], "share": []} | body))


BAD_FILES = {
    "empty": lambda _: b"",
    "another file": lambda good: good[1:],
    "too large": lambda good: good + bytes(keeping.MAX_BACKUP_BYTES),
    "cut short": lambda good: good[:-9],
    "too many values": lambda _: MAGIC + cbor2.dumps([{}] * 1_000_001),
    "too many values inside": with_body(card=[{}] * 1_000_001),
    "another salt": with_lock(salt=bytes(16)),
    "nothing sealed": with_lock(sealed=b""),
    "much memory": with_lock(kibibytes=256 * 1024 + 1),
    "little memory": with_lock(kibibytes=8),
    "many passes": with_lock(passes=11),
    "many lanes": with_lock(lanes=17),
    "a newer lock": with_lock(v=2),
    "a newer body": with_body(v=2),
    "an empty card": with_body(card=[{}]),
}


@pytest.mark.parametrize("fault", BAD_FILES)
def test_a_bad_file_is_refused_in_the_hosted_wallet_s_words(js, vaults, fault):
    bad = BAD_FILES[fault](backup_of(cbor2.dumps({"v": 1, "card": [], "share": []})))
    with pytest.raises(DaykeyError) as hosted:
        keeping.import_backup(vaults.create("hosted", PASSPHRASE), bad, PASSPHRASE)
    with pytest.raises(DaykeyError) as device:
        read_backup(js, bad)
    for part in ("code", "message", "field"):
        assert getattr(device.value, part) == getattr(hosted.value, part)
