"""Who may sign, and when. Each attacker here holds an ended key, and hosts the tables."""

from dataclasses import replace
from datetime import timedelta

import pytest

import revoc_lib as daykey
from revoc_lib import KeyPeriod, Policy, TrustedRoot
from revoc_lib.status.heads import MAX_SEQUENCE, head_path, read_own_head, signed_again
from revoc_lib.trust.learning import learned
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import to_timestamp
from tests.support.others import IN_LIST, OTHER, OtherIssuer, today
from tests.support.pki import ROOT
from tests.support.scene import ISSUER, START, Scene, day, failing

HOUR = timedelta(hours=1)


def name_of(signer):
    return signer.key.public.thumbprint


def head_of(scene, offset):
    return scene.issuer._ledger.files[head_path(day(offset))]


def serve(scene, offset, data):
    scene.wire.tamper = lambda url, own: data if url.endswith(head_path(day(offset))) else own


def change_key(scene, new=None, **ending):
    old = scene.issuer._signer
    period = KeyPeriod(until=scene.now, retired=True, **ending)
    new = new or Signer(daykey.SigningKey.generate())
    scene.issuer._signer = replace(new, earlier={**old.earlier, name_of(old): period})
    scene.wait(seconds=1)
    return old


def confirm(scene):
    """The operator pins the new key, and so learns of the old one's end."""
    signer, (entry,) = scene.issuer._signer, scene.verifier.policy.issuers
    entry = replace(entry, keys=[*entry.keys, signer.key.public], periods=signer.earlier)
    scene.verifier.policy = replace(scene.verifier.policy, issuers=[entry])


def forged_credential(scene, signer, signed_at):
    """With a commitment, so that the honest tables would call it valid."""
    thief = Scene(now=signed_at)
    thief.issuer._signer = signer
    return thief.issue(commitment=True)


@pytest.mark.parametrize("days_ago", [0, 3])
@pytest.mark.parametrize("is_backdated", [False, True])
def test_a_retired_key_does_not_sign_today_nor_shut_the_honest_tables_out(
    scene, days_ago, is_backdated
):
    held = scene.issue()
    old, ended_at = change_key(scene), scene.now - timedelta(seconds=1)
    scene.wait(days=days_ago)
    confirm(scene)
    clean = read_own_head(head_of(scene, days_ago))
    scene.restrict(held, "revoked")
    time = ended_at if is_backdated else scene.now
    for final in (False, True):
        forged = replace(clean, sequence=MAX_SEQUENCE, signed_at=time, final=final)
        serve(scene, days_ago, forged.sign(old))
        assert "not current" in scene.today(held).message
    scene.wire.tamper = lambda url, data: data
    assert scene.today(held).status == "revoked"


def test_a_head_that_was_kept_before_the_retirement_was_known_is_forgotten(scene):
    held = scene.issue()
    old = change_key(scene)
    forged = replace(read_own_head(head_of(scene, 0)), sequence=MAX_SEQUENCE, signed_at=START)
    scene.restrict(held, "revoked")
    serve(scene, 0, forged.sign(old))
    assert scene.today(held).status == "valid"  # This verifier still takes the key for current.
    confirm(scene)
    assert scene.today(held).status == "unavailable"
    scene.wire.tamper = lambda url, data: data
    assert scene.today(held).status == "revoked"


def test_a_retired_key_counts_for_its_own_period_and_no_other(scene):
    held = scene.issue()
    scene.wait(days=2)
    old = change_key(scene, since=START)
    scene.wait(days=2)
    confirm(scene)
    assert scene.statuses(scene.present(held, "-4..today")) == ["valid"] * 5
    for outside in (START - HOUR, scene.now):
        with failing("key_not_current"):
            scene.today(forged_credential(scene, old, outside))
    scene.verifier = daykey.Verifier(
        "https://verifier.example", policy=scene.verifier.policy, tables=scene.wire
    )
    for offset in (2, 3):  # It did not close these days, whatever time it writes.
        serve(
            scene, offset, replace(read_own_head(head_of(scene, offset)), signed_at=START).sign(old)
        )
        assert scene.statuses(scene.present(held, [day(offset)]), [day(offset)]) == ["unavailable"]


def test_nothing_under_a_disowned_key_counts(scene):
    held = scene.issue()
    scene.wait(days=1)
    assert scene.statuses(scene.present(held, "-1..today")) == ["valid"] * 2
    change_key(scene, disowned=True)
    confirm(scene)
    with failing("disowned_key"):
        scene.today(held)


