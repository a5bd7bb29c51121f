"""Days built in segments, by several processes."""

import multiprocessing
import os
import signal
from contextlib import closing, contextmanager
from datetime import date
from unittest.mock import Mock, patch

import pytest
from sqlalchemy import event, func, select, update

from issuer_portal.actions import offering, publishing, restricting
from issuer_portal.building import builder, jobs, workers
from issuer_portal.storage.models import RestrictionRow, SegmentRow, StagedRow
from revoc_lib.status import parts
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.shape import EVERY_ID, PartKind
from revoc_lib.status.summary.building import split_bits
from revoc_lib.values.encoding import chunks
from tests.support.crowd import add_crowd
from tests.support.scene import day, failing
from tests.support.served import eventually
from tests.support.stack import Visitor


def configure(stack, **settings):
    lines = "".join(f"{name} = {value}\n" for name, value in settings.items())
    stack.edit_settings("issuer", "tick_seconds", f"{lines}tick_seconds")
    stack.restart("issuer")


def diploma(stack):
    claims = {"family_name": "S", "given_name": "A", "birth_date": "1990-01-01", "degree": "BSc"}
    row = offering.offer_credential(stack.issuer, "test", "diploma", claims)
    return stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)


def published_tags(stack, on):
    store, check = stack.issuer.ledger.store, PartKind.CHECK
    build = store.head(on).build
    paths = (parts.part_path(on, build.root, check, i) for i in range(1 << build.shape.check_bits))
    contents = (parts.verified_content(store.read(p), build, check, i) for i, p in enumerate(paths))
    return sorted(tag for content in contents for tag in chunks(content, 16))


def rows_in(stack, table):
    with stack.issuer.database.session() as session:
        return session.scalar(select(func.count()).select_from(table))


@pytest.mark.parametrize(
    ("processes", "job_size"), [(1, 131072), pytest.param(2, 4000, marks=pytest.mark.slow)]
)
def test_however_it_is_cut_up_the_day_is_whole(stack, processes, job_size):
    configure(stack, workers=processes, job_size=job_size)
    listed, committed, dropped = stack.issue(), diploma(stack), diploma(stack)
    crowd = add_crowd(stack.issuer, 4400, revoked=300)
    stack.restrict(dropped, first_day="+1")
    publishing.prepare_ahead(stack.issuer, 2)
    restricting.lift(stack.issuer, "test", dropped.id)
    stack.restrict(committed, first_day="+2")
    stack.restrict(listed, "revoked", first_day="+1")
    late = stack.issue()
    stack.wait(days=2)

    read = [
        stack.statuses(stack.present(c, "-1..today")) for c in (listed, committed, dropped, late)
    ]
    assert read == [["revoked"] * 2, ["valid", "suspended"], ["valid"] * 2, ["valid"] * 2]
    secrets = [DaySecret.from_seed(bytes.fromhex(r["id"]), r["seed"], day(2)) for r in crowd]
    tags = published_tags(stack, day(2))
    assert len(tags) == 4402
    assert {secret.tag() for secret in secrets} <= set(tags)
    shape = stack.issuer.ledger.store.head(day(2)).build.shape
    assert (shape.check_bits, shape.revocation_bits, shape.cells) == (1, 0, 387)
    assert rows_in(stack, StagedRow) == 0
    assert stack.issuer.builder.prepared_days() == [day(2)]


@pytest.mark.slow
def test_commitments_alone_split_the_revocation_table_among_enough_credentials(stack):
    configure(stack, workers=1)
    card = diploma(stack)
    add_crowd(stack.issuer, 4400, "commitment", revoked=4000)
    stack.restrict(card)
    shape = stack.issuer.ledger.store.head(day(0)).build.shape
    assert (shape.check_bits, shape.revocation_bits) == (0, 1)  # Its cells would fill four parts.
    assert stack.statuses(stack.present(card)) == ["suspended"]


@contextmanager
def counting_steps(issuer):
    """SQLite's own count of its work, in tens of instructions."""
    steps = []

    def watch(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 10)

    issuer.database.direct.close()  # The ticks keep a connection.
    event.listen(issuer.database.engine, "checkout", watch)
    yield steps
    event.remove(issuer.database.engine, "checkout", watch)


@pytest.mark.parametrize("method", ["check_table", "commitment"])
def test_unrestricted_credentials_cost_a_tick_nothing(stack, method):
    work = []
    for count in (10, 5000):
        add_crowd(stack.issuer, count, method, revoked=1)
        stack.wait(days=1)
        with counting_steps(stack.issuer) as steps:
            stack.wait(seconds=5)
        work.append(len(steps))
    assert 0 < work[1] < 2 * work[0]


