"""An issuer whose key is stolen, or changed, while something else goes wrong too."""

import json
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest
from cryptography import x509
from sqlalchemy import update

from issuer_portal.actions import disowning, publishing, replacing, status_lists
from issuer_portal.service import KEY_CHANGED
from issuer_portal.storage.models import CredentialRow
from portal_kit.keys.certifying import private_pem
from revoc_lib import SigningKey
from revoc_lib.openid.proofs import ISSUANCE_PROOF
from revoc_lib.status.heads import MAX_SEQUENCE, head_digest, parse_head, read_own_head
from revoc_lib.trust.signer import Signer
from tests.support.collecting import collect, proof_for, redeem
from tests.support.desk import today
from tests.support.key_changes import change_key, confirm, current, forge_today
from tests.support.lies import head_file
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import day, failing
from tests.support.stack import PASSWORD, words
from verifier_portal.actions import learning

FOR_TLS = [x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH])]


def head(stack, number):
    return read_own_head(head_file(stack, day(number)).read_bytes())


def signed_by(stack, number):
    return parse_head(head_file(stack, day(number)).read_bytes()).header.raw["kid"]


def catch_up(stack):
    stack.wait(seconds=1)
    confirm(stack)
    learning.ask_issuers(stack.verifier)


def key_file(stack):
    return stack.path / "issuer/private/signing-keys.json"


@pytest.mark.parametrize("is_disowned_first", [True, False])
def test_a_thiefs_head_in_a_backup_is_passed_over(stack, desk, is_disowned_first):
    card = stack.issue()
    change_key(stack)
    stack.wait(days=1)
    stolen, clean = stack.issuer.keyring.signer(), head(stack, 1)
    stack.restrict(card, "revoked")
    if is_disowned_first:
        disowning.disown(stack.issuer, "test", stolen.key.public.thumbprint)
    closed = replace(clean, sequence=clean.sequence + 1000, final=True, expires_at=None)
    head_file(stack, day(1)).write_bytes(closed.sign(stolen))
    desk.restore(desk.backup(), "--without-tables")
    disowning.disown(stack.issuer, "test", stolen.key.public.thumbprint)
    stack.wait(days=1)
    catch_up(stack)
    assert stack.statuses(stack.present(card, "-2..today")) == ["valid", "revoked", "revoked"]


@pytest.mark.parametrize("has_tables", [True, False])
def test_an_honest_backup_from_before_a_disowning_restores(stack, desk, has_tables):
    card = stack.issue()
    change_key(stack)
    stack.wait(days=1)
    file = desk.backup()
    stack.restrict(card, "revoked")
    stack.wait(days=has_tables)
    disowning.disown(stack.issuer, "test", current(stack))
    options = () if has_tables else ("--without-tables", "--journal", desk.old / "journal")
    assert desk.restore(file, *options, journal=True)["loss"] is None
    catch_up(stack)
    days = f"{day(0)}..{day(1)}"
    read = stack.statuses(stack.present(card, days), days)
    assert (read, signed_by(stack, 1)) == (["valid", "revoked"], current(stack))


@pytest.mark.parametrize(
    ("later", "has_digests"),
    [("kept", False), ("deleted", False), ("chained", False), ("under the current key", True)],
)
def test_a_restore_adopts_no_forged_closed_day(stack, desk, later, has_digests):
    card, file = stack.issue(), desk.backup()
    stolen = stack.issuer.keyring.signer()
    stack.wait(days=1)
    clean = head(stack, 1)
    stack.restrict(card, "revoked")
    stack.wait(days=1)
    if "current" not in later:
        change_key(stack)
    honest = shutil.copytree(stack.path / "issuer/tables", stack.path.parent / "honest")
    lie = replace(head(stack, 1), changes=clean.changes).sign(stolen)
    head_file(stack, day(1)).write_bytes(lie)
    if later == "deleted":
        head_file(stack, day(2)).unlink()
    elif later != "kept":
        following = replace(head(stack, 2), previous=head_digest(lie))
        head_file(stack, day(2)).write_bytes(following.sign(stolen))
    desk.lose()
    if not has_digests:
        (desk.old / "journal/closed").unlink()
    refused = desk.run("restore", "issuer", file, "--tables", desk.old / "tables", status=3)
    assert refused["error"] == "wrong_tables"
    desk.run("restore", "issuer", file, "--tables", honest, "--journal", desk.old / "journal")
    stack.start("issuer")
    catch_up(stack)
    assert stack.statuses(stack.present(card, "-1"), "-1") == ["revoked"]


