"""The command line, as scripts use it."""

import json
import shutil
import socket
from contextlib import ExitStack
from datetime import timedelta

import pytest
import requests

from daykey.demo.phone import self_signed
from tests.support.demo import DAYKEY, Demo, Process, run
from tests.support.ports import free_ports

PERSON = ["family_name=Müller", "given_name=Zoë", "birth_date=1990-12-31", "categories=B"]
CLAIMS = [word for claim in PERSON for word in ("--claim", claim)]


def statuses(result):
    return [day["status"] for day in result["days"].values()]


def test_the_main_job_and_its_exit_statuses(shared_demo, tmp_path):
    demo = shared_demo  # It moves the clock, on which no other test here depends.
    offer = demo.json("issuer", "issue", "driving_licence", *CLAIMS)
    card = demo.json("wallet", "accept", offer["offer"], "--tx-code", offer["tx_code"])["id"]
    code = demo.present(card, tmp_path / "code.png", "today..+1,+3", "--claim", "family_name")
    result = demo.json("verify", code)
    assert (result["accepted"], result["issuer"]) == (True, demo.issuer)
    assert (result["claims"], statuses(result)) == (
        {"family_name": "Müller"},
        ["valid", "pending", "pending"],
    )
    refusal = demo.json("verify", code, status=3)
    assert (refusal["accepted"], refusal["error"]) == (False, "replayed")

    demo.json("issuer", "restrict", offer["id"], "--kind", "suspended", "--note", "Unpaid")
    today, *_ = demo.json("verify", code, "--deposit", status=1)["days"].values()
    assert (today["status"], today["restrictions"][0]["note"]) == ("suspended", "Unpaid")
    demo.json("issuer", "lift", offer["id"])
    demo.json("advance", 2)
    assert statuses(demo.json("verify", code, "--deposit", "--days", "-1")) == ["valid"]
    unknown = demo.json("verify", code, "--deposit", status=4)
    assert statuses(unknown) == ["suspended", "valid", "not_granted", "pending"]
    demo.json("verify", code, "--deposit", "--days", "-2..+1", status=1)


@pytest.mark.slow
def test_the_samples_survive_a_restart_and_evidence_needs_no_network(tmp_path):
    with Demo(tmp_path / "data") as demo:
        today = demo.today()
        for name in ("valid", "suspended", "conditioned", "revoked"):
            code = demo.present(demo.samples[name], tmp_path / f"{name}.txt", "-60..today")
            saving = ["--save-evidence", tmp_path / "evidence"]
            result = demo.json("verify", code, *saving, status=int(name != "valid"))
            assert (statuses(result)[0], statuses(result)[60]) == ("valid", name)
            assert "unavailable" not in statuses(result)
        demo.json("advance", 1)

    assert statuses(demo.json("verify", tmp_path / "evidence", "--evidence", status=1)) == statuses(
        result
    )
    assert demo.json("verify", tmp_path / "evidence", status=3)["error"] == "evidence_file"
    code = demo.present(demo.samples["valid"], tmp_path / "offline.pdf")
    assert statuses(demo.json("verify", code, status=4)) == ["unavailable"]
    assert demo.json("demo", "--port", demo.port + 10, status=2)["error"] == "wrong_port"
    with Demo(demo.path, port=demo.port) as again:
        assert (again.samples, again.today()) == (demo.samples, today + timedelta(days=1))
        assert statuses(again.json("verify", code, "--deposit")) == ["valid"]


@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [
        ("verify missing.txt", 2, "usage"),
        ("advance soon", 2, "usage"),
        ("issuer issue passport", 2, "unknown_type"),
        ("issuer issue diploma --claim degree", 2, "usage"),
        ("issuer lift nobody", 2, "unknown_credential"),
        ("issuer lift {revoked}", 2, "revocation_is_final"),
        ("issuer restrict {valid} --kind suspended --from -1", 2, "starts_in_past"),
        ("wallet accept hello", 3, "foreign_code"),
        ("wallet present {valid} --to https://v.example --out a.gif", 2, "bad_file_type"),
        ("wallet present {valid} --to https://v.example --out no/a.txt", 2, "bad_path"),
        ("demo", 2, "port_in_use"),
        ("serve issuer", 2, "demo_data"),
        ("init wallet", 2, "demo_data"),
    ],
)
def test_failures_are_one_json_object(shared_demo, arguments, status, code):
    words = arguments.format(**shared_demo.samples).split()
    assert shared_demo.json(*words, status=status)["error"] == code


def test_failures_for_people(shared_demo):
    done = run("--data", shared_demo.path, "wallet", "list", DAYKEY_PASSPHRASE="wrong")
    assert (done.returncode, done.stdout) == (3, "")
    assert "passphrase is wrong" in done.stderr
    done = run("wallet", "list", "--data", shared_demo.path, DAYKEY_PASSPHRASE="")
    assert (done.returncode, "DAYKEY_PASSPHRASE" in done.stderr) == (2, True)


