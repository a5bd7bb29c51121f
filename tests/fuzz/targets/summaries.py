"""Grants of the status only, and a day's summary with its head."""

from dataclasses import replace

from portal_kit.api.verdict_json import verdict_as_json
from revoc_lib.credentials.key_binding import bind, verify_key_binding
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.status import heads
from revoc_lib.status.summary.files import Summary, summary_files
from revoc_lib.verification.audit.auditor import Auditor
from revoc_lib.verification.decision.conflicts import SignedHead
from tests.fuzz.harness import harness, must_pass
from tests.fuzz.world import (
    NOW,
    TODAY,
    VERIFIER,
    assert_never_valid,
    header_of,
    payload_of,
    signed,
    world,
)

HEAD = heads.head_path(TODAY, heads.HeadKind.SUMMARY)


def _code(held, days="today"):
    return held.present(to=VERIFIER, days=days, now=NOW, reasons=False)


def _grants(held):
    tokens = (SdJwt.parse(_code(held, days)) for days in ("today", "-1..+2,+40"))
    return [verify_key_binding(t, world().holder_key.public).unverified_grant for t in tokens]


def _check_grant(issued, data):
    """A summary reads nearly any made-up value as valid, so this rests on the value's proof."""
    token, key = SdJwt.parse(issued.sd_jwt), world().holder_key
    presentation = bind(token, key, audience=VERIFIER, nonce=None, now=NOW, grant=data)
    assert_never_valid(world().check(presentation))


@harness(lambda: _grants(world().held))
def status_only_grant(data):
    _check_grant(world().issued, data)


@harness(lambda: _grants(world().committed_held))
def committed_status_only_grant(data):
    _check_grant(world().committed, data)


def _with_files(files):
    return world().check(_code(world().committed_held), files)


def _head():
    return heads.read_own_summary_head(world().files[HEAD])


def _file_path():
    return _head().build.path(TODAY, 0)


@harness(lambda: [world().files[HEAD]])
def summary_head(data):
    assert_never_valid(_with_files({HEAD: data}))


@harness(lambda: [payload_of(world().files[HEAD].decode())])
def summary_head_content(data):
    token = signed(world().issuer_key, header_of(world().files[HEAD].decode()), data).encode()
    verdict_as_json(_with_files({HEAD: token}))
    auditor = Auditor(world().trust)
    auditor.compare([world().files[heads.head_path(TODAY)], token], "the input")
    read = SignedHead.verify(token, world().trust).head
    if read != _head() and read.sequence == _head().sequence:
        assert "conflict" in [finding.kind for finding in auditor.findings()]
    with must_pass():
        assert heads.read_own_summary_head(read.sign(world().issuer._signer)) == read


@harness(lambda: [world().files[_file_path()]])
def summary_file(data):
    assert_never_valid(_with_files({_file_path(): data}))


@harness(lambda: [_head().build.verified(world().files[_file_path()], 0).to_bytes()])
def summary_content(data):
    """Under a signed root it is the issuer's word, so it may say anything."""
    build, files = summary_files(TODAY, _head().build.folder, [data])
    files[HEAD] = replace(_head(), build=build).sign(world().issuer._signer)
    result = _with_files(files).days[TODAY]
    assert Summary.from_bytes(data).to_bytes() == data
    assert result.error is None
