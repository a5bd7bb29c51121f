"""The benchmarks at a tiny size, for their answers and not their times."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import click
import pytest

from benchmarks import batches, page
from benchmarks.peers.assertions import DailyAssertions
from benchmarks.peers.lists import StatusList, TwoBitStatusList
from benchmarks.results import FILE, NAMES, OWN, Results, status_only
from benchmarks.texts import comparison_text, headline_text
from daykey.bench.filling import add_credentials, drop_prepared_days
from daykey.bench.population import Population, id_of
from daykey.bench.publishing import gaps_between_heads, publish_as_it_runs, publish_days
from daykey.bench.rig import BATCHED, OPTIONS, temporary_rig
from daykey.bench.summaries import checked_summary
from daykey.cli import execute
from revoc_lib import UnavailableError
from revoc_lib.status.cells import CELL_BYTES
from revoc_lib.status.day_values import TAG_BYTES
from tests.support.demo import DAYKEY, run

ROOT = Path(__file__).parents[1]


def module(name, *arguments):
    command = [sys.executable, "-m", f"benchmarks.{name}", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_bench_measures_both_options_and_leaves_nothing(tmp_path):
    size = ["--credentials", 600, "--restricted", "20%", "--days", 1, "--check-days", 0]
    done = run("bench", *size, "--json", cwd=tmp_path, TMPDIR=str(tmp_path))
    assert done.returncode == 0, done.stdout
    assert "Filling the database" in done.stderr
    assert not list(tmp_path.iterdir())
    tagged, committed = (json.loads(done.stdout)["options"][option] for option in OWN)
    assert tagged["anonymity_set"] == committed["anonymity_set"] == 610
    assert committed["verifier_bytes"] > 120 * CELL_BYTES
    tags = (tagged["verifier_bytes"] - committed["verifier_bytes"]) / TAG_BYTES
    assert round(tags) == 600
    brief = committed["details"]
    assert brief["status_only_anonymity_set"] == 610
    assert brief["summary_bytes"] < brief["status_only_verifier_bytes"] < 2000
    assert tagged["details"]["status_only_verifier_bytes"] > 600 * TAG_BYTES
    assert {"default_day_cpu_seconds", "one_worker_seconds"} <= tagged["details"].keys()


def test_workers_are_measured_when_the_publisher_starts_them():
    with temporary_rig() as rig:
        like = rig.samples[OPTIONS[0]].valid.id
        add_credentials(rig.issuer, like, map(id_of, range(100)), named=False)
        rig.change_settings(job_size=128)
        assert publish_days(rig, 1, workers=1).worker_peak_bytes == 0
        assert publish_days(rig, 1, workers=2).worker_peak_bytes > 10_000_000


def test_a_default_day_has_default_settings_and_spares_the_next_run_nothing():
    with temporary_rig() as rig:
        issuer, before = rig.issuer, rig.issuer.today()
        cost = publish_as_it_runs(rig)
        kinds = cost["usual_day_cpu_seconds"], cost["first_of_block_cpu_seconds"]
        assert cost["default_day_cpu_seconds"] == pytest.approx((15 * kinds[0] + kinds[1]) / 16)
        drop_prepared_days(issuer)
        settings = tomllib.loads((rig.issuer_path / "settings.toml").read_text())
        assert not {"workers", "days_ahead", "job_size"} & settings.keys()
        assert issuer.ledger.store.head(before).final
        assert issuer.ledger.latest_public_day() == before + timedelta(days=2)
        assert issuer.builder.prepared_days() == [issuer.today()]


def test_a_summary_that_lacks_the_restrictions_of_the_copies_ends_the_run():
    with temporary_rig() as rig:
        like = rig.samples[OPTIONS[1]].valid.id
        add_credentials(rig.issuer, like, map(id_of, range(100)), named=False)
        publish_days(rig, 1, workers=1)
        checked_summary(rig, Population(100, 0))
        with pytest.raises(UnavailableError, match="a copy gave VALID, and must give REVOKED"):
            checked_summary(rig, Population(100, 0.1))


def test_heads_are_watched_through_a_build_by_day_and_one_at_midnight():
    with temporary_rig() as rig:
        like = rig.samples[OPTIONS[1]].valid.id
        add_credentials(rig.issuer, like, map(id_of, range(1000)), named=False)
        publish_days(rig, 1, workers=1)
        store, before = rig.issuer.ledger.store, rig.issuer.ledger.store.head(rig.issuer.today())
        rig.change_settings(tick_seconds=1)
        found = gaps_between_heads(rig, Population(1000, 0))
        assert found["build_gap_seconds"] > 0 < found["midnight_gap_seconds"]
        assert store.head(before.day).final
        assert store.head(before.day).build != before.build


def test_separate_comparisons_join_and_fill_the_page(tmp_path):
    file = tmp_path / "results.json"
    tiny = ["--headline", 300, "--days", 1, "--check-days", 9, "--registry", 50, "--results", file]
    module("compare", *tiny, "--credentials", 100, "--restricted", "1%")
    printed = module("compare", *tiny, "--credentials", 300, "--restricted", "1%")
    results = Results.load(file)
    assert list(results.growth("commitment")) == [100, 300]

    case = results.cases[300, 0.01]
    crowds = [case[name].anonymity_set for name in NAMES]
    assert crowds == [300, 1, 300, 300, 300, 1, 50, 310, 310]
    for own in (case[option] for option in OWN):
        assert own.details["long_check_bytes"] == pytest.approx(9 * own.verifier_bytes, rel=0.03)
        brief = status_only(own)
        assert brief.details["long_check_bytes"] == pytest.approx(9 * brief.verifier_bytes, rel=0.1)

    copies = [Path(shutil.copy(original, tmp_path)) for original in page.PAGES]
    module("page", "--results", file, *(f"--page={copy}" for copy in copies))
    manual = "".join(copy.read_text() for copy in copies)
    assert "At 300 credentials" in printed
    assert printed.strip() in manual
    assert "A check of 9 days" in manual
    assert "| not measured" not in manual
    assert (tmp_path / "images" / "performance.png").read_bytes().startswith(b"\x89PNG")


def test_the_manual_shows_the_saved_results():
    manual = "".join(path.read_text() for path in page.PAGES)
    assert page.filled(manual, Results.load(FILE)) == manual
    assert [manual.count(f"<!-- {name} -->") for name in page.BLOCKS] == [1] * len(page.BLOCKS)


def test_a_lost_marker_is_named():
    with pytest.raises(click.ClickException, match="/sizing"):
        page.filled("<!-- sizing -->\n\nOld figures", Results.load(FILE))


@pytest.mark.parametrize(
    ("details", "cpu", "ratio"),
    [
        ({"days": 30, "default_day_cpu_seconds": 20}, "120 s", "3"),
        ({"days": 1}, "110 s", "2.75"),
        ({"days": 30}, "not measured", "not measured"),
    ],
)
def test_the_headline_counts_the_ticks_and_never_a_batch(details, cpu, ratio):
    results = Results.load(FILE)
    case = results.cases[results.headline()]
    case["daily_assertions"] = replace(case["daily_assertions"], day_cpu_seconds=40)
    details = details | {"idle_ticks_cpu_seconds": 100}
    for option in OWN:
        case[option] = replace(case[option], day_cpu_seconds=10, details=details)
    assert f"| Issuer's CPU a day | {cpu} | {cpu} |" in headline_text(results)
    assert f"ticks included | {ratio} | {ratio} |" in comparison_text(results)


def test_a_wrong_answer_ends_the_run():
    class Blind(StatusList):
        def is_revoked(self, reference, attachment):
            return False

    class Stale(DailyAssertions):
        def catch_up(self):
            pass

    class Vague(TwoBitStatusList):
        def value_of(self, kind):
            return 1

    for peer, said in (
        (Blind, "for a revoked credential, gave valid"),
        (Stale, "after a change, gave valid"),
        (Vague, "for a suspended credential, gave revoked"),
    ):
        with pytest.raises(UnavailableError, match=said):
            peer(Population(100, 0.1)).measure()


@pytest.mark.parametrize("share", ["nan", "1.5", "-1%", "half"])
def test_a_bad_share_is_refused(share, capsys):
    assert execute(["bench", "--restricted", share, "--json"]) == 2
    assert "no share from 0 to 1" in json.loads(capsys.readouterr().out)["message"]


def test_a_run_too_large_for_the_disk_is_refused_at_once(capsys):
    huge = ["--credentials", "100000000", "--restricted", "1", "--days", "365"]
    assert execute(["bench", *huge, "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["error"] == "no_room"


@pytest.mark.skipif(sys.platform != "linux", reason="It finds processes in /proc.")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_file_and_no_process(stop, tmp_path):
    def processes():
        found = []
        for path in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (path / "cwd").readlink() == tmp_path:
                    found.append(path.name)
        return found

    def wait_for(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    with subprocess.Popen(
        [*DAYKEY, "bench", "--credentials", "2000", "--restricted", "1", "--days", "100"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(lambda: len(processes()) >= 4)  # The command, the publisher and its workers.
        finally:
            process.send_signal(stop)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())
    wait_for(lambda: not processes())


def test_a_batch_is_measured_with_all_its_copies_in_the_summary():
    *_, stored, _ = batches.costs(Population(200, 0.1), BATCHED)
    # Seven revoked holders have ten copies each, and thirteen others their reserves too.
    assert stored > (7 * 10 + 13 * 20) * CELL_BYTES
