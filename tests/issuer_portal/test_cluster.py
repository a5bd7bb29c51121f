"""Publishing through PostgreSQL, Dask and S3, with nginx before the bucket."""

import os
import re
import signal
from contextlib import ExitStack
from urllib.parse import quote

import distributed
import pytest

from issuer_portal.actions import publishing
from revoc_lib.status.day_values import DaySecret
from tests.support import cluster
from tests.support.crowd import add_crowd
from tests.support.nginx import nginx_before
from tests.support.ports import free_ports
from tests.support.postgres import PASSWORD
from tests.support.scene import day, failing
from tests.support.stack import Stack, Visitor
from verifier_portal.actions import trusting


@pytest.fixture
def running():
    with ExitStack() as stack:
        yield stack


def test_a_worker_is_killed_and_the_days_are_published(
    tmp_path, postgres, running, monkeypatch, caplog
):
    bucket = running.enter_context(cluster.s3_server(tmp_path, monkeypatch))
    running.enter_context(nginx_before(bucket, port := free_ports(1)))
    front = f"http://127.0.0.1:{port}"
    scheduler, streams = running.enter_context(cluster.dask_scheduler(tmp_path))
    stack = Stack(tmp_path / "data", running, new_url=postgres.new_url)
    url = (stack.path / "issuer/private/database.url").read_text().strip()
    env = os.environ | {"DAYKEY_DATABASE_URL": url}
    doomed, _ = (
        running.enter_context(cluster.dask_worker(tmp_path, name, scheduler, env | more))
        for name, more in (("doomed", {"DOOMED": "1"}), ("survivor", {}))
    )
    with distributed.Client(scheduler, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    settings = (
        f'dask_scheduler = "{scheduler}"\njob_size = 1000\nkeep_days = 2\n'
        f'tables_store = "s3://status/tables"\ntables_url = "{front}/tables"\n'
    )
    stack.edit_settings("issuer", "tick_seconds", f"{settings}tick_seconds")
    stack.restart("issuer")
    trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]))

    valid, suspended = stack.issue(), stack.issue()
    crowd = add_crowd(stack.issuer, 4400, revoked=100)
    stack.restrict(suspended, first_day="+2")
    publishing.prepare_ahead(stack.issuer, 4)
    stack.wait(days=3)

    assert doomed.wait(10) == -signal.SIGKILL
    lost, done = ((tmp_path / name).read_text().split() for name in ("doomed", "survivor"))
    assert lost[-1] in done
    assert {key.partition("-")[0] for key in done} == {"prepare", "lay_out", "write", "summarise"}
    assert "jobs run here" not in caplog.text

    shown = [stack.present(card, "-2..today") for card in (valid, suspended)]
    store = stack.issuer.ledger.store
    assert store.days() == [day(1), day(2), day(3)]  # Day 0 is past keeping, and day 4 is private.
    assert not (stack.path / "issuer/tables").exists()
    head, public = store.head(day(3)), Visitor(f"{front}/tables/{day(3)}")
    assert (
        Visitor(stack.urls["issuer"]).get(f"/tables/{day(3)}/head").content
        == public.get("/head").content
    )
    stack.restrict(valid, "revoked")
    stack.stop("issuer")
    assert stack.statuses(shown[0]) == ["valid", "valid", "revoked"]  # No head was cached.
    assert stack.statuses(shown[1]) == ["valid", "suspended", "suspended"]
    assert public.get("/head").headers["Cache-Control"] == "no-cache"
    assert "immutable" in public.get(f"/{head.build.root.hex()}/check-1").headers["Cache-Control"]
    assert Visitor(front).get(f"/tables/{day(4)}/head").status_code == 404
    written = re.findall(rf"PUT /status/tables/{day(3)}/(\S+)", (tmp_path / "s3.log").read_text())
    assert head.build.shape.part_count == 3
    assert written[3:6] == [f"{head.build.root.hex()}/summary-0", "head", "summary/head"]
    assert public.get("/summary/head").headers["Cache-Control"] == "no-cache"

    passed = b"".join(streams)
    assert stack.issuer.authority.parameters.to_bytes() in passed
    secrets = [PASSWORD.encode(), quote(PASSWORD, safe="").encode(), b"sample-secret-for-s3"]
    for row in crowd[:200]:
        value = DaySecret.from_seed(bytes.fromhex(row["id"]), row["seed"], day(3)).value
        secrets += [row["seed"], row["id"].encode(), value]
    assert [secret for secret in secrets if secret in passed] == []


def test_with_the_cluster_down_the_day_is_built_here(stack, monkeypatch, caplog):
    monkeypatch.setattr("issuer_portal.building.cluster._CONNECT_SECONDS", 1)
    nowhere = f'dask_scheduler = "tcp://127.0.0.1:{free_ports(1)}"\njob_size = 16\n'
    stack.edit_settings("issuer", "tick_seconds", f"{nowhere}tick_seconds")
    stack.restart("issuer")
    card = stack.issue()
    stack.restrict(card)
    stack.wait(days=1)
    assert stack.statuses(stack.present(card)) == ["suspended"]
    assert "jobs run here" in caplog.text


def test_a_bucket_that_cannot_be_written_is_named(stack, running, tmp_path, monkeypatch):
    running.enter_context(cluster.s3_server(tmp_path, monkeypatch))
    stack.edit_settings("issuer", "tick_seconds", 'tables_store = "s3://none"\ntick_seconds')
    stack.restart("issuer")
    with failing("storage_failed") as caught:
        stack.wait(seconds=1)
    assert "s3://none" in caught.value.message
