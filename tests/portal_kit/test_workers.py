"""`daykey serve --workers`: real gunicorn, with its metrics and its log."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families

from daykey.demo.phone import self_signed
from tests.support.demo import run
from tests.support.ports import free_ports, is_listening
from tests.support.served import LiveStack, Served, eventually
from tests.support.stack import PASSWORD, Visitor, words


@pytest.fixture
def live(tmp_path, postgres):
    with ExitStack() as cleanup:
        yield LiveStack(tmp_path / "data", cleanup, postgres.new_url)


def scrape(port):
    families = text_string_to_metric_families(Visitor(f"http://127.0.0.1:{port}").get("/").text)
    samples = (s for family in families for s in family.samples)
    return {" ".join([s.name, *s.labels.values()]): s.value for s in samples}


def moved(port, act):
    """Every metric that the act changes, but for the age of the head, which follows the clock."""
    before = scrape(port)
    act()
    changes = {name: value - before.get(name, 0) for name, value in scrape(port).items()}
    return {name: by for name, by in changes.items() if by and "head_age" not in name}


def post(url, path, token=None, **body):
    headers = {"Authorization": f"Bearer {token}"}
    return Visitor(url).http.post(url + path, json=body, headers=headers, timeout=60)


def test_an_issuer_and_a_verifier_in_workers(tmp_path, new_url):
    with ExitStack() as cleanup:
        stack, port = LiveStack(tmp_path / "data", cleanup, new_url), free_ports(2)
        token = stack.verifier.tokens.add("shop")
        issuer, verifier = (
            cleanup.enter_context(stack.served(role, "--workers", 2, "--metrics-port", port + n))
            for n, role in enumerate(["issuer", "verifier"])
        )
        assert (len(issuer.workers()), len(verifier.workers())) == (2, 2)
        good, bad, clerk = stack.issue(), stack.issue(), stack.visitor("issuer")

        def restrict():
            page = clerk.post(f"/credentials/{bad.id}/restrict", kind="revoked", step="confirm")
            assert "Recorded and published" in words(page)

        def check(shown):
            answer = post(stack.urls["verifier"], "/api/v1/checks", token, presentation=shown)
            answers.append(answer.json().get("valid", answer.json().get("code")))

        assert moved(port, restrict) == {}
        answers, once = [], stack.present(good)
        for shown in (once, stack.present(bad), once):
            assert moved(port + 1, lambda s=shown: check(s)) == {"daykey_requests_total": 1}
        assert answers == [True, False, "replayed"]

        answers, raced = [], [stack.present(good)] * 12
        with ThreadPoolExecutor(12) as pool:
            counted = moved(port + 1, lambda: list(pool.map(check, raced)))
        assert (counted, answers.count(True)) == ({"daykey_requests_total": 12}, 1)
        assert answers.count("replayed") == 11

        # What the dead workers counted stays counted, and what they kept stays kept.
        auditor, first = stack.visitor("verifier"), verifier.workers()
        result = auditor.post("/", code=stack.present(bad)).url
        assert (issuer.log(), verifier.log()) == ("", "")
        for pid in first:
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: len(verifier.workers() - first) == 2)
        assert "Revoked" in words(auditor.http.get(result))
        assert scrape(port + 1)["daykey_requests_total"] == 15
        assert set(scrape(port)) == {
            "daykey_healthy",
            "daykey_check_passes database",
            "daykey_check_passes publishing",
            "daykey_head_age_seconds",
            "daykey_requests_total",
            "daykey_server_errors_total",
        }
        assert clerk.get("/health").json()["status"] == "ok"
        assert clerk.get("/metrics").status_code == 404
    assert not any(is_listening(site.port) for site in stack.sites.values())


def test_a_page_that_one_worker_kept_is_shown_by_another(live):
    with live.served("verifier", "--workers", 2) as verifier:
        clerk, other = live.visitor("verifier"), live.visitor("verifier")
        clerk.http.headers["Sec-Fetch-Mode"] = "navigate"
        page = clerk.post("/cases", name="Zebulon", last_day="2001-01-01")
        assert ("?shown=" in page.url, "Shown again" in words(page)) == (True, False)
        first = verifier.workers()
        for pid in first:
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: len(verifier.workers() - first) == 2)
        again = clerk.http.get(page.url, timeout=60)
        assert (again.status_code, "Zebulon" in again.text) == (page.status_code, True)
        assert "Shown again" in words(again)
        assert "That page is no longer kept" in words(other.http.get(page.url, timeout=60))


def test_a_second_host_serves_only_the_web(live, tmp_path):
    shown, clerk = live.present(live.issue()), live.visitor("verifier")
    second, port = tmp_path / "second", free_ports(1)
    shutil.copytree(live.path / "verifier", second / "verifier")
    settings = second / "verifier/settings.toml"
    listen = f'listen = "127.0.0.1:{live.sites["verifier"].port}"'
    settings.write_text(settings.read_text().replace(listen, f'listen = "127.0.0.1:{port}"'))
    with live.served("verifier"):
        assert "add --web-only" in run("serve", "verifier", "--data", second).stderr
        with Served(second, "verifier", "--web-only"):
            result = clerk.post("/", code=shown).url.removeprefix(clerk.url)
            clerk.url = f"http://127.0.0.1:{port}"
            assert "Valid today" in words(clerk.get(result))
            assert 'data-error="replayed"' in clerk.post("/", code=shown).text


def test_workers_speak_tls_log_no_secret_and_end_with_their_parent(tmp_path, postgres):
    pem, port, path = self_signed(tmp_path, "127.0.0.1"), free_ports(1), tmp_path / "data"
    url, database_url = f"https://127.0.0.1:{port}", postgres.new_url()
    options = ["--url", url, "--listen", f"127.0.0.1:{port}", "--tls-cert", pem, "--tls-key", pem]
    secrets = {"DAYKEY_PASSWORD": PASSWORD, "DAYKEY_DATABASE_URL": database_url}
    made = run("init", "verifier", "--data", path, *options, **secrets)
    with Served(path, "verifier", "--workers", 1) as service:
        clerk = Visitor(url)
        clerk.http.verify, clerk.http.headers["Referer"] = str(pem), f"{url}/"
        assert "Sign out" in words(clerk.post("/sign-in", name="admin", password=PASSWORD))
        assert clerk.http.get(url, headers={"hush(": "hush"}).status_code == 400
        assert clerk.http.get(f"{url}/?{'hush' * 3000}").status_code in (400, 414)
        postgres.stop()
        try:
            assert clerk.get("/openid4vp/hush/same-device?hush").status_code == 503
            failing = {"status": "failing", "checks": {"database": False}}
            assert (clerk.get("/health").status_code, clerk.get("/health").json()) == (503, failing)
        finally:
            postgres.start()
        assert clerk.get("/health").status_code == 200
        assert "Storage failed" in service.log()
        assert "hush" not in service.log() + made.stdout + made.stderr

        service.process.kill()
        service.process.wait()
        eventually(lambda: not is_listening(port))


def test_the_service_fails_when_gunicorn_is_gone(live):
    with live.served("verifier", "--workers", 1) as service:
        os.kill(service.master(), signal.SIGKILL)
        assert service.process.wait(60) == 4
        assert b"workers_failed" in service.process.stdout.read()
    eventually(lambda: not is_listening(live.sites["verifier"].port))
