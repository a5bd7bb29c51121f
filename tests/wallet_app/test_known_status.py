"""A card's last known status, and what refreshing it shows the issuer."""

from dataclasses import replace

import pytest

from daykey.cli import execute
from issuer_portal.actions import offering
from tests.support.helped import SPOILERS, issuer_sees  # noqa: F401
from tests.support.key_changes import change_key
from tests.support.lies import command_line
from tests.support.scene import day
from tests.support.stack import PASSWORD, PERSON, words
from tests.support.summary_lies import split_summary
from wallet_app.actions import accepting, cards, keeping, own_status
from wallet_app.actions.own_status import check_status, refresh
from wallet_app.storage.items import Card, KnownStatus


def known(stack, card):
    """As it is on disk."""
    return stack.wallets.vaults.unlock("default", PASSWORD).get(Card, card.id).known


@pytest.mark.parametrize("has_commitments", [False, True])
def test_a_refresh_reads_entries_and_then_the_next_day_s_summary(stack, has_commitments):
    if has_commitments:
        stack.use_commitments()
    held = {kind: stack.issue() for kind in ("valid", "conditioned", "suspended", "revoked")}
    assert [card.known for card in cards.all_cards(stack.vault)] == [None] * 4
    for kind, card in list(held.items())[1:]:
        stack.restrict(card, kind, reason="Why")
    for _ in range(2):
        assert refresh(stack.wallets, stack.vault) == []
        for kind, card in held.items():
            assert known(stack, card) == KnownStatus(kind, stack.now)
        change_key(stack)
        stack.wait(days=1)


def test_the_issuer_sees_the_same_of_every_holder(stack, issuer_sees):  # noqa: F811
    vaults = [stack.wallets.vaults.create(f"holder{n}", PASSWORD) for n in range(4)]
    for vault, kinds in zip(
        vaults, ([None], ["revoked"], ["suspended", None], [None]), strict=True
    ):
        for kind in kinds:
            row, link = stack.offer()
            (card,) = accepting.accept_offer(stack.wallets, vault, link, row.tx_code)
            if kind:
                stack.restrict(card, kind)
        if vault is vaults[1]:
            stack.use_commitments()
    stack.wait(days=1)
    split_summary(stack, day(1), 4)
    views = []
    for vault in vaults:
        issuer_sees.clear()
        assert refresh(stack.wallets, vault) == []
        views.append(list(issuer_sees))
    assert views == [views[0]] * 4
    names = [path.rpartition("/")[2] for _, path, _, _ in views[0]]
    assert names == ["jwt-vc-issuer", "head", *(f"summary-{n}" for n in range(4))]
    read = [sorted(card.known.status for card in vault.all(Card)) for vault in vaults]
    assert read == [["valid"], ["revoked"], ["suspended", "valid"], ["valid"]]


@pytest.mark.parametrize(("spoil", "code"), SPOILERS.values(), ids=SPOILERS)
def test_an_outage_keeps_the_old_status_and_a_refusal_does_not(stack, spoil, code):
    card, old = stack.issue(), KnownStatus("suspended", stack.now)
    stack.vault.save(replace(card, known=old))
    stack.wait(seconds=5)
    spoil(stack, day(0))
    (error,) = refresh(stack.wallets, stack.vault)
    is_refusal = code in ("records_lost", "disowned_key")
    expected = KnownStatus("unavailable", stack.now) if is_refusal else old
    assert (error.code, card.name in error.message, known(stack, card)) == (code, True, expected)


@pytest.mark.parametrize("name", ["lost", "disowned"])
def test_a_check_that_is_refused_takes_the_badge_away(stack, name):
    card, holder = stack.issue(), stack.visitor("wallet")
    check_status(stack.wallets, stack.vault, card)
    stack.wait(seconds=5)
    SPOILERS[name][0](stack, day(0))
    assert "Could not be checked" in words(holder.post(f"/credentials/{card.id}/status"))
    assert known(stack, card) == KnownStatus("unavailable", stack.now)


