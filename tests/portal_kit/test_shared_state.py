"""What one process of a service remembers, another knows. Here each step meets a fresh one."""

import csv
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event

import pytest
from sqlalchemy import select, update

from issuer_portal.actions import lookup
from issuer_portal.actions.bulk import jobs
from issuer_portal.actions.bulk.offers import BulkIssue
from issuer_portal.storage.models import MIGRATIONS
from portal_kit.access import operator_sessions
from portal_kit.access.nonces import Nonces
from portal_kit.api.verdict_json import verdict_as_json
from portal_kit.storage import short_lived
from portal_kit.storage.database import Database
from portal_kit.storage.sealed_items import SealedItems
from revoc_lib import RefusedError
from tests.support.scene import failing
from tests.support.served import eventually
from tests.support.stack import words
from verifier_portal.actions import cases, checking
from verifier_portal.actions.recent_checks import RecentChecks

PEOPLE = "family_name,given_name,birth_date,degree\nMüller,Zoë,01/02/1990,BSc\n"


@pytest.fixture
def stores(tmp_path, new_url):
    with (
        Database.creating(tmp_path, MIGRATIONS, new_url()) as one,
        closing(Database(tmp_path, MIGRATIONS)) as other,
    ):
        yield one.shared, other.shared


NOT_A_SESSION = short_lived.TABLE.c.kind != operator_sessions.KIND


def stored(database):
    with database.shared._engine.connect() as connection:
        return connection.execute(select(short_lived.TABLE).where(NOT_A_SESSION)).all()


def test_a_nonce_is_spent_once_among_all(stores):
    everywhere = [Nonces() for _ in range(8)]
    for number, nonces in enumerate(everywhere):
        nonces.share_through(stores[number % 2])

    def spend(nonces):
        try:
            nonces.spend(issued[0])
        except RefusedError:
            return False
        return True

    with ThreadPoolExecutor(8) as pool:
        issued = list(pool.map(Nonces.issue, everywhere))
        assert sum(pool.map(spend, everywhere)) == 1
    for nonce in issued[1:]:
        everywhere[0].spend(nonce)
    with failing("invalid_nonce"):
        everywhere[0].spend(Nonces().issue())


def test_counts_start_again_once_they_expire(stores):
    one, other = stores
    assert [one.hit("k", "a", 60), other.hit("k", "a", -1), one.hit("k", "a", 60)] == [1, 2, 3]
    assert [one.hit("k", "b", -1), other.read("k", "b"), other.hit("k", "b", 60)] == [1, None, 1]


def test_a_kept_item_is_its_owners_alone_and_only_the_newest_stay(stores):
    one, other = (SealedItems(store, b"s" * 32, "note", 2, "Gone.") for store in stores)
    names = [one.add("ann", {"n": number}) for number in range(3)]
    assert other.get("ann", names[2]) == {"n": 2}
    rekeyed = SealedItems(stores[0], b"t" * 32, "note", 2, "Gone.")
    for recent, owner, name in [
        (other, "ann", names[0]),
        (other, "bob", names[2]),
        (other, "ann", "\0"),
        (rekeyed, "ann", names[2]),
    ]:
        with failing("no_longer_kept"):
            recent.get(owner, name)


def test_wrong_passwords_count_across_processes_and_store_no_address(either_stack):
    stranger = either_stack.visitor("verifier", signed_in=False)
    for _ in range(10):
        assert stranger.post("/sign-in", name="", password="no").status_code == 400
    either_stack.restart("verifier")
    assert stranger.post("/sign-in", name="", password="no").status_code == 429
    assert "127.0.0.1" not in repr(stored(either_stack.verifier.database))


def test_results_are_sealed_expire_and_go_with_any_case(either_stack):
    stack = either_stack
    card, clerk = stack.issue(), stack.visitor("verifier")
    stack.restrict(card, conditions={"territories": "Sud"}, attachment=("a.png", b"\x89PNG"))
    shown = stack.present(card, "today..+2", claims=("given_name", "family_name"))
    check = checking.check(stack.verifier, shown, deposit=True)
    name = RecentChecks(stack.verifier).add("clerk", check)
    stack.restart("verifier")
    database, recent = stack.verifier.database, RecentChecks(stack.verifier)
    assert verdict_as_json(recent.get("clerk", name).verdict) == verdict_as_json(check.verdict)
    assert "Suspended today" in words(clerk.get(f"/results/{name}"))
    assert clerk.get(f"/results/{name}/evidence").content == check.evidence.to_bytes()
    values = b"".join(row.value for row in stored(database))
    assert len(values) > 2 * len(shown)
    assert not any(text.encode() in values for text in (shown[-40:], "Müller", card.id))

    cases.delete_case(stack.verifier, cases.open_case(stack.verifier, "test", "Any").id)
    assert (clerk.get(f"/results/{name}").status_code, stored(database)) == (404, [])
    for file in stack.path.glob("verifier/private/*"):
        assert values[100:140] not in file.read_bytes()

    name = recent.add("clerk", check)
    with database.shared._engine.connect() as connection:
        connection.execute(
            update(short_lived.TABLE).where(NOT_A_SESSION).values(expires=time.time() - 1)
        )
    assert clerk.get(f"/results/{name}/evidence").status_code == 404
    database.shared.erase_expired()
    assert stored(database) == []


def upload(clerk, text, **fields):
    page = clerk.post("/bulk", {"file": ("people.csv", text.encode())}, **fields)
    return page.url.removeprefix(clerk.url)


def ended(clerk, job):
    return eventually(lambda: "Importing" not in (said := words(clerk.get(job))) and said)


def test_an_import_and_a_search_go_on_in_another_process(either_stack):
    stack, clerk = either_stack, either_stack.visitor("issuer")
    job = upload(clerk, PEOPLE, type="diploma")
    stack.restart("issuer")
    assert "1 Feb 1990" in words(clerk.post(job, date_order="dmy"))
    stack.restart("issuer")
    for _ in range(2):
        clerk.post(job, step="confirm")
    assert "1 offer made" in ended(clerk, job)
    search = clerk.post("/credentials", words="muller").url
    stack.restart("issuer")
    assert "1 credential Holder" in words(clerk.http.get(search))
    (offer,) = csv.DictReader(clerk.get(f"{job}/offers.csv").text.splitlines())
    card = stack.accept(offer["offer"], offer["tx_code"])
    for rows, outcome in ((f"{card.id},suspended", "1 restriction made"), ("x,revoked", "Row 2:")):
        job = upload(clerk, f"id,kind\n{rows}")
        clerk.post(job, step="confirm")
        assert outcome in ended(clerk, job)
    assert stack.statuses(stack.present(card)) == ["suspended"]


def test_an_import_whose_process_falls_silent_says_so(stack, monkeypatch):
    clerk, over = stack.visitor("issuer"), Event()
    monkeypatch.setattr(BulkIssue, "run", lambda *_: over.wait(60) and jobs.Outcome([]))
    monkeypatch.setattr(jobs, "SILENCE_SECONDS", 0)
    job = upload(clerk, PEOPLE.replace("01/02", "31/12"), type="diploma")
    assert "stopped during the import" in words(clerk.post(job, step="confirm"))
    assert lookup.search(stack.issuer, "", 1).total == 0
    over.set()
    eventually(lambda: "0 offers made" in words(clerk.get(job)))
