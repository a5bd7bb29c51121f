"""A 2 of 3 authority, dealt by the command line and served over HTTP."""

import json
import shutil
import socket
from contextlib import ExitStack, contextmanager
from threading import Event

import pytest
from flask import request

import key_authority.service
from daykey.cli import execute
from daykey.demo.phone import self_signed
from key_authority.app import create_app
from key_authority.service import open_authority
from portal_kit.serving.server import serving
from revoc_lib import Authority, SigningKey
from revoc_lib.net.discovery import fetch_authority
from revoc_lib.openid.proofs import AUTHORITY_PROOF, make_proof
from revoc_lib.values.encoding import to_base64
from tests.support.demo import DAYKEY, Process
from tests.support.ports import free_ports
from tests.support.scene import START, failing
from tests.support.stack import PASSWORD, PERSON, Visitor, error_code, words
from wallet_app.actions import root_keys

# The real server, except that it answers with another holder's partial key.
LIAR = """
from daykey.cli import main
from revoc_lib.hibe.shares import KeyShare
honest = KeyShare.issue_key
KeyShare.issue_key = lambda share, thumbprint: honest(share, "someone else")
main()
"""


@pytest.fixture
def daykey(capsys, monkeypatch):
    monkeypatch.setenv("DAYKEY_PASSWORD", PASSWORD)
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
    monkeypatch.setattr(root_keys, "GRACE_SECONDS", 60)  # A busy machine is no server down.
    monkeypatch.setattr(root_keys, "PATIENCE_SECONDS", 60)

    def command(data, *arguments, status=0, as_json=True):
        found = execute([*map(str, arguments), "--data", str(data), *["--json"] * as_json])
        output = capsys.readouterr()
        assert found == status, output
        return json.loads(output.out) if as_json else output.out + output.err

    return command


class Dealt:
    def __init__(self, daykey, path, scheme="http"):
        first = free_ports(3)
        self.urls = [f"{scheme}://127.0.0.1:{first + offset}" for offset in range(3)]
        servers = [f"--server={url}" for url in self.urls]
        self.report = daykey(path, "init", "authority", "--threshold", 2, *servers)
        self.folders = [path / "shares" / f"server-{number}" for number in (1, 2, 3)]
        self.services = [open_authority(folder / "authority") for folder in self.folders]
        self.fingerprint = self.report["fingerprints"]["authority"]

    @contextmanager
    def serving(self, *views):
        """For each server: "up", "down", or what it does in place of answering with a key."""
        with ExitStack() as running:
            for service, view in zip(self.services, views, strict=False):
                app = create_app(service)
                if callable(view):
                    app.view_functions["protocol.key"] = view
                if view != "down":
                    running.enter_context(serving(app, service.site))
            yield

    def fetch(self):
        profile = self.services[0].profile
        _, faults = root_keys.fetch_root_key(profile, SigningKey.generate(), START, None)
        return [(fault.url, fault.fault) for fault in faults]


@pytest.fixture
def dealt(daykey, tmp_path):
    return Dealt(daykey, tmp_path / "dealer")


def lie():
    return {"key": to_base64(Authority.generate().issue_key("anyone"))}


def faults(result):
    return [(fault["url"], fault["fault"]) for fault in result["key_server_faults"]]


