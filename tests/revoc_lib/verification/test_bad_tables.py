"""Tables that are missing, old or changed never read as valid."""

from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import revoc_lib as daykey
from revoc_lib.status.heads import Changes, read_own_head
from revoc_lib.trust.signer import Signer
from tests.support.scene import ISSUER, Scene, day


@pytest.fixture
def held(scene):
    held = scene.issue()
    scene.wait(days=1)
    return held


def head_of(scene, on):
    return scene.issuer.fetch(f"{ISSUER}/tables/{on}/head", 10**6)


def serve_head(scene, data):
    scene.wire.tamper = lambda url, original: data if url.endswith("/head") else original


def problem(result):
    assert result.status == "unavailable"
    return result.error


def test_todays_head_expires(scene, held):
    scene.now += timedelta(minutes=10)
    assert scene.today(held).status == "valid"
    scene.now += timedelta(seconds=1)
    assert problem(scene.today(held)) == "stale_tables"


def test_an_older_head_cannot_undo_a_restriction(scene, held):
    older = head_of(scene, day(1))
    scene.restrict(held)
    assert scene.today(held).status == "suspended"
    serve_head(scene, older)
    assert problem(scene.today(held)) == "stale_tables"


def test_a_past_day_needs_its_final_head(scene, held):
    provisional = head_of(scene, day(1))
    scene.restrict(held)
    scene.wait(days=1)
    serve_head(scene, provisional)
    assert scene.statuses(scene.present(held, "-1"), "-1") == ["unavailable"]


def test_a_head_older_than_the_credential(scene, held):
    older = head_of(scene, day(1))
    newer = scene.issue()
    serve_head(scene, older)
    assert problem(scene.today(newer)) == "stale_tables"


@pytest.mark.parametrize("change", [{"day": day(0)}, {"issuer": "https://other.example"}])
def test_a_head_of_another_day_or_issuer(scene, held, change):
    serve_head(
        scene, replace(read_own_head(head_of(scene, day(1))), **change).sign(Signer(scene.key))
    )
    assert problem(scene.today(held)) == "damaged_tables"


def test_a_head_signed_by_someone_else(scene, held):
    serve_head(
        scene, read_own_head(head_of(scene, day(1))).sign(Signer(daykey.SigningKey.generate()))
    )
    assert problem(scene.today(held)) == "damaged_tables"


def test_one_part_cannot_stand_in_for_another(scene, held):
    scene.wire.tamper = lambda url, _: scene.issuer.fetch(url.replace("revocation", "check"), 10**6)
    assert problem(scene.today(held)) == "damaged_tables"


def test_an_incomplete_newest_document_never_gives_way_to_an_older_one(scene, held):
    scene.restrict(held, "conditioned")
    scene.wait(days=1)
    scene.restrict(held, "revoked", note="x" * 300)
    head, seen = read_own_head(head_of(scene, day(2))), []
    for lost in head.changes.cells:
        cells = tuple(cell for cell in head.changes.cells if cell != lost)
        serve_head(scene, replace(head, changes=Changes((), cells)).sign(Signer(scene.key)))
        scene.verifier = scene.new_verifier()  # The last one would see a conflict.
        seen.append(scene.today(held).status)
    assert sorted(seen) == ["revoked"] * 61 + ["unavailable"] * 3


def test_an_outage_leaves_cached_days_and_stops_asking(scene, held):
    scene.wait(days=3)
    shown = scene.present(held, "-4..today")
    assert scene.statuses(shown, "-4") == ["valid"]

    def down(url, data):
        raise daykey.UnavailableError("unreachable", "The issuer is down.")

    scene.wire.tamper, scene.wire.requests = down, []
    assert scene.statuses(shown) == ["valid"] + ["unavailable"] * 4
    assert len(scene.wire.requests) == 1


REVOKED = Scene()
REVOKED_CREDENTIAL = REVOKED.issue()
REVOKED.restrict(REVOKED_CREDENTIAL, "revoked")
REVOKED.wait(days=1)


@given(
    st.sampled_from(["head", "check-0", "revocation-0"]), st.integers(0, 20000), st.integers(0, 8)
)
def test_any_damage_is_unavailable_and_is_not_remembered(name, place, bit):
    def damage(url, data):
        if not url.endswith(name):
            return data
        at = place % len(data)
        return data[:at] if bit == 8 else data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]

    REVOKED.verifier, REVOKED.wire.tamper = REVOKED.new_verifier(), damage
    assert problem(REVOKED.today(REVOKED_CREDENTIAL)) == "damaged_tables"
    REVOKED.wire.tamper = lambda url, data: data
    assert REVOKED.today(REVOKED_CREDENTIAL).status == "revoked"
