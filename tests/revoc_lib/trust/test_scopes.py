"""What an issuer is trusted for, and what a credential and its status list must show."""

from dataclasses import replace
from datetime import timedelta

import pytest

import revoc_lib as daykey
from revoc_lib import Scope, TrustedRoot
from revoc_lib.status.heads import head_path, read_own_head
from revoc_lib.values.encoding import to_timestamp
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.steps import Question, admit, judge
from tests.support.others import IN_LIST, OTHER, OtherIssuer, today
from tests.support.pki import INTERMEDIATE, ROOT, Party
from tests.support.scene import ISSUER, START, VERIFIER, day, failing

MINUTE = timedelta(minutes=1)
GYM_ROOT = Party.root("Gyms")


def certified(root=ROOT, names=(OTHER,)):
    return OtherIssuer(root.certify("Other", names=names).signer)


def test_the_decision_takes_bytes_and_verifies_them_itself(scene):
    held = scene.issue()
    scene.restrict(held)
    admitted = admit(
        scene.present(held), scene.verifier.policy, START, Question(audiences=[VERIFIER])
    )
    files, cache = dict(scene.issuer._ledger.files), TableCache()
    assert judge(admitted, files, cache).days[day(0)].status == "suspended"
    for path in (path for path in files if "summary" not in path):
        changed = files | {path: files[path][:-2] + b"AA"}
        assert judge(admitted, changed, cache).days[day(0)].error == "damaged_tables"
    assert judge(admitted, {}, cache).days[day(0)].status == "unavailable"
    assert scene.wire.requests == []


def test_an_issuer_is_trusted_for_its_own_types_only():
    gym = OtherIssuer()
    verifier = gym.verifier(issuers=[gym.entry(scope=Scope(types=["membership"]))])
    assert today(verifier, gym.shown(vct="membership")).status == "valid"
    for vct in ("licence", "member"):
        with failing("untrusted_type"):
            today(verifier, gym.shown(vct=vct))
    with pytest.raises(TypeError):
        Scope(types="membership")


@pytest.mark.parametrize("iss", [OTHER, f"{OTHER}/"])
def test_a_root_and_a_listed_issuer_each_limit_the_types(iss):
    other = certified()
    listed = OtherIssuer().entry(scope=Scope(types=["pid", "licence"]))
    root = TrustedRoot(ROOT.anchor, Scope(types=["pid", "diploma"]))
    verifier = other.verifier(issuers=[listed], roots=[root, TrustedRoot(GYM_ROOT.anchor)])
    assert today(verifier, other.shown(iss=iss)).status == "valid"
    for vct in ("licence", "diploma"):
        with failing("untrusted_type"):
            today(verifier, other.shown(iss=iss, vct=vct))


def test_a_root_for_other_types_signs_no_heads(scene):
    held = scene.issue()
    clean = read_own_head(scene.issuer._ledger.files[head_path(day(0))])
    scene.restrict(held, "revoked")
    forged = clean.sign(GYM_ROOT.certify("Gym", names=[ISSUER]).signer)
    scene.wire.tamper = lambda url, data: forged if url.endswith("head") else data
    root = TrustedRoot(GYM_ROOT.anchor, Scope(types=["membership"]))
    scene.verifier.policy = replace(scene.verifier.policy, roots=[root])
    assert "not a trusted root" in scene.today(held).message


def test_an_issuer_keeps_to_its_own_key_authority(scene):
    entry = replace(scene.issuer.trust_entry, authority="another")
    scene.verifier = scene.new_verifier(issuers=[entry])
    with failing("untrusted_authority"):
        scene.today(scene.issue())


def test_only_those_accepted_answer():
    pinned, under_root, gym = OtherIssuer(address=ISSUER), certified(), certified(GYM_ROOT, ())
    roots = [TrustedRoot(ROOT.anchor), TrustedRoot(GYM_ROOT.anchor)]
    both = [pinned.entry(), under_root.entry()]
    for accepted, answering in ((ISSUER, pinned), (ROOT.anchor.fingerprint, under_root)):
        verifier = pinned.verifier(issuers=both, roots=roots, accepted=[accepted])
        assert today(verifier, answering.shown()).status == "valid"
        for other in {pinned, under_root, gym} - {answering}:
            with failing("issuer_not_accepted"):
                today(verifier, other.shown())


def test_a_leaf_without_the_address_issues_under_its_subject():
    other = certified(names=())
    other.serve(1)
    verdict = other.verifier(roots=[TrustedRoot(ROOT.anchor)]).check(
        other.shown(status=IN_LIST), now=START
    )
    assert (verdict.issuer, verdict.days[day(0)].status) == ("CN=Other", "revoked")