def test_the_text_of_the_list_has_a_status_only_on_a_refresh(stack, monkeypatch, capsys):
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
    monkeypatch.setattr("daykey.data.real_time", stack.clock)
    held = stack.issue().held
    dates = f"{held.valid_from}..{held.valid_until}"
    for options, ending in ((["--refresh"], f"{dates}, valid on "), ([], f"{dates}\n")):
        assert execute(["wallet", "list", *options, "--data", str(stack.path)]) == 0
        assert ending in capsys.readouterr().out


def test_a_flash_writes_dates_as_pages_do(stack):
    card, holder = stack.issue(), stack.visitor("wallet")
    stack.vault.save(replace(card, name="Pass of 2027-03-01"))
    page = holder.post(f"/credentials/{card.id}/remove")
    assert "Pass of 1 Mar 2027 was removed" in words(page)


def test_a_card_outside_its_dates_is_not_read_and_its_issuer_is_still_asked(stack, issuer_sees):  # noqa: F811
    row = offering.offer_credential(stack.issuer, "test", "driving_licence", PERSON, day(0))
    card, views = stack.accept(offering.offer_link(stack.issuer, row), row.tx_code), []
    for status in ("valid", "outside_validity"):
        issuer_sees.clear()
        assert (refresh(stack.wallets, stack.vault), known(stack, card).status) == ([], status)
        views.append(len(issuer_sees))
        stack.wait(days=1)
    assert views == [3, 3]


def test_a_status_list_is_read_only_when_the_holder_asks(stack, issuer_sees):  # noqa: F811
    stack.use_status_lists()
    row, link = stack.offer()
    card = stack.accept(link, row.tx_code)
    stack.restrict(row, "revoked")
    issuer_sees.clear()
    assert (refresh(stack.wallets, stack.vault), issuer_sees, known(stack, card)) == ([], [], None)
    check_status(stack.wallets, stack.vault, card)
    assert known(stack, card) == (read := KnownStatus("revoked", stack.now))
    stack.skip(minutes=1)
    stack.stop("issuer")
    assert check_status(stack.wallets, stack.vault, card).days[day(0)].status == "unavailable"
    assert known(stack, card) == read


def during_the_fetch(monkeypatch, act):
    fetch = own_status.fetch_summary

    def interrupted(*arguments):
        found = fetch(*arguments)
        act()
        return found

    monkeypatch.setattr(own_status, "fetch_summary", interrupted)


def test_a_card_that_is_removed_meanwhile_stays_removed(stack, monkeypatch):
    first, second = stack.issue(), stack.issue()
    during_the_fetch(monkeypatch, lambda: cards.remove_card(stack.vault, first.id))
    assert refresh(stack.wallets, stack.vault) == []
    check_status(stack.wallets, stack.vault, first)
    assert [card.id for card in stack.vault.all(Card)] == [second.id]

    def remove_between_reading_and_writing(card):
        cards.remove_card(stack.vault, card.id)
        return card

    stack.vault.update(Card, second.id, remove_between_reading_and_writing)
    assert stack.vault.all(Card) == []


def test_a_slow_refresh_does_not_undo_a_later_check(stack, monkeypatch):
    card = stack.issue()

    def revoke_and_check():
        stack.skip(seconds=5)
        stack.restrict(card, "revoked")
        check_status(stack.wallets, stack.vault, card)

    during_the_fetch(monkeypatch, revoke_and_check)
    assert refresh(stack.wallets, stack.vault) == []
    assert known(stack, card) == KnownStatus("revoked", stack.now)


def test_the_command_lists_it_and_a_backup_keeps_it(stack, monkeypatch, capsys):
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
    run, card = command_line(stack, monkeypatch, capsys), stack.issue()
    assert run("wallet", "list")["credentials"][0]["known"] is None
    run("wallet", "status", card.id)
    stack.restrict(card)
    assert run("wallet", "list")["credentials"][0]["known"]["status"] == "valid"
    assert run("wallet", "list", "--refresh")["credentials"][0]["known"]["status"] == "suspended"
    stack.stop("issuer")
    assert run("wallet", "list", "--refresh")["not_refreshed"][0]["code"] == "unreachable"
    other = stack.wallets.vaults.create("other", PASSWORD)
    keeping.import_backup(other, keeping.export_backup(stack.vault, PASSWORD), PASSWORD)
    assert other.get(Card, card.id).known == KnownStatus("suspended", stack.now)
