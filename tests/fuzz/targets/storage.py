"""What is stored or handed on: wallets, evidence, heads files and backups."""

import shutil
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import pytest

import key_authority.service
import wallet_app.service
from portal_kit.access.passwords import Stretching
from portal_kit.settings import Site
from portal_kit.storage.backups import Manifest, restoring, write_backup
from portal_kit.storage.folder import ServiceFolder
from revoc_lib import DaykeyError, HeldCredential
from revoc_lib.status.heads import head_path, read_own_head
from revoc_lib.trust.fingerprints import known_by
from revoc_lib.values.encoding import Fields, to_cbor
from revoc_lib.verification.memory.head_files import HeadsFile
from tests.fuzz.harness import harness, must_pass
from tests.fuzz.world import (
    BEFORE,
    ISSUER,
    NOW,
    TODAY,
    VERIFIER,
    assert_never_valid,
    payload_of,
    scratch,
    world,
)
from tests.support.trust import trust_by_fingerprint
from verifier_portal.actions.checking import check_evidence
from verifier_portal.storage.evidence import Evidence
from wallet_app.actions import keeping, sharing
from wallet_app.storage import sealing
from wallet_app.storage.copies import Copy, Refill, TopUp
from wallet_app.storage.items import Card, Collection, CopyKey, ServerFault, Share
from wallet_app.storage.models import MIGRATIONS

SITE = Site("Sample", ISSUER, "127.0.0.1", 8400)
PASSPHRASE = "a long test passphrase"


@harness(lambda: [world().held.to_bytes(), world().committed_held.to_bytes()])
def stored_credential(data):
    held = HeldCredential(data)
    assert_never_valid(world().check(held.present(to=VERIFIER, days="today", now=NOW)))


@cache
def _vault():
    path = scratch() / "backups"
    wallet_app.service.initialise(path, SITE)
    return wallet_app.service.open_wallets(path, lambda: NOW).vaults.create("default", PASSPHRASE)


def sample_refill():
    return Refill(
        id="a",
        grant="b",
        issuer=ISSUER,
        configuration="licence",
        dataset=None,
        sort=["dc+sd-jwt"],
        token_url=f"{ISSUER}/token",
        token="c",
        key=world().holder_key,
    )


@cache
def _items():
    faults = [ServerFault(ISSUER, "lied", "It lied.")]
    card = Card(world().held, "Licence", "Issuer", NOW)
    plan = sharing.plan_share(card, VERIFIER, "today", ["family_name"], NOW)
    _vault().save(card)
    share = sharing.make_share(_vault(), plan, NOW)
    copies = [Copy.of(world().committed_held, 1)]
    batched = replace(card, copies=copies, spoiled=frozenset("a"), refill=sample_refill())
    return [
        card,
        share,
        replace(batched, last_day=TODAY, pictures={"a": "data:"}),
        replace(share, copy_id="a", parts={"address": ["town"]}),
        TopUp(sample_refill(), copies, TODAY),
        Collection("refill", world().holder_key, "", more=[CopyKey(world().holder_key, b"key")]),
        Collection("offer", world().holder_key, "secret", b"key", b"parameters", faults),
    ]


@harness(lambda: [to_cbor({"kind": item.KIND, **item.to_fields()}) for item in _items()])
def wallet_item(data):
    fields = Fields.from_cbor(data, "item")
    for kind in (
        kind for kind in (Card, Share, Collection, TopUp) if fields.get("kind", str) == kind.KIND
    ):
        written = to_cbor(kind.read(fields).to_fields())
        with must_pass():
            assert to_cbor(kind.read(Fields.from_cbor(written, "item")).to_fields()) == written


def _without_stretching():
    """Argon2id would leave time for a few inputs a second."""
    return patch.object(Stretching, "key", lambda self, _: self.salt * 2)


def _backups():
    _items()
    with _without_stretching():
        return [keeping.export_backup(_vault(), PASSPHRASE)]