def test_import(shared_demo, tmp_path):
    people = tmp_path / "people.csv"
    people.write_text("Family name;Given name;Birth date;Degree\nRossi;Ada;01/02/1985;BA\n")
    importing = ["issuer", "import", "diploma", people]
    assert "--date-order" in shared_demo.json(*importing, status=2)["message"]
    importing += ["--date-order", "dmy"]
    assert shared_demo.json(*importing, "--preview")["records"][0]["id"] is None
    (record,) = shared_demo.json(*importing, "--offers", tmp_path / "offers.csv")["records"]
    assert (record["new"], record["claims"]["birth_date"]) == (True, "1985-02-01")
    assert record["tx_code"] in (tmp_path / "offers.csv").read_text()
    people.write_text(f"id,kind\n{record['id']},revoked\n")
    assert shared_demo.json("issuer", "import-restrictions", people)["new"] == 1
    assert shared_demo.json("issuer", "list", "rossi")["credentials"][0]["status"] == "revoked"


def test_a_port_in_use_leaves_no_data(tmp_path):
    port = free_ports()
    with socket.create_server(("127.0.0.1", port + 2)):
        done = run("demo", "--port", port, "--data", tmp_path / "data")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert f"Port {port + 2} is already in use" in done.stderr


@pytest.mark.slow
def test_real_services_over_tls(tmp_path, monkeypatch):
    pem = self_signed(tmp_path, "127.0.0.1")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    monkeypatch.setenv("DAYKEY_PASSWORD", "an operator's password")
    monkeypatch.setenv("DAYKEY_PASSPHRASE", "a holder's passphrase")
    roles = ("authority", "issuer", "wallet", "verifier")
    urls = {role: f"https://127.0.0.1:{n}" for n, role in enumerate(roles, start=free_ports())}

    def daykey(role, *arguments, status=0, **environment):
        done = run(*arguments, "--data", tmp_path / role, "--json", **environment)
        assert done.returncode == status, done.stdout
        return json.loads(done.stdout)

    with ExitStack() as running:
        made = {}
        for role, url in urls.items():
            options = ["--url", url, "--listen", url[8:], "--tls-cert", pem, "--tls-key", pem]
            options += ["--authority", urls["authority"], "--time-zone", "Europe/Rome"] * (
                role == "issuer"
            )
            made[role] = daykey(role, "init", role, *options)
            running.enter_context(Process([*DAYKEY, "serve", role, "--data", tmp_path / role]))
        trust = ["verifier", "trust", urls["issuer"]]
        assert daykey("verifier", *trust, status=2)["error"] == "not_compared"
        assert (
            "TLS"
            in daykey("verifier", *trust, status=4, REQUESTS_CA_BUNDLE=requests.certs.where())[
                "message"
            ]
        )
        daykey(
            "verifier",
            *trust,
            *(f"--fingerprint={f}" for f in made["issuer"]["fingerprints"].values()),
        )
        offer = daykey("issuer", "issuer", "issue", "driving_licence", *CLAIMS)
        daykey("wallet", "wallet", "accept", offer["offer"], "--tx-code", offer["tx_code"])
        code = tmp_path / "code.txt"
        daykey("wallet", "wallet", "present", offer["id"], "--to", urls["verifier"], "--out", code)
        assert daykey("verifier", "verify", code)["time_zone"] == "Europe/Rome"

        page = requests.get(f"{urls['issuer']}/sign-in", timeout=30)
        assert "Secure" in page.headers["Set-Cookie"]
        assert "demo" not in page.text.lower()
    daykey("issuer", "operator", "add", "issuer", "second")
    assert daykey("issuer", "operator", "list", "issuer")["operators"] == ["admin", "second"]
    assert daykey("issuer", "init", "issuer", status=2)["error"] == "already_initialised"
    for command in (["advance", 1], ["demo"]):
        assert daykey("issuer", *command, status=2)["error"] == "real_data"


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("wallet --url http://wallet.example", "insecure_address"),
        ("wallet --url https://wallet.example --listen 0.0.0.0:80", "insecure_address"),
        ("verifier", "weak_password"),
        ("issuer", "usage"),
    ],
)
def test_init_refuses(tmp_path, arguments, code):
    done = run("init", *arguments.split(), "--data", tmp_path, "--json", DAYKEY_PASSWORD="demo")
    assert (json.loads(done.stdout)["error"], list(tmp_path.iterdir())) == (code, [])


def test_a_copy_of_sample_data_is_never_served_as_real(shared_demo, tmp_path):
    shutil.copytree(shared_demo.path / "authority", tmp_path / "authority")
    assert "holds the demo" in run("serve", "authority", "--data", tmp_path).stderr