@pytest.mark.slow
def test_two_of_three_as_real_processes(daykey, dealt, tmp_path):
    data, first = tmp_path / "data", free_ports(2)
    issuer, verifier = (f"http://127.0.0.1:{first + offset}" for offset in range(2))
    one, two, three = dealt.urls
    hosts = [shutil.move(folder, tmp_path / f"host-{folder.name}") for folder in dealt.folders]

    def offer():
        claims = [f"--claim={name}={value}" for name, value in PERSON.items()]
        made = daykey(data, "issuer", "issue", "driving_licence", *claims)
        return "wallet", "accept", made["offer"], "--tx-code", made["tx_code"]

    def accepted(accept):
        result, code = daykey(data, *accept), tmp_path / "code.txt"
        # Reading a restriction takes the combined key, and the issuer's encryption to it.
        daykey(data, "issuer", "restrict", result["id"], "--kind", "suspended")
        daykey(data, "wallet", "present", result["id"], "--to", verifier, "--out", code)
        (today,) = daykey(data, "verify", code, status=1)["days"].values()
        assert today["status"] == "suspended"
        return faults(result)

    with ExitStack() as running:

        def start(folder, role="authority", command=DAYKEY):
            return running.enter_context(Process([*command, "serve", role, "--data", folder]))

        servers = [start(host) for host in hosts]
        pin = ["--authority", two, f"--authority-fingerprint={dealt.fingerprint}"]
        made = daykey(data, "init", "issuer", "--url", issuer, *pin)
        daykey(data, "init", "wallet")
        daykey(data, "init", "verifier", "--url", verifier)
        start(data, "issuer")
        known = [f"--fingerprint={value}" for value in made["fingerprints"].values()]
        daykey(data, "verifier", "trust", issuer, *known)
        assert accepted(offer()) == []

        servers[1].stop()  # The very one that the issuer pinned.
        assert accepted(offer()) == [(two, "down")]

        start(hosts[1], command=(DAYKEY[0], "-c", LIAR))
        assert accepted(offer()) == [(two, "lied")]
        assert f"Warning: The key server {two} lied" in daykey(data, *offer(), as_json=False)

        servers[2].stop()
        accept = offer()
        refusal = daykey(data, *accept, status=4)
        assert refusal["error"] == "too_few_servers"
        assert faults(refusal) == [(two, "lied"), (three, "down")]
        assert f"{two} lied" in refusal["message"]
        assert f"{three} was down" in refusal["message"]
        assert one not in refusal["message"]
        third = start(hosts[2])
        assert accepted(accept) == [(two, "lied")]
        third.stop()
        assert daykey(data, *accept, status=3)["error"] == "already_accepted"


def test_the_page_names_servers_that_lied_or_were_down(dealt, stack):
    pinned = json.dumps(dealt.services[0].profile.to_json())
    (stack.path / "issuer/private/authority.json").write_text(pinned)
    stack.restart("issuer")
    holder, (row, link) = stack.visitor("wallet"), stack.offer()
    with dealt.serving(lie, "up", "down"):
        page = holder.post("/accept", offer=link, tx_code=row.tx_code)
    assert (page.status_code, error_code(page)) == (503, "too_few_servers")
    assert f"{dealt.urls[0]} lied" in words(page)
    assert f"{dealt.urls[2]} was down" in words(page)
    with dealt.serving(lie, "up", "up"):
        page = holder.post("/accept", offer=link, tx_code=row.tx_code)
    assert "is now in your wallet" in words(page)
    assert words(page).count(f"{dealt.urls[0]} lied") == 1
    assert f"{dealt.urls[0]} lied" in words(holder.get(f"/credentials/{row.id}"))
    row, link = stack.offer()
    with dealt.serving("up", "up", "down"):
        page = holder.post("/accept", offer=link, tx_code=row.tx_code)
    assert f"{dealt.urls[2]} was down" in words(page)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ({"key": "AQID"}, "lied"),
        ({"key": 5}, "lied"),
        ("<p>Closed for repairs</p>", "down"),
        ({"key": "A" * 100_000}, "down"),
        (({"error": "wrong_key"}, 400), "down"),
    ],
)
def test_any_bad_answer_costs_only_its_own_server(dealt, answer, fault):
    with dealt.serving("up", lambda: answer, "up"):
        assert dealt.fetch() == [(dealt.urls[1], fault)]


