"""Accepting an offer when the network, the disk or the wallet's process fails midway."""

import itertools
import multiprocessing
import random
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import pytest

from revoc_lib import DaykeyError, UnavailableError
from revoc_lib.net.transport import HttpClient
from tests.support.scene import START, failing
from tests.support.stack import PASSWORD
from wallet_app.actions import accepting, cards, redeeming, sharing
from wallet_app.service import open_wallets
from wallet_app.storage.items import Collection
from wallet_app.storage.vault import Vault

KILLS = 12


def held_ids(vault):
    return {card.id for card in cards.all_cards(vault)}


@contextmanager
def losing(is_lost):
    """The other side acts on the request, and its answer does not arrive."""
    request = HttpClient.request

    def lossy(client, method, url, *arguments, **options):
        answer = request(client, method, url, *arguments, **options)
        if is_lost(url):
            raise UnavailableError("unreachable", "The connection broke.")
        return answer

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(HttpClient, "request", lossy)
        yield


@contextmanager
def disk_full_at(number):
    """During that save, the kernel refuses every write."""
    save, numbers = Vault.save, itertools.count(1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def saving(*arguments, **options):
        if next(numbers) == number:
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            save(*arguments, **options)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Vault, "save", saving)
        yield


def finish_later(stack, row, link):
    stack.wait(hours=1)  # An unused token has run out by then.
    card = stack.accept(link, row.tx_code)
    assert (card.id, stack.statuses(stack.present(card))) == (row.id, ["valid"])
    assert stack.vault.all(Collection) == []


def test_whichever_answer_is_lost_the_same_offer_finishes(stack):
    asked = []
    with losing(asked.append):
        stack.issue()
    assert {"key", "token", "credential"} <= {url.rpartition("/")[2] for url in asked}
    for number in range(len(asked)):
        (row, link), numbers = stack.offer(), itertools.count()
        with losing(lambda _: next(numbers) == number), failing("unreachable"):  # noqa: B023
            stack.accept(link, row.tx_code)
        finish_later(stack, row, link)


@pytest.mark.parametrize("route", ["/token", "/credential"])
def test_an_offer_left_midway_stays_closed_to_another_wallet(stack, route):
    row, link = stack.offer()
    with losing(lambda url: url.endswith(route)), failing("unreachable") as caught:
        stack.accept(link, row.tx_code)
    assert "Nothing is lost" in caught.value.message
    other = stack.wallets.vaults.create("other", PASSWORD)
    with failing("invalid_grant"):
        accepting.accept_offer(stack.wallets, other, link, row.tx_code)
    assert other.all(Collection) == []
    stack.restart("issuer")
    finish_later(stack, row, link)


def test_a_mistyped_code_on_the_second_attempt_loses_nothing(stack):
    row, link = stack.offer()
    with losing(lambda url: url.endswith("/token")), failing("unreachable"):
        stack.accept(link, row.tx_code)
    with failing("invalid_grant"):
        stack.accept(link, "000000")
    with failing("missing_tx_code"):
        stack.accept(link, "")
    finish_later(stack, row, link)


def test_an_issuer_without_the_extension_gets_no_secret_and_the_holder_no_promise(
    stack, monkeypatch
):
    monkeypatch.setattr(redeeming, "RETRY_METADATA", "a member that this issuer lacks")
    row, link = stack.offer()
    with losing(lambda url: url.endswith("/token")), failing("unreachable") as caught:
        stack.accept(link, row.tx_code)
    assert "ask for a new one" in caught.value.message
    with failing("invalid_grant"):
        stack.accept(link, row.tx_code)
    row, link = stack.offer()
    with losing(lambda url: url.endswith("/credential")), failing("unreachable"):
        stack.accept(link, row.tx_code)
    assert stack.accept(link).id == row.id


def test_whichever_save_meets_a_full_disk_the_same_offer_finishes(stack):
    held = {stack.issue().id}
    for number in (1, 2, 3):  # The keys, the token, the credential.
        row, link = stack.offer()
        with disk_full_at(number), failing("storage_failed") as caught:
            stack.accept(link, row.tx_code)
        assert "disk may be full" in caught.value.message
        assert held_ids(stack.vault) == held
        finish_later(stack, row, link)
        held.add(row.id)


@pytest.mark.parametrize(("wallets", "refusal"), [(1, "already_accepted"), (4, "invalid_grant")])
def test_racing_accepts_of_one_offer_give_one_credential(stack, wallets, refusal):
    row, link = stack.offer()
    vaults = [stack.wallets.vaults.create(f"holder{n}", PASSWORD) for n in range(wallets)]

    def accept(vault):
        try:
            return accepting.accept_offer(stack.wallets, vault, link, row.tx_code)[0].id
        except DaykeyError as error:
            return error.code

    with ThreadPoolExecutor(4) as pool:
        outcomes = sorted(pool.map(accept, vaults * (4 // wallets)))
    assert outcomes == sorted([row.id, *[refusal] * 3])
    (card,) = [card for vault in vaults for card in cards.all_cards(vault)]
    assert stack.statuses(stack.present(card)) == ["valid"]
    assert [vault.all(Collection) for vault in vaults] == [[]] * wallets


def work_until_killed(path, locked_vault, link, tx_code, pipe):
    service, save = open_wallets(path, lambda: START), Vault.save
    vault = replace(locked_vault, database=service.vaults.database)

    def announced(*arguments, **options):
        pipe.send(("saving", None))
        save(*arguments, **options)

    Vault.save = announced
    (card,) = accepting.accept_offer(service, vault, link, tx_code)
    pipe.send(("card", card.id))
    while True:
        plan = sharing.plan_share(card, "https://verifier.example", "today", (), START)
        pipe.send(("share", sharing.make_share(vault, plan, START).id))


@pytest.mark.slow
def test_kill_9_while_saving_loses_nothing_that_was_acknowledged(stack):
    context, chance = multiprocessing.get_context("forkserver"), random.Random(5)
    context.set_forkserver_preload([__name__])
    path, said, offered = stack.path / "wallet", {"saving": [], "card": [], "share": []}, set()
    vault = replace(stack.vault, database=None)
    stack.stop("wallet")  # No open connection may stand in for recovery from the log.
    for number in range(KILLS):
        (row, link), (ours, theirs) = stack.offer(), context.Pipe()
        worker = context.Process(
            target=work_until_killed, args=(path, vault, link, row.tx_code, theirs), daemon=True
        )
        worker.start()
        theirs.close()
        fatal_save = len(said["saving"]) + 1 + number % 6
        with ours, suppress(EOFError):
            while True:
                kind, value = ours.recv()
                said[kind].append(value)
                if kind == "saving" and len(said["saving"]) == fatal_save:
                    time.sleep(chance.uniform(0, 0.008))
                    worker.kill()
        worker.join()
        assert worker.exitcode == -signal.SIGKILL

        with closing(open_wallets(path, stack.clock)) as service:
            reopened = service.vaults.unlock("default", PASSWORD)
            assert set(said["card"]) <= held_ids(reopened)
            assert set(said["share"]) <= {share.id for share in sharing.history(reopened)}
            if row.id not in held_ids(reopened):
                accepting.accept_offer(service, reopened, link, row.tx_code)
            offered.add(row.id)
            assert (held_ids(reopened), reopened.all(Collection)) == (offered, [])
    assert said["card"]
    assert said["share"]
