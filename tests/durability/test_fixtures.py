"""What format version 1 wrote still opens, and still works."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

import revoc_lib as daykey
from daykey.data import ROLES
from issuer_portal.actions.recovery import adopting
from key_authority.service import open_authority
from tests.durability.archive import Archive
from tests.durability.rig import PASSWORD, URLS, rigged
from tests.durability.version_1 import SAMPLE, present_and_verify, statuses
from tests.support.others import OtherIssuer
from tests.support.scene import day
from tests.support.stack import Visitor, words
from verifier_portal.actions import deposits, rechecking
from wallet_app.actions import cards, keeping, sharing
from wallet_app.actions.root_keys import fetch_root_key

LICENCE = ["valid", "suspended", "conditioned", "pending", "pending"]
DIPLOMA = ["valid", "valid", "valid", "pending", "pending"]


def goes_on_working(rig, files):
    rig.skip(days=2)
    rig.run("issuer", "publish")
    assert Archive(rig.data).look().day == day(4)
    with rig.serving("issuer"):
        read = [
            statuses(rig.run("verify", files / name, "--deposit", "--days=-4..today", status=1))
            for name in ("licence.txt", "diploma.txt")
        ]
        assert read == [
            ["valid", "suspended", "suspended", "conditioned", "valid"],
            ["valid", "valid", "valid", "revoked", "revoked"],
        ]
        rig.run("issuer", "restrict", SAMPLE["licence"]["id"], "--kind", "revoked")
        for name in ("licence", "diploma"):
            assert present_and_verify(rig, SAMPLE[name]["card"], 1) == ["revoked"]
        assert present_and_verify(rig, SAMPLE["health_card"]["card"], 1) == ["suspended"]


def test_the_data_folders_publish_present_and_verify(rig, files):
    goes_on_working(rig, files)
    with rig.serving("issuer"), rig.data.verifier() as verifier:
        assert rig.run("audit", URLS["issuer"])["days"] == f"{day(0)}..{day(4)}"
        rechecking.check_deposits(verifier)
        (deposit,) = deposits.deposits_of(verifier, SAMPLE["case"])
    assert [entry.status for entry in deposit.days] == ["valid"] * 3 + ["revoked"] * 2


def test_the_backups_of_all_roles_restore_and_go_on(rig, files, monkeypatch):
    # The restore waits a tick, to see that the old issuer has stopped. That passes on our clock.
    monkeypatch.setattr(adopting, "time", SimpleNamespace(sleep=lambda s: rig.skip(seconds=s)))
    tables = (files / "data/issuer/tables").rename(files / "tables")
    shutil.rmtree(files / "data")
    for role in ROLES:
        more = ["--tables", tables] if role == "issuer" else []
        rig.run("restore", role, files / f"backups/{role}.zip", *more)
    goes_on_working(rig, files)
    with rig.data.issuer() as issuer:
        restored = open_authority(files / "data/authority").profile
        assert restored.to_json() == issuer.authority.to_json()


def test_a_stored_trust_list_keeps_its_reach_and_its_older_keys_end(files):
    older = OtherIssuer(address=URLS["issuer"])
    with closing(sqlite3.connect(files / "data/verifier/private/daykey.sqlite3")) as stored, stored:
        (jwks,) = stored.execute("SELECT jwks FROM issuers").fetchone()
        both = [older.signer.key.public.to_jwk(), *json.loads(jwks)]
        stored.execute("UPDATE issuers SET jwks = ?", [json.dumps(both)])
    with rigged(files / "data", datetime.fromisoformat(SAMPLE["now"])) as rig:
        (listed,) = rig.run("verifier", "list")["issuers"]
        assert (listed["types"], listed["require_status"]) == (None, False)
        assert listed["needs_review"]
        shown, before = files / "shown.txt", int(rig.now.timestamp()) - 30 * 86400
        shown.write_text(older.shown(to=URLS["verifier"], now=rig.now, iat=before))
        assert rig.run("verify", shown)["valid"]
        rig.now += timedelta(minutes=2)  # It was added to the list at the sample's own time.
        shown.write_text(older.shown(to=URLS["verifier"], now=rig.now))
        assert rig.run("verify", shown, status=3)["error"] == "key_not_current"


def test_the_open_offer_is_collected_with_a_key_from_the_old_authority(rig):
    offer = SAMPLE["open_offer"]
    with rig.serving("issuer", "authority"):
        card = rig.run("wallet", "accept", offer["offer"], "--tx-code", offer["tx_code"])
        assert present_and_verify(rig, card["id"], 0) == ["valid"]


def test_the_presentations_verify_against_the_tables_as_they_were(rig, files):
    with rig.serving("issuer"):
        assert rig.run("verify", files / "licence.txt", status=3)["error"] == "replayed"
        assert statuses(rig.run("verify", files / "diploma.txt")) == DIPLOMA
        report = rig.run("verify", files / "licence.png", "--deposit", status=1)
    assert (report["claims"], statuses(report)) == ({"family_name": "Sample"}, LICENCE)


def test_the_library_alone_reads_the_credential_and_the_tables(rig, files):
    held = daykey.HeldCredential((files / "credential.bin").read_bytes())
    with rig.data.issuer() as issuer:
        trust = {"issuers": [issuer.profile.entry], "authorities": [issuer.authority.parameters]}
    verifier = daykey.Verifier("https://other.example", tables=Archive(rig.data), **trust)
    shown = held.present(to="https://other.example", days="-2..+2", now=rig.now)
    days = verifier.check(shown, now=rig.now).days
    assert [result.status for result in days.values()] == LICENCE
    lifted, added = days[day(2)].restrictions
    assert (lifted.reason, lifted.lifted_at) == ("Sample", rig.now)
    assert (added.conditions, added.last_day) == ({"territories": "Calabria"}, day(3))
    assert added.attachment == daykey.Attachment("map.txt", "text/plain", b"A sample attachment")


def test_passwords_tokens_and_pages(rig):
    with rig.serving(*ROLES):
        issuer, wallet, verifier, authority = (Visitor(URLS[role]) for role in ROLES)
        for portal in (issuer, verifier):
            assert "Sign out" in words(portal.post("/sign-in", name="admin", password=PASSWORD))
        assert "Calabria" in words(issuer.get(f"/credentials/{SAMPLE['licence']['id']}"))
        assert "Sample case" in words(verifier.get(f"/cases/{SAMPLE['case']}"))
        assert "Diploma" in words(wallet.post("/unlock", name="default", passphrase=PASSWORD))
        assert "Sample authority" in words(authority.get("/"))
    with rig.data.issuer() as issuer, rig.data.verifier() as verifier:
        assert issuer.tokens.name_of(SAMPLE["tokens"]["issuer"]) == "sample"
        assert verifier.tokens.name_of(SAMPLE["tokens"]["verifier"]) == "sample"


def test_evidence_and_the_proof_of_a_conflict_check_offline(rig, files):
    report = rig.run(
        "verify", "--evidence", files / "evidence.bin", *SAMPLE["fingerprints"], status=1
    )
    assert statuses(report) == LICENCE
    findings = rig.run("audit", files / "conflict.heads", status=1)["findings"]
    found = [(finding["kind"], finding["days"]) for finding in findings]
    assert found == [("conflict", str(day(2))), ("late", str(day(1)))]  # By the verifier's heads.


def test_the_wallet_and_its_own_backup_hold_the_same(rig, files):
    with rig.data.wallets() as wallets:
        old, new = (
            wallets.vaults.unlock("default", PASSWORD),
            wallets.vaults.create("new", PASSWORD),
        )
        keeping.import_backup(new, (files / "backups/wallet.bin").read_bytes(), PASSWORD)
        held = [{card.held.to_bytes() for card in cards.all_cards(vault)} for vault in (old, new)]
        assert held[0] == held[1]
        assert sharing.history(old) == sharing.history(new)
        assert (len(held[0]), len(sharing.history(old))) == (3, 3)


@pytest.mark.parametrize("pair", [(1, 2), (2, 3)])
def test_two_of_the_shares_make_a_key(rig, files, pair):
    one, other = (files / f"shares/server-{number}" for number in pair)
    profile, key = open_authority(one / "authority").profile, daykey.SigningKey.generate()
    with rig.serving("authority", data=one):
        with pytest.raises(daykey.UnavailableError):
            fetch_root_key(profile, key, rig.now, None)
        with rig.serving("authority", data=other):
            assert fetch_root_key(profile, key, rig.now, None)[0]  # It has passed the key check.
