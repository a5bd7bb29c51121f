"""Keys and their shares, grants, and the published tables."""

from dataclasses import replace
from functools import cache

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from portal_kit.api.verdict_json import verdict_as_json
from revoc_lib import Authority, AuthorityParameters
from revoc_lib.credentials.key_binding import bind, verify_key_binding
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.hibe import cipher
from revoc_lib.hibe.keys import RootKey
from revoc_lib.hibe.roster import Roster
from revoc_lib.hibe.shares import KeyShare, deal
from revoc_lib.status import cells, documents, heads, parts
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.shape import PartKind
from revoc_lib.values.encoding import Fields, to_cbor, to_json
from revoc_lib.verification.decision.conflicts import SignedHead
from tests.fuzz.harness import harness, must_pass
from tests.fuzz.world import (
    NOW,
    TODAY,
    VERIFIER,
    assert_never_valid,
    header_of,
    payload_of,
    repeatable,
    signed,
    world,
)

HEAD = heads.head_path(TODAY)


@harness(lambda: [world().authority.parameters.to_bytes()])
def parameters(data):
    is_same = AuthorityParameters(data).fingerprint == world().authority.parameters.fingerprint
    assert is_same == (data == world().authority.parameters.to_bytes())


@harness(lambda: [world().authority.to_bytes()])
def master_secret(data):
    assert Authority(data).to_bytes() == data


@harness(lambda: [world().root_key])
def root_key(data):
    key = RootKey.from_bytes(world().scheme, data)
    assert key.to_bytes() == data
    key.check(world().holder)
    assert data == world().root_key


@cache
def _shares():
    with repeatable("shares"):
        return deal(world().authority, 2, [f"https://keys{n}.example" for n in range(3)])


@harness(lambda: [_shares()[1].to_bytes()])
def key_share(data):
    assert KeyShare.from_bytes(data).to_bytes() == _shares()[1].to_bytes()


@harness(lambda: [to_json(_shares()[0].roster.to_json())])
def roster(data):
    read = Roster.read(Fields.from_json(data, "roster"), world().authority.parameters)
    assert read.identity == _shares()[0].roster.identity


@cache
def _partial_key():
    return _shares()[1].issue_key(world().holder_key.public.thumbprint)


@harness(lambda: [_partial_key()])
def partial_key(data):
    _shares()[1].roster.checked_partial_key(_shares()[1].server, data, world().holder)
    assert data == _partial_key()


def _grants(held):
    tokens = (held.present(to=VERIFIER, days=days, now=NOW) for days in ("today", "-1..+2,+40"))
    holder = world().holder_key.public
    return [verify_key_binding(SdJwt.parse(token), holder).unverified_grant for token in tokens]


def _check_grant(issued, data):
    """A holder can sign any bytes as a grant."""
    token, key = SdJwt.parse(issued.sd_jwt), world().holder_key
    presentation = bind(token, key, audience=VERIFIER, nonce=None, now=NOW, grant=data)
    assert_never_valid(world().check(presentation))


@harness(lambda: _grants(world().held))
def grant(data):
    _check_grant(world().issued, data)


@harness(lambda: _grants(world().committed_held))
def committed_grant(data):
    _check_grant(world().committed, data)


def _with_table(path, data):
    return world().check(world().presentation, {path: data})


def _head():
    return heads.read_own_head(world().files[HEAD])


def _part_path(kind):
    return parts.part_path(TODAY, _head().build.root, kind, 0)


def _content(kind):
    return parts.verified_content(world().files[_part_path(kind)], _head().build, kind, 0)


@harness(lambda: [world().files[HEAD]])
def head(data):
    assert_never_valid(_with_table(HEAD, data))


@harness(lambda: [payload_of(world().files[HEAD].decode())])
def head_content(data):
    token = signed(world().issuer_key, header_of(world().files[HEAD].decode()), data).encode()
    verdict_as_json(_with_table(HEAD, token))
    read = SignedHead.verify(token, world().trust).head
    with must_pass():
        assert heads.read_own_head(read.sign(world().issuer._signer)) == read


@harness(lambda: [world().files[_part_path(PartKind.CHECK)]])
def check_part(data):
    assert_never_valid(_with_table(_part_path(PartKind.CHECK), data))


@harness(lambda: [world().files[_part_path(PartKind.REVOCATION)]])
def revocation_part(data):
    assert_never_valid(_with_table(_part_path(PartKind.REVOCATION), data))


def _secret():
    return DaySecret.from_seed(bytes.fromhex(world().held.id), world().issued.seed, TODAY)


@harness(lambda: [_content(PartKind.CHECK)])
def check_content(data):
    assert not parts.has_tag(data, _secret().tag()) or _secret().tag() in data


@harness(lambda: [_content(PartKind.REVOCATION)])
def revocation_content(data):
    shape = _head().build.shape
    found = parts.cells_in_slots(data, shape, range(shape.slots))
    assert [len(cell) for cell in found] == [cells.CELL_BYTES] * shape.cells


@cache
def _document():
    restrictions = world().check(world().presentation).days[TODAY].restrictions
    return documents.encode_document([replace(r, started_at=NOW) for r in restrictions])


def _with_cells(sealed):
    """As the issuer's newest word on the credential."""
    changed = replace(_head(), changes=replace(_head().changes, cells=tuple(sealed)))
    return _with_table(HEAD, changed.sign(world().issuer._signer))


def _locked(ciphertext):
    return cells.LockedDocument(_secret(), 1000, ciphertext).seal()


def _encrypted(document):
    return cipher.encrypt(world().scheme, world().holder, TODAY, document)


def _cell_bodies():
    opener = AESGCM(_secret().cell_key())
    sealed = _locked(_encrypted(_document()))
    return [to_cbor({"cells": [opener.decrypt(cell[:12], cell[12:], None) for cell in sealed]})]


@harness(_cell_bodies)
def cell_contents(data):
    bodies = Fields.from_cbor(data, "input").list_of("cells", bytes)[:100]
    sealer, size = AESGCM(_secret().cell_key()), cells.CELL_BYTES - 12 - 16
    fitted = (body[:size].ljust(size, b"\x00") for body in bodies)
    sealed = [bytes(12) + sealer.encrypt(bytes(12), body, None) for body in fitted]
    assert_never_valid(_with_cells(sealed))


@harness(lambda: [_encrypted(_document())])
def encrypted_document(data):
    assert_never_valid(_with_cells(_locked(data[: 2 * documents.MAX_DOCUMENT_BYTES])))


@harness(lambda: [_document()])
def document(data):
    restrictions = documents.decode_document(data)
    with must_pass():
        assert documents.decode_document(documents.encode_document(restrictions)) == restrictions
    verdict = _with_cells(_locked(_encrypted(data)))
    verdict_as_json(verdict)
    if any(item.lifted_at is None for item in restrictions):
        assert_never_valid(verdict)
