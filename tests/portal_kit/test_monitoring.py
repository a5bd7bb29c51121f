"""Health, metrics and logs in one process, and a default install that needs no extra."""

import json
import logging
import shutil
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from threading import Event

import pytest
from werkzeug.test import Client

from daykey.data import ROLES, Data
from daykey.roles import opened
from issuer_portal.actions import lookup, publishing
from issuer_portal.actions.health import require_shared_tables
from issuer_portal.storage.tables import FolderStore
from portal_kit.api import metrics
from portal_kit.api.health import results, with_deadline
from portal_kit.serving import logs
from tests.support.demo import run
from tests.support.scene import failing

EXTRAS = ["dask", "distributed", "fsspec", "gunicorn", "prometheus_client", "psycopg", "s3fs"]
EVERY_ROLE = """
import json, pathlib, sys
import daykey.commands.operating.serve
from daykey.data import ROLES, Data
from daykey.roles import opened
for role in ROLES:
    with opened(Data(pathlib.Path(sys.argv[1])), role) as service:
        service.app.test_client().get("/health")
print(json.dumps(list(sys.modules)))
"""
WITHOUT_EXTRAS = (
    f"import sys; sys.modules.update(dict.fromkeys({EXTRAS})); from daykey.cli import main; main()"
)


@pytest.fixture
def roles(stack, monkeypatch):
    monkeypatch.setattr(Data, "clock", lambda *_: stack.clock)
    with ExitStack() as cleanup:
        yield {role: cleanup.enter_context(opened(Data(stack.path), role)) for role in ROLES}


def health(role):
    answer = role.app.test_client().get("/health")
    return answer.status_code, answer.json["checks"]


def test_every_role_tells_its_health_and_the_issuer_fails_when_late(stack, roles):
    issuer, late = roles["issuer"], (503, {"database": True, "publishing": False})
    apps = [metrics.create_app(r.checks, r.gauges, r.app, r.counted) for r in roles.values()]
    assert health(issuer) == late
    stack.wait(seconds=1)
    for role, scraper in zip(roles.values(), map(Client, apps), strict=True):
        assert health(role)[0] == 200
        assert "daykey_healthy 1.0" in scraper.get("/metrics").text
    stack.now += timedelta(seconds=33)
    assert health(issuer) == late
    stack.wait(seconds=1)
    assert health(issuer)[0] == 200


def test_heads_that_cannot_be_written_are_late_too(stack, roles):
    stack.wait(seconds=1)
    (head,) = stack.path.glob("issuer/tables/*/head")
    head.unlink()
    head.mkdir()
    for _ in range(3):
        stack.now += timedelta(seconds=20)
        with pytest.raises(Exception, match="directory"):
            publishing.publish(stack.issuer)
    assert health(roles["issuer"])[0] == 503


def test_a_second_issuer_host_needs_the_real_tables(stack, roles, tmp_path):
    stack.wait(seconds=1)
    second = shutil.copytree(stack.path / "issuer/tables", tmp_path / "copy")
    with publishing.ticking(stack.issuer):
        roles["issuer"].check_web_only()
        ledger = replace(stack.issuer.ledger, store=FolderStore(second))
        with failing("tables_not_shared"):
            require_shared_tables(replace(stack.issuer, ledger=ledger))
    stack.stop("issuer")
    done = run("serve", "issuer", "--web-only", "--data", stack.path, "--json")
    assert json.loads(done.stdout)["error"] == "tables_not_shared"


def test_a_head_from_the_future_is_not_healthy(stack, roles):
    stack.wait(seconds=1)
    stack.now -= timedelta(minutes=2)
    assert health(roles["issuer"]) == (503, {"database": True, "publishing": False})


def test_a_check_that_hangs_fails_and_is_asked_once(monkeypatch):
    monkeypatch.setattr("portal_kit.api.health.DEADLINE_SECONDS", 0.1)
    thawed, calls = Event(), []
    checks = {"database": with_deadline(lambda: calls.append(1) or thawed.wait())}
    assert ([results(checks) for _ in range(3)], calls) == ([{"database": False}] * 3, [1])
    monkeypatch.setattr("portal_kit.api.health.DEADLINE_SECONDS", 60)
    thawed.set()
    assert results(checks) == {"database": True}


def test_a_fault_is_logged_with_its_place_but_no_value(stack, monkeypatch, capsys):
    def faulty(_issuer, credential_id):
        try:
            return {}[credential_id]
        except KeyError as error:
            raise ValueError(credential_id) from error

    clerk = stack.visitor("issuer")
    monkeypatch.setattr(lookup, "credential", faulty)
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr("threading.excepthook", None)
    monkeypatch.delenv("DAYKEY_DEBUG", raising=False)
    logs.log_to_standard_error()
    assert clerk.get("/credentials/hush?hush").status_code == 500
    log = capsys.readouterr().err
    for part in ("GET /credentials/<credential_id> failed", "in faulty", "KeyError", "ValueError"):
        assert part in log
    assert "hush" not in log


def test_the_default_set_up_imports_no_extra_and_names_the_one_it_lacks(stack):
    loaded = subprocess.check_output([sys.executable, "-c", EVERY_ROLE, stack.path])
    assert set(json.loads(loaded)) & {*EXTRAS, "flask"} == {"flask"}
    for option in ("--workers=2", "--metrics-port=1"):
        serve = ["serve", "issuer", option, "--data", stack.path]
        done = run(*serve, command=[sys.executable, "-c", WITHOUT_EXTRAS])
        assert (done.returncode, "'server' extra" in done.stderr) == (2, True)
