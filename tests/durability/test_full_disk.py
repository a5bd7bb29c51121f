"""Each command meets a full disk, with a little more room each time until it succeeds."""

import shutil
import time
from contextlib import ExitStack
from datetime import timedelta

import pytest

from issuer_portal.actions import lookup
from tests.durability import cards
from tests.durability.archive import Archive
from tests.durability.clients import Api
from tests.durability.disks import disk_at
from tests.durability.processes import PATIENCE, SharedStack
from tests.support.stack import expect
from wallet_app.actions.cards import all_cards

PAGES = (0, 1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 32, 48, 64, 128, 512, 2048)


@pytest.fixture
def disk(tmp_path):
    with disk_at(tmp_path / "disk") as made:
        yield made


@pytest.fixture
def stack(disk, tmp_path, request):
    """One folder is on the small disk."""
    name = getattr(request, "param", "issuer")
    role, folder = name.partition("/")[0], tmp_path / "data" / name
    with ExitStack() as cleanup:
        stack = SharedStack(tmp_path / "data", cleanup)
        stack.stop(role)
        folder.mkdir(exist_ok=True)
        folder.symlink_to(shutil.move(folder, tmp_path / "disk"))
        stack.start(role)
        yield stack


def attempts(stack, disk, role, command):
    """Yields each report, once there is room again. The last is the first without an error."""
    for pages in PAGES:
        arguments = command()
        stack.stop(role)  # That empties its write-ahead log, which would have room to spare.
        with disk.full(pages) as options:
            status, report = stack.run(*arguments, **options)
        stack.start(role)
        if status == 0:
            assert pages > 0
            yield report
            return
        assert (status, report["error"]) in ((4, "storage_failed"), (4, "not_published")), report
        assert "disk" in report["message"] or "space" in report["message"], report
        yield report
    pytest.fail("it never succeeded")


def test_issuing(stack, disk):
    kind, claims = cards.OPTIONS["commitment"]
    command = ["issuer", "issue", kind, *(f"--claim={n}={text}" for n, text in claims.items())]
    for report in attempts(stack, disk, "issuer", lambda: command):
        assert lookup.search(stack.issuer, "", 1).total == ("id" in report)
    card = stack.accept(report["offer"], report["tx_code"])
    assert stack.statuses(stack.present(card)) == ["valid"]


def test_restricting(stack, disk):
    archive, held, errors = Archive(stack), [], set()

    def command():
        held.append(cards.issue(stack))
        return ["issuer", "restrict", held[-1].id, "--kind", "revoked"]

    for report in attempts(stack, disk, "issuer", command):
        archive.look()
        errors.add(error := report.get("error"))
        if error:
            stack.wait(seconds=5)
        # "not_published" says that the change is recorded, and must not be repeated.
        expected = "valid" if error == "storage_failed" else "revoked"
        assert stack.statuses(stack.present(held[-1])) == [expected], report
    assert errors == {"storage_failed", "not_published", None}


@pytest.mark.parametrize("stack", ["issuer", "issuer/tables"], indirect=True)
def test_publishing(stack, disk):
    archive, card = Archive(stack), cards.issue(stack)
    stack.restrict(card, note="n" * 7000)
    shown = stack.present(card, "today..+30")

    def command():
        stack.skip(days=1)
        return ["issuer", "publish", "--ahead", "1"]

    for days, _ in enumerate(attempts(stack, disk, "issuer", command), start=1):
        archive.look()
        assert set(stack.statuses(shown, f"-{days}..today")) <= {"suspended", "unavailable"}
        stack.wait()
        assert archive.look().day == stack.now.date()
        assert set(stack.statuses(shown, f"-{days}..today")) == {"suspended"}
    assert not list(archive.folder.rglob(".*"))


@pytest.mark.parametrize("stack", ["wallet"], indirect=True)
def test_saving_a_wallet(stack, disk):
    held, offers = {cards.issue(stack).id}, []

    def command():
        offers.append(cards.offer(stack))
        stack.vault.database.close()
        return ["wallet", "accept", offers[-1][0], "--tx-code", offers[-1][1]]

    for report in attempts(stack, disk, "wallet", command):
        if {card.id for card in all_cards(stack.vault)} == held:
            assert "error" in report
            stack.accept(*offers[-1])
        (card,) = [card for card in all_cards(stack.vault) if card.id not in held]
        held.add(card.id)
        assert len(all_cards(stack.vault)) == len(held)
        assert stack.statuses(stack.present(card)) == ["valid"]


def test_a_running_issuer_keeps_serving_and_recovers_by_itself(stack, disk):
    archive, card = Archive(stack), cards.issue(stack)
    stack.restrict(card)
    stack.wait(days=1)
    api, shown = Api(stack, stack.issuer.tokens.add("test")), stack.present(card, "-1..+1")
    body = dict(zip(("type", "claims"), cards.OPTIONS["check_table"], strict=True))
    stack.stop("issuer")
    server, offered = stack.spawn("serve", "issuer"), []
    assert server.report()["ready"]

    expect(stack.path, stack.clock, timedelta(days=1))  # While there is room to write that down.
    with archive.watched():
        with disk.full_under(server.process.pid):
            stack.now += timedelta(days=1)
            while (answer := api.send("", body)).ok:
                offered.append(answer.json()["id"])
                assert len(offered) < 1000
            assert (answer.status_code, answer.json()["code"]) == (503, "storage_failed")
            assert "the disk may be full" in answer.json()["detail"]
            time.sleep(1.5)  # So that a tick fails too.
            assert stack.statuses(shown) == ["suspended", "unavailable", "unavailable"]
        deadline = time.monotonic() + PATIENCE
        while stack.statuses(shown) != ["suspended"] * 3:
            assert time.monotonic() < deadline
            time.sleep(0.2)
    assert [api(f"/{name}")["status"] for name in offered] == ["pending"] * len(offered)
    assert api(f"/{card.id}/lift", {})["status"] == "valid"
