"""The set-up of docs/deployment.md: nginx with TLS, gunicorn and PostgreSQL."""

import json
from contextlib import ExitStack

from daykey.cli import execute
from daykey.data import Data
from daykey.demo.phone import self_signed
from daykey.roles import opened
from portal_kit.serving.server import serving
from tests.support.nginx import running_nginx
from tests.support.ports import free_ports
from tests.support.served import Served
from tests.support.stack import PASSWORD, PERSON, Visitor, words


def test_the_example_serves_both_portals_and_the_tables(tmp_path, postgres, monkeypatch, capsys):
    path, pem, port = tmp_path / "data", self_signed(tmp_path, "127.0.0.1"), free_ports(5)
    public, behind = (port, port + 1), (port + 2, port + 3)
    issuer, verifier = (Visitor(f"https://127.0.0.1:{number}") for number in public)
    for member in (issuer, verifier):
        member.http.verify, member.http.headers["Referer"] = str(pem), f"{member.url}/"
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    monkeypatch.setenv("DAYKEY_PASSWORD", PASSWORD)
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)

    def daykey(*arguments, status=0):
        found = execute([*map(str, arguments), "--data", str(path), "--json"])
        output = json.loads(capsys.readouterr().out)
        assert found == status, output
        return output

    daykey("init", "authority", "--url", f"http://127.0.0.1:{port + 4}")
    daykey("init", "wallet")
    with ExitStack() as running:
        authority = running.enter_context(opened(Data(path), "authority"))
        running.enter_context(serving(authority.app, authority.site))
        log = running.enter_context(running_nginx(path / "issuer", public, behind, pem))
        services = {}
        for role, member, inner in zip(
            ("issuer", "verifier"), (issuer, verifier), behind, strict=True
        ):
            monkeypatch.setenv("DAYKEY_DATABASE_URL", postgres.new_url())
            daykey("init", role, "--url", member.url, "--listen", f"127.0.0.1:{inner}")
            services[role] = running.enter_context(ExitStack())
            services[role].enter_context(Served(path, role, "--workers", 2))
            assert member.get("/health").status_code == 200
            assert "Sign out" in words(member.post("/sign-in", name="admin", password=PASSWORD))

        asked = daykey("verifier", "trust", issuer.url, status=2)["message"]
        daykey("verifier", "trust", issuer.url, *(w for w in asked.split() if w.startswith("--")))
        claims = (f"--claim={name}={value}" for name, value in PERSON.items())
        offer = daykey("issuer", "issue", "driving_licence", *claims)
        card = daykey("wallet", "accept", offer["offer"], "--tx-code", offer["tx_code"])
        shown = tmp_path / "shown.txt"
        daykey(
            "wallet", "present", card["id"], "--to", verifier.url, "--days=today,+1", "--out", shown
        )

        services["issuer"].close()  # From here on, only nginx can be serving the tables.
        assert issuer.get("/").status_code == 502
        assert "Valid today" in words(verifier.post("/", code=shown.read_text()))
        head, part = (next(path.glob(f"issuer/tables/*/{name}")) for name in ("head", "*/check-*"))

        def get(file, **headers):
            return issuer.http.get(
                f"{issuer.url}/{file.relative_to(path / 'issuer')}", headers=headers
            )

        for file, caching in ((head, "no-cache"), (part, "max-age=31536000, immutable")):
            assert get(file).content == file.read_bytes()
            assert get(file).headers["Cache-Control"] == caching
        unchanged = {"If-Modified-Since": get(head).headers["Last-Modified"]}
        assert get(head, **unchanged).status_code == 200
        drafts = [file.with_name(".draft-1") for file in (head, part)]
        for draft in drafts:
            draft.write_text("half")
        outside = head.parent / "%2e%2e%2f%2e%2e%2fsettings.toml"
        for file in (*drafts, head.parent, part.parent, part.with_name("check-999")):
            assert get(file).status_code == 404, file
            assert "immutable" not in get(file).headers.get("Cache-Control", "")
        assert get(outside).status_code == 502

        def guess(number):  # Whatever a client says of itself, nginx adds its real address.
            verifier.http.headers["X-Forwarded-For"] = f"192.0.2.{number}"
            return verifier.post("/sign-in", name="", password="no").status_code

        assert [guess(number) for number in range(11)][-2:] == [400, 429]
        assert log.read_text() == ""