def test_a_namesake_under_another_root_signs_no_status_list():
    other = certified(names=())
    shown = other.shown(status=IN_LIST)
    other.signer = certified(GYM_ROOT, ()).signer
    other.serve(0)
    verifier = other.verifier(roots=[TrustedRoot(ROOT.anchor), TrustedRoot(GYM_ROOT.anchor)])
    assert today(verifier, shown).status == "unavailable"


def test_a_revoked_certificate_signs_nothing():
    party = INTERMEDIATE.certify("Other", names=[OTHER])
    other, roots = OtherIssuer(party.signer), [TrustedRoot(ROOT.anchor)]
    for revoked in (INTERMEDIATE.revocation_list(party), ROOT.revocation_list(INTERMEDIATE)):
        with failing("certificate_revoked"):
            today(other.verifier(roots=roots, revocation_lists=[revoked]), other.shown())
    clean = other.verifier(roots=roots, revocation_lists=[INTERMEDIATE.revocation_list()])
    assert today(clean, other.shown()).status == "valid"


def test_a_withheld_status_is_refused_where_one_is_required():
    other = OtherIssuer()
    scope = Scope(require_status=True, status_optional=["ticket"])
    strict = other.verifier(issuers=[other.entry(scope=scope)])
    with failing("no_status"):
        today(strict, other.shown(withheld={"status": IN_LIST}))
    assert today(strict, other.shown(vct="ticket")).status == "valid"
    assert today(other.verifier(issuers=[other.entry()]), other.shown()).status == "valid"


def test_a_credentials_own_audience_binds():
    other = OtherIssuer()
    verifier = other.verifier(issuers=[other.entry()])
    for aud in (VERIFIER, f"{VERIFIER}/", [OTHER, VERIFIER]):
        assert today(verifier, other.shown(aud=aud)).status == "valid"
    for aud in (OTHER, [OTHER], [], 7, {VERIFIER: 1}):
        with failing("wrong_audience"):
            today(verifier, other.shown(aud=aud))


FAR = to_timestamp(START + timedelta(days=900))


@pytest.mark.parametrize(
    ("claims", "max_age", "lasts"),
    [
        ({}, None, timedelta(days=1)),
        ({}, timedelta(days=3), timedelta(days=3)),
        ({"ttl": 60}, None, 11 * MINUTE),
        ({"ttl": "60"}, timedelta(days=3), 11 * MINUTE),
        ({"ttl": 10**30}, timedelta(hours=2), timedelta(hours=2)),
        ({"ttl": 60, "exp": FAR}, timedelta(days=3), timedelta(days=3)),
        ({"exp": FAR}, None, timedelta(days=900, seconds=-1)),
    ],
)
def test_how_long_a_status_list_counts(claims, max_age, lasts):
    other = OtherIssuer()
    verifier = other.verifier(issuers=[other.entry(scope=Scope(max_list_age=max_age))])
    other.serve(0, **claims)
    shown, end = other.shown(status=IN_LIST), START + lasts
    assert today(verifier, shown, end).status == "valid"
    assert today(verifier, shown, end).expires_at <= end + timedelta(seconds=1)
    assert today(verifier, shown, end + timedelta(seconds=1)).error == "stale_tables"


def test_an_older_status_list_is_never_gone_back_to():
    other = OtherIssuer()
    verifier, shown = other.verifier(issuers=[other.entry()]), other.shown(status=IN_LIST)
    other.serve(1, ttl=60)
    assert today(verifier, shown).status == "revoked"
    assert today(verifier, shown).expires_at == START + MINUTE
    other.serve(0, START - MINUTE, exp=FAR)
    assert "older status list" in today(verifier, shown).message


def test_an_answer_for_today_ends_with_its_head_or_its_day(scene):
    held = scene.issue()
    assert scene.today(held).expires_at == START + 10 * MINUTE
    scene.wait(hours=14, minutes=55)
    assert scene.today(held).expires_at == scene.now + 5 * MINUTE
    scene.wait(minutes=10)
    past = scene.check(scene.present(held, "-1"), days="-1").days[day(0)]
    assert (past.status, past.expires_at) == (daykey.Status.VALID, None)


def test_a_list_seen_by_a_wrong_clock_shuts_no_later_one_out():
    other, next_year = OtherIssuer(), START + timedelta(days=365)
    verifier, shown = other.verifier(issuers=[other.entry()]), other.shown(status=IN_LIST)
    other.serve(0, next_year)
    assert today(verifier, shown, next_year).status == "valid"
    other.serve(1)
    assert today(verifier, shown).status == "revoked"
