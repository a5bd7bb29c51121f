"""Real processes that start at the same moment."""

import pytest

from tests.durability import cards
from tests.durability.archive import Archive
from tests.durability.processes import FORKS
from tests.support.stack import PASSWORD
from wallet_app.actions.cards import all_cards


@pytest.fixture
def stack(either_shared):
    return either_shared


def race(stack, commands):
    barrier = FORKS.Barrier(len(commands))
    running = [stack.spawn(*command, barrier=barrier) for command in commands]
    return [command.finish() for command in running]


def test_one_process_publishes_at_a_time(stack):
    held = [cards.issue(stack, option) for option in cards.OPTIONS]
    stack.skip(days=20)
    commands = [("issuer", "restrict", card.id, "--kind", "revoked") for card in held]
    with Archive(stack).watched() as archive:
        results = race(stack, [*commands, *[("issuer", "publish", "--ahead", 2)] * 3])
    assert [status for status, _ in results] == [0] * 5, results
    assert len(archive.by_day) == 21
    for card in held:
        assert stack.statuses(stack.present(card, "-20..today")) == ["valid"] * 20 + ["revoked"]


def test_one_issuer_runs_on_a_folder(stack):
    stack.stop("issuer")
    barrier = FORKS.Barrier(3)
    servers = [stack.spawn("serve", "issuer", barrier=barrier) for _ in range(3)]
    errors = [server.report().get("error") for server in servers]
    assert errors.count(None) == 1
    assert set(errors) <= {None, "already_running", "port_in_use"}
    assert stack.statuses(stack.present(cards.issue(stack))) == ["valid"]


def test_an_offer_is_redeemed_once(stack):
    vaults = [stack.wallets.vaults.create(f"wallet-{n}", PASSWORD) for n in range(4)]
    link, code = cards.offer(stack)
    accept = ("wallet", "accept", link, "--tx-code", code, "--wallet")
    results = race(stack, [(*accept, vault.name) for vault in vaults])
    outcomes = sorted((status, report.get("error")) for status, report in results)
    assert outcomes == [(0, None), *[(3, "invalid_grant")] * 3]
    assert [len(all_cards(vault)) for vault in vaults] == [status == 0 for status, _ in results]


def test_a_presentation_is_accepted_once(stack, tmp_path):
    code = tmp_path / "code.txt"
    code.write_text(stack.present(cards.issue(stack)))
    results = race(stack, [("verify", code)] * 5)
    outcomes = sorted((status, report.get("error")) for status, report in results)
    assert outcomes == [(0, None), *[(3, "replayed")] * 4], results
