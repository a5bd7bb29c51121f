"""Mirror mode, with every request counted at the issuer's own server."""

import time
from dataclasses import replace

import pytest

import issuer_portal.app
from revoc_lib.status import building
from tests.support.lies import command_line, head_file, rewrite
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import ISSUER, Scene, day
from tests.support.stack import words
from tests.support.trust import trust_in
from verifier_portal.actions import cases, checking, deposits, mirroring, rechecking, trusting
from verifier_portal.actions.watching import watching
from verifier_portal.storage import mirror
from verifier_portal.storage.models import MirrorRow


@pytest.fixture(autouse=True)
def requests(monkeypatch):
    """The path of each request that reaches an issuer."""
    seen, create_app = [], issuer_portal.app.create_app

    def counted(issuer):
        app = create_app(issuer)

        def serve(environ, start_response):
            seen.append(environ["PATH_INFO"])
            return app(environ, start_response)

        return serve

    monkeypatch.setattr(issuer_portal.app, "create_app", counted)
    return seen


def make_mirror(stack, **settings):
    lines = "".join(f"mirror_{name} = {value}\n" for name, value in {"days": 5, **settings}.items())
    stack.edit_settings("verifier", "format =", f"mirror = true\n{lines}format =")
    stack.restart("verifier")


def sync(stack):
    (state,) = mirroring.sync(stack.verifier)
    return state.problem


def today(stack, card):
    verdict = checking.check(stack.verifier, stack.present(card, None)).verdict
    return verdict.days[verdict.today]


def builds(stack):
    held = stack.verifier.memory.builds(stack.urls["issuer"])
    return {(on - day(0)).days: len(roots) for on, roots in held.items()}


def test_no_check_sends_the_issuer_anything(either_stack, requests):
    stack, card = either_stack, either_stack.issue()
    stack.restrict(card, first_day="+7", last_day="+7")
    stack.wait(days=8)
    make_mirror(stack)
    shown, clerk = stack.present(card, "-8..+1"), stack.visitor("verifier")
    case = cases.open_case(stack.verifier, "test", "Competition", "")

    def every_kind_of_check():
        requests.clear()
        page = words(clerk.post("/", code=shown, mode="deposit"))
        deposits.deposit_files(stack.verifier, case.id, [("a.txt", shown.encode())])
        rechecking.check_deposits(stack.verifier)
        (row,) = deposits.deposits_of(stack.verifier, case.id)
        assert clerk.get(f"/cases/{case.id}/deposits/{row.id}").ok
        statuses = stack.statuses(shown)
        assert (requests, [entry.status for entry in row.days]) == ([], statuses)
        return statuses[:-1], page

    statuses, page = every_kind_of_check()
    assert (statuses, "has not synced yet" in page) == (["unavailable"] * 9, True)
    assert sync(stack) is None
    assert len(requests) == 7 + 6 * 4
    statuses, page = every_kind_of_check()
    assert statuses == ["unavailable"] * 3 + ["valid"] * 4 + ["suspended", "valid"]
    assert "mirror, last synced on 13 Jan 2027" in page
    assert "It keeps 5 days" in page
    assert "Last synced on 13 Jan 2027" in words(clerk.get("/trust"))
    stack.skip(minutes=11)
    assert every_kind_of_check()[0][-2:] == ["suspended", "unavailable"]


def test_status_lists_and_issuers_known_only_by_a_root_are_not_asked_either(stack, requests):
    signer = INTERMEDIATE.certify("Issuer", names=[stack.urls["issuer"]]).signer
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, signer)
    with_tables = stack.issue()
    stack.use_status_lists()
    with_list = stack.issue()
    # Another issuer brings the key authority.
    candidate = trusting.look_up(stack.urls["issuer"])
    entry = replace(candidate.issuer.entry, identifier=stack.urls["wallet"])
    other = replace(candidate, issuer=replace(candidate.issuer, entry=entry))
    trusting.trust(stack.verifier, "test", other)
    trusting.distrust(stack.verifier, stack.urls["issuer"])
    trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
    assert [today(stack, card).status for card in (with_tables, with_list)] == ["valid"] * 2
    make_mirror(stack)
    requests.clear()
    for card, why in ((with_tables, "by their address"), (with_list, "Status lists")):
        result = today(stack, card)
        assert (result.error, why in result.message) == ("not_mirrored", True)
    assert requests == []


def test_what_a_sync_asks_for_does_not_depend_on_the_checks_before_it(stack, requests):
    card = stack.issue()
    stack.wait(days=2)
    make_mirror(stack)
    sync(stack)
    seen = []
    for is_checked in (False, True):
        if is_checked:
            stack.statuses(stack.present(card, "-2..today"))
        requests.clear()
        sync(stack)
        seen.append(list(requests))
    names = {n: ("head", "summary/head") if 0 <= n <= 2 else ("head",) for n in range(3, -4, -1)}
    assert seen[0] == seen[1] == [f"/tables/{day(n)}/{name}" for n in names for name in names[n]]


def test_it_syncs_on_its_schedule(stack):
    card = stack.issue()
    make_mirror(stack, seconds=1)

    def comes_to_read(status):
        return any(today(stack, card).status == status or time.sleep(0.1) for _ in range(300))

    with watching(stack.verifier):
        assert comes_to_read("valid")
        stack.restrict(card)
        assert comes_to_read("suspended")