@harness(_backups)
def wallet_backup(data):
    with _without_stretching():
        keeping.import_backup(_vault(), data, PASSPHRASE)


def _backup_contents():
    (backup,) = _backups()
    with _without_stretching():
        return [sealing.unlock(PASSPHRASE, backup.removeprefix(keeping._MAGIC), "wallet-backup")]


@harness(_backup_contents)
def wallet_backup_content(data):
    with _without_stretching():
        backup = keeping._MAGIC + sealing.lock(PASSPHRASE, data, "wallet-backup")
        keeping.import_backup(_vault(), backup, PASSPHRASE)


def _evidence():
    trust = replace(world().trust.policy, authorities=[world().authority.parameters])
    return Evidence(
        presentation=world().presentation,
        verifier=VERIFIER,
        client_ids=["x509_hash:a"],
        checked_at=NOW,
        days=[TODAY],
        unverified_policy=trust,
        files={path: data for path, data in world().files.items() if str(TODAY) in path},
    )


@harness(lambda: [_evidence().to_bytes()])
def evidence(data):
    read = Evidence.from_bytes(data)
    trust = known_by(read.unverified_policy, [world().issuer_key.public.thumbprint])
    assert_never_valid(check_evidence(read, trust))
    with must_pass():
        assert Evidence.from_bytes(read.to_bytes()).files == read.files


def _honest_heads():
    return [world().files[head_path(day)] for day in (BEFORE.date(), TODAY)]


@cache
def _forked_heads():
    final = _honest_heads()[0]
    return [final, replace(read_own_head(final), late=True).sign(world().issuer._signer)]


def _conflict_in(data):
    read = HeadsFile.from_bytes(data)
    with must_pass():
        assert HeadsFile.from_bytes(read.to_bytes()).unverified_heads == read.unverified_heads
    return read.conflict(trust_by_fingerprint(read, world().issuer_key.public.thumbprint))


@harness(lambda: [HeadsFile.of(world().trust, _forked_heads()).to_bytes()])
def conflict_proof(data):
    conflict = _conflict_in(data)
    shown = {payload_of(signed.data.decode()) for signed in (conflict.first, conflict.second)}
    assert shown == {payload_of(head.decode()) for head in _forked_heads()}
    assert conflict.days == [BEFORE.date()]


@harness(lambda: [HeadsFile.of(world().trust, _honest_heads()).to_bytes()])
def heads_file(data):
    HeadsFile.from_bytes(data)
    with pytest.raises(DaykeyError):  # No change to the file can frame an honest issuer.
        _conflict_in(data)


@harness(lambda: [Manifest("issuer", NOW).to_bytes()])
def backup_manifest(data):
    manifest = Manifest.from_bytes(data)
    with must_pass():
        assert Manifest.from_bytes(manifest.to_bytes()) == manifest


def _role_backup(role, initialise, migrations):
    folder, file = ServiceFolder(scratch() / "saved" / role), scratch() / "saved.zip"
    initialise(folder.path, SITE)
    write_backup(folder, migrations, Manifest(role, NOW), file)
    return [file.read_bytes()]


def _restore(role, migrations, data):
    file, place = scratch() / "given.zip", scratch() / "restored"
    file.write_bytes(data)
    shutil.rmtree(place, ignore_errors=True)
    place.mkdir()
    folder = ServiceFolder(place / role)
    try:
        with restoring(file, folder, migrations, None):
            pass
    except DaykeyError:
        assert not any(place.iterdir())
        raise
    assert list(place.iterdir()) == [folder.path]
    assert folder.exists()
    assert not folder.private.stat().st_mode & 0o077


@harness(lambda: _role_backup("authority", key_authority.service.initialise, None))
def role_backup(data):
    _restore("authority", None, data)


@harness(lambda: _role_backup("wallet", wallet_app.service.initialise, MIGRATIONS))
def role_backup_with_database(data):
    _restore("wallet", MIGRATIONS, data)