def test_a_head_signed_again_is_the_same_head(scene):
    old = change_key(scene)
    held = scene.issue()
    scene.wait(days=2)
    confirm(scene)
    shown = scene.present(held, "-2..today")
    assert scene.statuses(shown) == ["valid"] * 3
    scene.issuer._ledger.files[head_path(day(0))] = signed_again(head_of(scene, 0), old, START)
    assert scene.statuses(shown) == ["valid"] * 3


def under_root(until):
    scene = Scene()
    scene.issuer._signer = ROOT.certify("Office", names=[ISSUER], until=until).signer
    scene.verifier = scene.new_verifier(issuers=[], anchors=[ROOT.anchor])
    return scene


def test_a_licence_outlives_its_certificate_where_the_current_key_vouches():
    scene = under_root(START + 40 * HOUR)
    held = scene.issue()
    scene.wait(days=1)
    change_key(scene, ROOT.certify("Office", names=[ISSUER]).signer)
    young = scene.issue()
    scene.wait(days=3)
    assert scene.statuses(scene.present(held, "-4..-3"), "-4..-3") == ["valid"] * 2

    def requests_for(credential):
        scene.verifier, scene.wire.requests = (
            scene.new_verifier(issuers=[], anchors=[ROOT.anchor]),
            [],
        )
        assert scene.statuses(scene.present(credential, "-1"), "-1") == ["valid"]
        return scene.wire.requests

    assert requests_for(held) == requests_for(young)
    scene.now += HOUR  # The word of a head that has expired is no longer good.
    with failing("certificate_expired"):
        scene.today(held)


def test_a_key_whose_certificate_ended_cannot_backdate_a_credential():
    scene, long_ago = under_root(START + 400 * 24 * HOUR), START - 2000 * 24 * HOUR
    scene.issue()
    ended = ROOT.certify("Office", names=[ISSUER], until=long_ago + HOUR).signer
    vouching_for_itself = replace(ended, earlier={name_of(ended): KeyPeriod(until=long_ago + HOUR)})
    forged = forged_credential(scene, ended, long_ago)
    with failing("certificate_expired"):
        scene.today(forged)
    live = read_own_head(head_of(scene, 0))
    serve(scene, 0, replace(live, signed_at=long_ago).sign(vouching_for_itself))
    with failing("certificate_expired"):
        scene.today(forged)


def test_todays_head_tells_of_a_disowned_key_whose_certificate_still_runs():
    scene = under_root(START + 400 * 24 * HOUR)
    held = scene.issue()
    change_key(scene, ROOT.certify("Office", names=[ISSUER]).signer, disowned=True)
    with failing("disowned_key"):
        scene.today(held)


def test_another_makers_chain_is_judged_at_the_time_of_the_check():
    other = OtherIssuer(ROOT.certify("Other", names=[OTHER], until=START + HOUR).signer)
    verifier, shown = other.verifier(roots=[TrustedRoot(ROOT.anchor)]), other.shown()
    assert today(verifier, shown).status == "valid"
    with failing("certificate_expired"):
        today(verifier, shown, START + 2 * HOUR)


def test_a_status_list_needs_a_current_key_and_can_vouch():
    old = OtherIssuer(ROOT.certify("Other", names=[OTHER], until=START + HOUR).signer)
    shown, later = old.shown(status=IN_LIST), START + 2 * HOUR
    verifier = old.verifier(roots=[TrustedRoot(ROOT.anchor)])
    old.serve(0, later)
    with failing("certificate_expired"):
        today(verifier, shown, later)
    ended = {name_of(old.signer): KeyPeriod(until=START + HOUR, retired=True)}
    old.signer = replace(ROOT.certify("Other", names=[OTHER]).signer, earlier=ended)
    old.serve(0, later)
    assert today(verifier, shown, later).status == "valid"


def test_a_retired_pinned_key_signs_no_status_list_and_nothing_undated():
    other = OtherIssuer()
    periods = {name_of(other.signer): KeyPeriod(until=START, retired=True)}
    verifier = other.verifier(issuers=[other.entry(periods=periods)])
    other.serve(0)
    assert "not current" in today(verifier, other.shown(status=IN_LIST)).message
    with failing("key_not_current"):
        today(verifier, other.shown(iat=None))
    with failing("key_not_current"):
        today(verifier, other.shown(iat=to_timestamp(START + HOUR)), START + HOUR)