def test_no_forged_head_stops_a_disowning(stack):
    card = stack.issue()
    change_key(stack)
    stack.wait(days=2)
    stolen, clean = stack.issuer.keyring.signer(), head(stack, 2)
    stack.restrict(card, "revoked")
    forge_today(stack, clean, stolen)
    ahead = head_file(stack, day(5))
    ahead.parent.mkdir()
    ahead.write_bytes(replace(clean, day=day(5), sequence=MAX_SEQUENCE).sign(stolen))
    disowning.disown(stack.issuer, "test", current(stack))
    honest = head_file(stack, day(0)).read_bytes()
    head_file(stack, day(0)).write_bytes(replace(head(stack, 0), late=True).sign(stolen))
    disowning.disown(stack.issuer, "test", stolen.key.public.thumbprint)
    assert head_file(stack, day(0)).read_bytes() == honest
    stack.wait(days=1)
    catch_up(stack)
    assert stack.statuses(stack.present(card, "-3..today")) == ["valid"] * 2 + ["revoked"] * 2


def test_a_head_under_a_retired_key_or_a_strangers_is_overwritten(stack):
    stack.issue()
    for signer in (change_key(stack), Signer(SigningKey.generate())):
        forge_today(stack, head(stack, 0), signer)
        stack.wait(seconds=1)
        assert signed_by(stack, 0) == current(stack)


def test_an_old_copy_signs_nothing_over_tables_under_a_later_key(stack, tmp_path):
    stack.issue()
    stack.wait(days=1)
    stack.stop("issuer")
    old, private = current(stack), stack.path / "issuer/private"
    copy = shutil.copytree(private, tmp_path / "copy")
    stack.start("issuer")
    change_key(stack)
    newest = head(stack, 1)
    stack.stop("issuer")
    shutil.rmtree(private)
    copy.rename(private)
    stack.start("issuer")
    with failing("tables_ahead"):
        stack.wait(seconds=1)
    with failing("not_published"):
        disowning.disown(stack.issuer, "test", old)
    assert (head(stack, 1), signed_by(stack, 0)) == (newest, current(stack))


@pytest.mark.parametrize("is_disowned", [False, True])
def test_a_key_ends_after_all_that_it_signed_whatever_the_clock(stack, desk, is_disowned):
    stack.wait(days=1)
    card, real = stack.issue(), stack.now
    stack.now -= timedelta(hours=3)
    disown = ("issuer", "disown-key", "--yes", f"--fingerprint={current(stack)}")
    desk.run(*(disown if is_disowned else ("change-key", "issuer")))
    stack.now = real
    catch_up(stack)
    if is_disowned:
        assert replacing.ids_to_replace(stack.issuer) == [card.id]
    else:
        assert today(stack, card) == "valid"


@pytest.mark.parametrize("was_retired", [False, True])
def test_a_host_with_a_stale_key_file_signs_nothing(stack, desk, was_retired):
    name, (row, _) = current(stack), stack.offer()
    if was_retired:
        change_key(stack)
    stale = key_file(stack).read_bytes()
    disowning.disown(stack.issuer, "test", name)
    newest = key_file(stack).read_bytes()
    key_file(stack).write_bytes(stale)
    for sign in (publishing.publish, lambda issuer: status_lists.signed_list(issuer, 0)):
        with failing("stale_keys"):
            sign(stack.issuer)
    token = redeem(stack, row).json()["access_token"]

    def collected():
        proof = proof_for(stack, "issuer", SigningKey.generate(), ISSUANCE_PROOF)
        return collect(stack, token, proof)

    assert collected().json()["error"] == "stale_keys"
    assert "signing-keys.json" in desk.run("change-key", "issuer", status=4)["message"]
    assert key_file(stack).read_bytes() == stale
    file = desk.backup()
    key_file(stack).write_bytes(newest)
    assert collected().ok
    desk.restore(file, journal=True)
    assert key_file(stack).read_bytes() == newest