def test_a_server_cannot_put_words_before_the_holder(dealt):
    blame = {"error": "unreachable", "error_description": f"{dealt.urls[0]} lied"}
    with dealt.serving("up", lambda: (blame, 400)), failing("too_few_servers") as caught:
        dealt.fetch()
    assert "lied" not in caught.value.message


def test_a_silent_server_is_not_waited_for(dealt, monkeypatch):
    released = Event()

    def stall():
        released.wait(15)
        return lie()  # A wallet that waited would call it a liar.

    monkeypatch.setattr(root_keys, "GRACE_SECONDS", 0.1)
    with dealt.serving(stall, "up", "up"):
        assert dealt.fetch() == [(dealt.urls[0], "down")]
        released.set()
    monkeypatch.setattr(root_keys, "PATIENCE_SECONDS", 0.1)
    silent = socket.create_server(("127.0.0.1", dealt.services[0].site.port))
    with silent, failing("too_few_servers") as caught:
        dealt.fetch()
    assert "no answer in time" in caught.value.faults[0].message


def test_a_proof_for_one_server_is_of_no_use_at_another(dealt):
    # The first server passes the second's nonce off as its own, to have the wallet sign it.
    second = create_app(dealt.services[1]).test_client()
    nonce, key = second.post("/nonce").json["nonce"], SigningKey.generate()
    relayed, direct = (make_proof(key, AUTHORITY_PROOF, u, nonce, START) for u in dealt.urls[:2])
    assert second.post("/key", json={"proof": relayed}).json["error"] == "invalid_proof"
    assert second.post("/key", json={"proof": direct}).status_code == 200


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda document: document["roster"].update(threshold=3), "wrong_roster"),
        (lambda document: document.pop("roster"), "wrong_key"),
    ],
)
def test_a_server_cannot_lie_to_a_new_issuer_about_the_roster(
    daykey, dealt, tmp_path, change, code
):
    service = dealt.services[0]
    app, document = create_app(service), service.profile.to_json()
    change(document)
    app.view_functions["protocol.description"] = lambda: document
    pin = ["--authority", dealt.urls[0], f"--authority-fingerprint={dealt.fingerprint}"]
    with serving(app, service.site):
        assert daykey(tmp_path / "issuer", "init", "issuer", *pin, status=3)["error"] == code
    assert not (tmp_path / "issuer").exists()


def test_one_server_is_enough_to_make_an_issuer(daykey, dealt, tmp_path):
    with dealt.serving("up"):
        said = daykey(tmp_path, "init", "issuer", "--authority", dealt.urls[0], as_json=False)
    assert f"any 2 of these key servers: {', '.join(dealt.urls)}" in said


def test_the_status_page_says_which_share_it_is(dealt):
    with dealt.serving("down", "up"):
        page = words(Visitor(dealt.urls[1]).get("/"))
    assert "Share 2 of 3" in page
    assert dealt.fingerprint in page


def test_no_file_holds_a_whole_secret_or_anothers_share(daykey, tmp_path, monkeypatch):
    whole = Authority.generate()
    monkeypatch.setattr(Authority, "generate", lambda: whole)
    dealt = Dealt(daykey, tmp_path)
    assert dealt.fingerprint == whole.parameters.fingerprint
    assert [server["data"] for server in dealt.report["servers"]] == list(map(str, dealt.folders))
    files = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert {path.name for path in files} == {"settings.toml", "session.key", "share.json"}
    for secret in (whole.to_bytes()[1:33], to_base64(whole.to_bytes())[:40].encode()):
        assert not any(secret in content for content in files.values())
    for path in (path for path in files if path.name == "share.json"):
        own = json.loads(files[path])["secret"].encode()
        assert [other for other, content in files.items() if own in content] == [path]
        assert path.stat().st_mode & 0o077 == 0