@pytest.mark.parametrize(
    "iss", [f"{OTHER}/", "https://OTHER.example", "https://else.example", None]
)
def test_a_disowned_key_does_not_come_back_under_another_name(iss):
    other = OtherIssuer(ROOT.certify("Other", names=[OTHER]).signer)
    known = replace(other.entry(periods={name_of(other.signer): KeyPeriod(disowned=True)}), keys=())
    verifier = other.verifier(issuers=[known], roots=[TrustedRoot(ROOT.anchor)])
    with failing("disowned_key"):
        today(verifier, other.shown(iss=iss))


def test_one_issuer_cannot_disown_anothers_key():
    other = OtherIssuer(ROOT.certify("Other", names=[OTHER]).signer)
    rival = OtherIssuer(address=ISSUER).entry(
        periods={name_of(other.signer): KeyPeriod(disowned=True)}
    )
    verifier = other.verifier(issuers=[rival], roots=[TrustedRoot(ROOT.anchor)])
    assert today(verifier, other.shown()).status == "valid"


def test_learning_never_trusts_more():
    one, two, three = (OtherIssuer() for _ in range(3))
    first, second = name_of(one.signer), name_of(two.signer)
    known = replace(one.entry(), keys=[one.signer.key.public, two.signer.key.public])
    ended = KeyPeriod(until=START, retired=True)
    known = learned(known, replace(two.entry(), periods={first: ended}), START + HOUR)
    assert known.periods == {first: ended}

    lie = replace(one.entry(), keys=[one.signer.key.public, three.signer.key.public])
    lie = replace(lie, periods={first: KeyPeriod(until=START + 9 * HOUR)}, tables_url=ISSUER)
    after = learned(known, lie, START + 2 * HOUR)
    dropped = KeyPeriod(until=START + 2 * HOUR, retired=True)
    assert after == replace(known, periods={first: ended, second: dropped})


def test_a_policy_and_its_short_form_are_not_mixed(scene):
    with pytest.raises(TypeError):
        scene.new_verifier(policy=Policy())


def test_no_number_of_made_up_keys_crowds_a_disowned_one_out():
    stolen = {"s" * 43: KeyPeriod(until=START, disowned=True)}
    known = daykey.TrustedIssuer(identifier=OTHER, keys=(), periods=stolen)
    for batch in range(20):
        junk = {f"{batch:020}{number:023}": KeyPeriod(retired=True) for number in range(64)}
        known = learned(known, replace(known, periods=junk), START)
    assert (stolen.items() <= known.periods.items(), len(known.periods)) == (True, 1024)


def test_a_certificate_does_not_date_a_retirement():
    forever = START.replace(year=9999, month=12, day=31, hour=23, minute=59, second=59)
    other = OtherIssuer(ROOT.certify("Other", names=[OTHER], until=forever).signer)
    known = replace(other.entry(periods={name_of(other.signer): KeyPeriod(retired=True)}), keys=())
    with failing("key_not_current"):
        today(other.verifier(issuers=[known], roots=[TrustedRoot(ROOT.anchor)]), other.shown())


def test_an_ended_key_rewrites_no_day_from_before_its_period(scene):
    held = scene.issue()
    clean = read_own_head(head_of(scene, 0))
    scene.restrict(held, last_day=day(0))
    scene.wait(days=2)
    change_key(scene)
    confirm(scene)
    since = scene.now
    scene.wait(days=1)
    old = change_key(scene, since=since)
    confirm(scene)
    serve(scene, 0, replace(clean, final=True, signed_at=since + HOUR).sign(old))
    assert scene.statuses(scene.present(held, [day(0)]), [day(0)]) == ["unavailable"]


def test_an_ended_keys_empty_table_costs_only_its_own_day(scene):
    held, thief = scene.issue(), Scene()
    thief.issuer._signer = scene.issuer._signer
    thief.wait()
    thief.wait(days=1)
    scene.wait(days=3)
    change_key(scene)
    confirm(scene)
    first_day = f"/{day(0)}/"
    scene.wire.fetch = lambda url, most: (thief if first_day in url else scene).issuer.fetch(
        url, most
    )
    assert scene.statuses(scene.present(held, "-3,today")) == ["unavailable", "valid"]


def test_a_licence_outlives_a_certificate_that_was_renewed_on_the_same_key():
    scene, first = (
        under_root(START + HOUR),
        ROOT.certify("Office", names=[ISSUER], until=START + 40 * HOUR),
    )
    scene.issuer._signer = first.signer
    held = scene.issue()
    scene.wait(days=1)
    scene.issuer._signer = ROOT.certify("Office", names=[ISSUER], key=first.key).signer
    scene.wait(days=2)
    assert scene.statuses(scene.present(held, "-3..today")) == ["valid"] * 4