@pytest.mark.parametrize("is_older_row", [False, True])
@pytest.mark.parametrize("stolen", [0, 1, 2])
def test_each_key_that_signed_a_retried_collection_lists_it(stack, is_older_row, stolen):
    (row, _), key, names = stack.offer(), SigningKey.generate(), []
    token = redeem(stack, row).json()["access_token"]
    for _ in range(2):
        assert collect(stack, token, proof_for(stack, "issuer", key, ISSUANCE_PROOF)).ok
        if is_older_row and not names:
            with stack.issuer.database.session() as session:
                session.execute(update(CredentialRow).values(signed_by=None))
        names.append(current(stack))
        stack.wait(minutes=1)
        change_key(stack)
    disowning.disown(stack.issuer, "test", [*names, current(stack)][stolen])
    assert replacing.ids_to_replace(stack.issuer) == [row.id] * (stolen < 2)


def test_with_the_journal_away_nothing_is_changed(stack, desk, tmp_path, monkeypatch):
    disk = tmp_path / "disk"
    stack.edit_settings("issuer", "tick_seconds", f"journal = '{disk}'\ntick_seconds")
    stack.restart("issuer")
    monkeypatch.setenv("DAYKEY_PASSWORD", PASSWORD)
    keys = key_file(stack).read_bytes()
    for command in (
        ("issuer", "disown-key", "--yes", f"--fingerprint={current(stack)}"),
        ("change-key", "issuer"),
        ("token", "add", "issuer", "robot"),
        ("operator", "add", "issuer", "second"),
    ):
        assert "Nothing was changed" in desk.run(*command, status=4)["message"]
    page = stack.visitor("issuer").post("/operators", name="b", password=PASSWORD, again=PASSWORD)
    assert (page.status_code, "Nothing was changed" in words(page)) == (503, True)
    issuer = stack.issuer
    assert (issuer.tokens.names(), issuer.operators.names()) == ([], ["clerk"])
    assert key_file(stack).read_bytes() == keys


def test_the_portal_finishes_a_disowning_that_was_cut_short(stack):
    stack.issue()
    stack.wait(days=1)
    name, clerk = current(stack), stack.visitor("issuer")
    stack.issuer.keyring.disown(name, stack.sites["issuer"], stack.now)
    assert f"/keys/{name}/disown" in clerk.get("/keys").text
    assert "Finish disowning" in words(clerk.get(f"/keys/{name}/disown"))
    clerk.post(f"/keys/{name}/disown", own_password=PASSWORD)
    assert [signed_by(stack, number) for number in (0, 1)] == [current(stack)] * 2


def test_a_renewed_key_is_listed_once_and_dated_by_its_first_entry(stack):
    keyring, site, first = stack.issuer.keyring, stack.sites["issuer"], current(stack)
    party, taken_at = INTERMEDIATE.certify("Office", names=[site.url]), stack.now
    for holder in (party, INTERMEDIATE.certify("Office", names=[site.url], key=party.key)):
        keyring.change_key(site, stack.now, holder.signer)
        stack.issuer.note_in_audit("test", KEY_CHANGED, current(stack))
        stack.skip(hours=5)
    assert [key.thumbprint for key in stack.issuer.profile.entry.keys] == [first, current(stack)]
    kept = json.loads(key_file(stack).read_text())
    key_file(stack).write_text(json.dumps({"v": 1, "key": kept["key"], "history": kept["history"]}))
    stack.restart("issuer")
    assert stack.issuer.keyring.periods()[first].until == taken_at


def test_a_tls_certificate_does_for_a_verifier_alone(stack, desk, tmp_path):
    def files(party):
        (tmp_path / "cert").write_bytes(party.pem)
        (tmp_path / "key").write_bytes(private_pem(party.key))
        return "--cert", tmp_path / "cert", "--key", tmp_path / "key"

    url, name = stack.urls["issuer"], current(stack)
    for party in (
        INTERMEDIATE.certify("Office", names=[url], extensions=FOR_TLS),
        ROOT.certify("Web", is_authority=True, extensions=FOR_TLS).certify("Office", names=[url]),
    ):
        assert "such as TLS" in desk.run("change-key", "issuer", *files(party), status=2)["message"]
    assert current(stack) == name
    for host, status in (("other.example", 2), ("127.0.0.1", 0)):
        party = INTERMEDIATE.certify("Desk", names=[host], extensions=FOR_TLS)
        desk.run("change-key", "verifier", *files(party), status=status)