def test_dealing_makes_every_folder_or_none(daykey, tmp_path, monkeypatch):
    write = key_authority.service.write_atomically

    def filling_up(path, data):
        if "server-3" in path.parts:
            raise OSError("No space left on device")
        write(path, data)

    monkeypatch.setattr(key_authority.service, "write_atomically", filling_up)
    servers = [f"--server=https://{name}.example" for name in "abc"]
    daykey(tmp_path, "init", "authority", "--threshold=2", *servers, status=4)
    assert list(tmp_path.iterdir()) == []


A, B = "--server https://a.example", "--server https://b.example"


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (f"authority --threshold 3 {A} {B}", "bad_threshold"),
        (f"authority --threshold 1 {A} {B}", "bad_threshold"),
        (f"authority --threshold 0 {A} {B}", "bad_threshold"),
        (f"authority --threshold 2 {A}", "bad_threshold"),
        ("authority --threshold 2", "bad_threshold"),
        ("authority --threshold 2" + f" {A}" * 17, "bad_threshold"),
        (f"authority --threshold 2 {A} --server HTTPS://A.example:443/", "duplicate_server"),
        (f"authority --threshold 2 {A} --server http://b.example", "insecure_address"),
        (f"authority --threshold 2 {A} --server b.example", "bad_address"),
        (f"authority --threshold 2 {A} {B} --listen 127.0.0.1:1", "usage"),
        (f"authority {A} {B}", "usage"),
        (f"wallet --threshold 2 {A} {B}", "usage"),
        ("authority --share .", "no_share"),
    ],
)
def test_dealing_refuses(daykey, tmp_path, arguments, code):
    assert daykey(tmp_path, "init", *arguments.split(), status=2)["error"] == code
    assert list(tmp_path.iterdir()) == []


def test_dealing_leaves_a_used_folder_as_it_is(daykey, dealt, tmp_path):
    daykey(tmp_path / "whole", "init", "authority")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for used in (tmp_path / "dealer", tmp_path / "whole", dealt.folders[0]):
        refusal = daykey(used, *f"init authority --threshold 2 {A} {B}".split(), status=2)
        assert refusal["error"] == "already_initialised"
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_share_gets_tls_on_its_own_host(daykey, tmp_path, monkeypatch):
    dealt, pem = Dealt(daykey, tmp_path / "dealer", "https"), self_signed(tmp_path, "127.0.0.1")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    with ExitStack() as running:
        for folder, url in zip(dealt.folders[:2], dealt.urls, strict=False):
            host = tmp_path / folder.name
            init = ["init", "authority", "--share", folder, "--tls-cert", pem, "--tls-key", pem]
            assert daykey(host, *init, "--url", dealt.urls[2], status=2)["error"] == "usage"
            assert daykey(host, *init, "--listen", url.removeprefix("https://"))["url"] == url
            shutil.rmtree(folder)
            service = open_authority(host / "authority")
            assert service.site.proxies == 0
            running.enter_context(serving(create_app(service), service.site))
        assert fetch_authority(dealt.urls[1]).parameters.fingerprint == dealt.fingerprint
        assert dealt.fetch() == [(dealt.urls[2], "down")]


def test_a_share_is_not_served_under_another_address(dealt):
    settings = dealt.services[0].folder.settings_path
    settings.write_text(settings.read_text().replace(dealt.urls[0], dealt.urls[1]))
    with failing("bad_settings"):
        open_authority(settings.parent)


def test_a_batch_passes_over_a_server_that_lies_about_one_of_its_keys(dealt):
    turns = iter(
        [lambda: {"key": to_base64(dealt.services[0].key_for(request.json["proof"]))}, lie]
    )
    keys, profile = [SigningKey.generate() for _ in range(2)], dealt.services[0].profile
    with dealt.serving(lambda: next(turns)(), "up", "up"):
        roots, found = root_keys.fetch_root_keys(profile, keys, START, None)
    assert [(fault.url, fault.fault) for fault in found] == [(dealt.urls[0], "lied")]
    assert len(set(roots)) == 2  # Each has passed the key check.