def test_a_new_build_shows_only_when_whole_and_the_old_one_goes(stack, monkeypatch):
    card = stack.issue()
    make_mirror(stack)
    sync(stack)
    before = set(head_file(stack, day(0)).parent.glob("*/revocation-0"))
    with monkeypatch.context() as patch:
        patch.setattr(building, "MAX_CHANGES_BYTES", building.CHANGES_STEP * 256 + 16)
        stack.restrict(card, note="x" * 5000)
    (part,) = set(head_file(stack, day(0)).parent.glob("*/revocation-0")) - before
    whole = part.read_bytes()
    part.write_bytes(whole[:-1])
    assert "not the one that the issuer signed" in sync(stack)
    assert today(stack, card).status == "valid"
    part.write_bytes(whole)
    assert (sync(stack), today(stack, card).status, builds(stack)) == (None, "suspended", {0: 2})
    assert (sync(stack), today(stack, card).status, builds(stack)) == (None, "suspended", {0: 1})


def test_storage_is_bounded_in_days_and_in_bytes(stack, monkeypatch):
    card = stack.issue()
    make_mirror(stack, days=3, megabytes=1)
    stack.wait(days=3)
    sync(stack)
    stack.wait(days=1)
    assert (sync(stack), sorted(builds(stack))) == (None, [1, 2, 3, 4])
    monkeypatch.setattr(mirror, "_ROW_BYTES", 160_000)  # Two days fit.
    stack.wait(days=1)
    assert "The mirror is full" in sync(stack)
    assert (sorted(builds(stack)), today(stack, card).status) == ([4, 5], "valid")


def test_a_long_outage_is_caught_up_and_a_short_round_is_resumed(stack, monkeypatch):
    card = stack.issue()
    make_mirror(stack, days=30)
    sync(stack)
    stack.wait(days=14)
    stack.stop("issuer")
    assert "cannot be reached" in sync(stack)
    assert "cannot be reached" in today(stack, card).message
    stack.start("issuer")
    limited = mirroring.LimitedSource

    def with_little_left(*arguments):
        source = limited(*arguments)
        source.received = (source.megabytes << 20) - 420_000
        return source

    monkeypatch.setattr(mirroring, "LimitedSource", with_little_left)
    assert "Fetching stopped" in sync(stack)
    assert today(stack, card).status == "valid"
    assert mirroring.sync_everything(stack.verifier)[0].problem is None
    assert stack.statuses(stack.present(card, "-14..today")) == ["valid"] * 15


def test_a_full_sync_mends_a_damaged_part(stack):
    card = stack.issue()
    make_mirror(stack)
    sync(stack)
    memory, issuer = stack.verifier.memory, stack.urls["issuer"]
    for path in memory.paths(issuer, day(0)):
        memory.keep_part(issuer, path, memory.part(issuer, path)[:-1])
    assert today(stack, card).status == "unavailable"
    assert mirroring.sync_everything(stack.verifier)[0].problem is None
    assert today(stack, card).status == "valid"


def test_a_day_that_the_issuer_withholds_is_reported(stack):
    stack.wait()
    stack.wait(days=2)
    head_file(stack, day(1)).unlink()
    make_mirror(stack)
    assert "serves no tables, though it does for days around it" in sync(stack)


def test_the_schedule_comes_round_to_a_changed_final_head(stack):
    card = stack.issue()
    stack.wait(days=12)
    make_mirror(stack, days=20)
    sync(stack)
    rewrite(stack, day(1))
    assert stack.statuses(stack.present(card, "-11"), "-11") == ["valid"]
    for _ in range(3):
        sync(stack)
    assert stack.statuses(stack.present(card, "-11"), "-11") == ["unavailable"]


@pytest.mark.parametrize(("zone", "offset"), [("Pacific/Kiritimati", 1), ("Etc/GMT+12", -1)])
def test_it_follows_an_issuer_whose_date_is_not_that_of_utc(stack, zone, offset):
    stack.skip(hours=2)
    scene, state = Scene(zone, stack.now), MirrorRow(rounds=0)
    scene.issue()
    trust, memory = trust_in(scene.issuer.trust_entry), stack.verifier.memory
    mirror.Round(trust, scene.issuer, memory, mirror.MirrorSettings(60, 1, 1), state).run(stack.now)
    assert (state.problem, list(memory.builds(ISSUER))) == (None, [day(offset)])


def test_the_command_line(stack, monkeypatch, capsys, tmp_path):
    daykey, card = command_line(stack, monkeypatch, capsys), stack.issue()
    assert daykey("verifier", "sync", status=2)["error"] == "no_mirror"
    make_mirror(stack)
    (state,) = daykey("verifier", "sync")["issuers"]
    (tmp_path / "code.txt").write_text(stack.present(card))
    result = daykey("verify", tmp_path / "code.txt", "--save-evidence", tmp_path / "evidence")
    assert result["mirror"]["synced_at"] == state["synced_at"] == stack.now.isoformat()
    stack.stop("issuer")
    daykey("verifier", "sync", status=4)
    daykey("verify", tmp_path / "evidence", "--evidence")


def test_without_a_mirror_superseded_builds_are_dropped_too(stack, monkeypatch):
    card = stack.issue()
    today(stack, card)
    monkeypatch.setattr(building, "MAX_CHANGES_BYTES", building.CHANGES_STEP * 256 + 16)
    stack.restrict(card, note="x" * 5000)
    assert (today(stack, card).status, builds(stack)) == ("suspended", {0: 2})
    stack.verifier.memory.drop_superseded()
    stack.restart("verifier")
    assert len(checking.check(stack.verifier, stack.present(card)).downloads) == 1
    assert builds(stack) == {0: 1}