def test_commitments_collected_since_the_build_are_read_by_one_tick_only(stack):
    card, work = stack.issue(), []
    build = stack.issuer.ledger.store.head(day(0)).build
    for count in (10, 200):
        add_crowd(stack.issuer, count, "commitment")
        stack.wait(seconds=5)
        add_crowd(stack.issuer, count // 100 + 1, "commitment")
        with counting_steps(stack.issuer) as steps:
            stack.wait(seconds=5)
        work.append(len(steps))
    assert 0 < work[1] < 2 * work[0]
    assert stack.issuer.ledger.store.head(day(0)).build == build
    assert stack.statuses(stack.present(card)) == ["valid"]


def dying_once(shop, marks, number):
    with (marks / str(number)).open("a") as mark:
        mark.write("x")
    if number == 2 and (marks / "2").read_text() == "x":
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def refusing(shop):
    shop.store.write("a", b"")


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_job(stack, tmp_path):
    (stack.path / "issuer/tables").write_text("a file where the folder should be")
    with closing(workers.Processes(2, stack.issuer.builder.directions)) as processes:
        run = processes.run
        assert run(dying_once, [(tmp_path, n) for n in range(5)]) == [0, 1, 2, 3, 4]
        with pytest.raises(FileExistsError):
            run(refusing, [()])
    assert [(tmp_path / str(n)).read_text() for n in range(5)] == ["x", "x", "xx", "x", "x"]


def process_id(shop):
    return os.getpid()


def test_workers_serve_the_next_build_and_end_when_left_idle(stack, monkeypatch):
    with closing(workers.Processes(1, stack.issuer.builder.directions)) as processes:
        (first,) = processes.run(process_id, [()])
        monkeypatch.setattr(workers, "_IDLE_SECONDS", 0)
        assert processes.run(process_id, [()]) == [first]
        eventually(lambda: first not in [child.pid for child in multiprocessing.active_children()])
        assert processes.run(process_id, [()]) != [first]


@pytest.mark.slow
def test_a_small_prepared_day_uses_waiting_workers_and_starts_none(stack):
    def workers_alive():
        return len(set(multiprocessing.active_children()) - before)

    before = set(multiprocessing.active_children())
    configure(stack, workers=2, job_size=4000)
    card = stack.issue()
    add_crowd(stack.issuer, 4400, revoked=10)
    stack.restrict(card, first_day="+1")
    publishing.prepare_ahead(stack.issuer, 2)
    processes, here = stack.issuer.builder._processes, stack.issuer.builder.shop.store
    assert processes.are_waiting()
    with patch.object(type(here), "write", autospec=True, side_effect=type(here).write) as write:
        stack.wait(days=1)
        written_here = {call.args[1].rpartition("/")[2] for call in write.call_args_list}
        assert written_here == {"head", "summary-0"}
        processes.close()
        stack.wait(days=1)
        assert any("check-0" in call.args[1] for call in write.call_args_list)
    assert workers_alive() == 0
    assert stack.statuses(stack.present(card, "-1..today")) == ["suspended"] * 2


def test_a_slow_job_does_not_undo_a_later_one(stack):
    card, shop = stack.issue(), stack.issuer.builder.shop
    stack.restrict(card, first_day="+1")
    publishing.prepare_ahead(stack.issuer, 1)
    with shop.session() as session:
        jobs.prepared.save(session, day(1), EVERY_ID, 1, jobs.Prepared())
    stack.wait(days=1)
    assert stack.statuses(stack.present(card)) == ["suspended"]
    assert rows_in(stack, SegmentRow) == 1


def test_retention_bounds_the_archive(stack):
    configure(stack, keep_days=2)
    card = stack.issue()
    (stack.path / "issuer/tables/index.html").write_text("not ours")
    stack.wait(days=4)
    assert stack.issuer.ledger.store.days() == [day(2), day(3), day(4)]
    assert stack.statuses(stack.present(card, "-3..-2"), "-3..-2") == ["unavailable", "valid"]
    assert (stack.path / "issuer/tables/index.html").exists()


def test_superseded_builds_do_not_pile_up(stack):
    stack.issue()
    for count in (300, 301, 302):
        add_crowd(stack.issuer, count, revoked=count)
        stack.wait(seconds=5)
    assert len(stack.issuer.ledger.store.names(str(day(0)))) == 4  # Two heads, and two builds.


def test_tables_are_served_with_their_cache_headers(stack):
    stack.issue()
    visitor, root = Visitor(stack.urls["issuer"]), stack.issuer.ledger.store.head(day(0)).build.root
    assert visitor.get(f"/tables/{day(0)}/head").headers["Cache-Control"] == "no-cache"
    assert (
        "immutable"
        in visitor.get(f"/tables/{day(0)}/{root.hex()}/check-0").headers["Cache-Control"]
    )
    missing = visitor.get(f"/tables/{date(2030, 1, 1)}/{root.hex()}/check-0")
    assert (missing.status_code, missing.headers["Cache-Control"]) == (404, "no-store")


@pytest.mark.parametrize("setting", ["dask_scheduler", "tables_store"])
def test_bad_addresses_in_the_settings(stack, setting):
    with failing("bad_settings"):
        configure(stack, **{setting: '"somewhere"'})


def test_lifted_credentials_count_towards_a_split_only_once_their_day_has_ended(stack, monkeypatch):
    issuer = stack.issuer
    add_crowd(issuer, 300, "commitment", revoked=300)
    with issuer.changing() as change:
        change.session.execute(
            update(RestrictionRow).values(kind="suspended", lifted_at=change.now)
        )
    monkeypatch.setattr(builder, "split_bits", asked := Mock(side_effect=split_bits))
    sequence = issuer.ledger.last_signing().sequence + 1
    for is_final in (False, True):
        issuer.builder.build(day(0), sequence, is_final)
    assert [call.args for call in asked.call_args_list] == [(300, 0), (300, 300)]
