"""What wallets and verifiers store, and the files that they hand on."""

from functools import cache
from unittest.mock import patch

import wallet_app.service
from revoc_lib import HeldCredential
from revoc_lib.encoding import Fields, to_cbor
from revoc_lib.web.passwords import Stretching
from revoc_lib.web.settings import Site
from tests.fuzz.harness import harness, must_pass
from tests.fuzz.world import (
    ISSUER,
    NOW,
    TODAY,
    VERIFIER,
    assert_never_valid,
    scratch,
    world,
)
from verifier_portal.actions.checking import check_evidence
from verifier_portal.storage.evidence import Evidence, Trust
from wallet_app.actions import keeping, sharing
from wallet_app.storage import sealing
from wallet_app.storage.items import Card, Collection, ServerFault, Share

PASSPHRASE = "a long test passphrase"


@harness(lambda: [world().held.to_bytes(), world().committed_held.to_bytes()])
def stored_credential(data):
    held = HeldCredential(data)
    assert_never_valid(world().check(held.present(to=VERIFIER, days="today", now=NOW)))


@cache
def _vault():
    path = scratch() / "backups"
    wallet_app.service.initialise(path, Site("Wallet", ISSUER, "127.0.0.1", 8400))
    return wallet_app.service.open_wallets(path, lambda: NOW).vaults.create("default", PASSPHRASE)


@cache
def _items():
    faults = [ServerFault(ISSUER, "lied", "It lied.")]
    card = Card(world().held, "Licence", "Issuer", NOW)
    plan = sharing.plan_share(card, VERIFIER, "today", ["family_name"], NOW)
    _vault().save(card)
    share = sharing.make_share(_vault(), plan, NOW)
    return [
        card,
        share,
        Collection("offer", world().holder_key, "secret", b"key", b"parameters", faults),
    ]


@harness(lambda: [to_cbor({"kind": item.KIND, **item.to_fields()}) for item in _items()])
def wallet_item(data):
    fields = Fields.from_cbor(data, "item")
    for kind in (
        kind for kind in (Card, Share, Collection) if fields.get("kind", str) == kind.KIND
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
    trust = Trust([world().issuer.trust_entry], [world().authority.parameters], [world().anchor])
    return Evidence(
        presentation=world().presentation,
        verifier=VERIFIER,
        client_ids=["x509_hash:a"],
        checked_at=NOW,
        days=[TODAY],
        unverified_trust=trust,
        files={path: data for path, data in world().files.items() if str(TODAY) in path},
    )


@harness(lambda: [_evidence().to_bytes()])
def evidence(data):
    read = Evidence.from_bytes(data)
    trust = read.unverified_trust.known_by([world().issuer_key.public.thumbprint])
    assert_never_valid(check_evidence(read, trust))
    with must_pass():
        assert Evidence.from_bytes(read.to_bytes()).files == read.files
