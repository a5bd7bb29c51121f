"""Make the sample data in tests/fixtures/v1, which every later Daykey must be able to open."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from daykey.data import ROLES
from revoc_lib.status.heads import head_path
from revoc_lib.verification.decision.conflicts import SignedHead, conflict_between
from revoc_lib.verification.memory.head_files import HeadsFile
from tests.durability.rig import PASSWORD, URLS, Rig, rigged
from verifier_portal.actions import cases, conflicts, deposits
from wallet_app.actions import cards, keeping

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures" / "v1"
START = datetime(2027, 1, 5, 9, 0, tzinfo=UTC)
PERSON = ("family_name=Sample", "given_name=Zoë", "birth_date=1990-12-31")
OWN_CLAIMS = {
    "driving_licence": "categories=B",
    "diploma": "degree=MSc",
    "health_card": "insurer=X",
}


def set_up(rig: Rig, out: Path) -> None:
    for role in ("authority", "wallet", "verifier"):
        rig.run("init", role, "--name", f"Sample {role}")
    rig.run("init", "issuer", "--name", "Sample issuer", "--time-zone", "Europe/Rome")
    settings = rig.data.folder("issuer").settings_path
    # One type of each status: the health card in a list, and the licence in the check table.
    text = settings.read_text().replace('"check_table"', '"status_list"')
    settings.write_text(text.replace('"commitment"', '"check_table"', 1))
    servers = [f"--server=http://127.0.0.1:{port}" for port in (8411, 8412, 8413)]
    rig.run("init", "authority", "--name", "Sample share", "--threshold", 2, *servers, data=out)


def offer(rig: Rig, kind: str) -> Any:
    return rig.run("issuer", "issue", kind, *(f"--claim={c}" for c in (*PERSON, OWN_CLAIMS[kind])))


def issue(rig: Rig, kind: str) -> dict[str, str]:
    made = offer(rig, kind)
    card = rig.run("wallet", "accept", made["offer"], "--tx-code", made["tx_code"])
    return {"id": made["id"], "card": card["id"]}


def live_three_days(rig: Rig, out: Path) -> dict[str, Any]:
    """The test holds the statuses that follow from this."""
    licence, diploma, health_card = (issue(rig, kind) for kind in OWN_CLAIMS)
    restrict = ("issuer", "restrict", "--kind")
    rig.run(*restrict, "suspended", licence["id"], "--from", "+1", "--reason", "Sample")
    rig.run(*restrict, "revoked", diploma["id"], "--from", "+3")
    rig.run(*restrict, "suspended", health_card["id"])

    rig.skip(days=2)
    rig.run("issuer", "publish")
    rig.run("issuer", "lift", licence["id"])
    attachment = rig.data.path.with_name("map.txt")
    attachment.write_text("A sample attachment")
    said = ("--condition", "territories=Calabria", "--note", "Sample " * 99, "--attach", attachment)
    rig.run(*restrict, "conditioned", licence["id"], "--until", "+1", "--show-period", *said)
    attachment.unlink()
    rig.run("issuer", "publish", "--ahead", 2)

    shown = ("--to", URLS["verifier"], "--days", "-2..+2", "--claim", "family_name", "--out")
    for held, name in (
        (licence, "licence.txt"),
        (licence, "licence.png"),
        (diploma, "diploma.txt"),
    ):
        rig.run("wallet", "present", held["card"], *shown, out / name)
    return {"licence": licence, "diploma": diploma, "health_card": health_card}


def check(rig: Rig, out: Path) -> dict[str, Any]:
    with rig.data.issuer() as issuer:
        own = issuer.keyring.signer().key.public.thumbprint
        both = [f"--fingerprint={f}" for f in (own, issuer.authority.parameters.fingerprint)]
    rig.run("verifier", "trust", URLS["issuer"], *both)
    rig.run("verify", out / "licence.txt", "--save-evidence", out / "evidence.bin", status=1)
    with rig.data.verifier() as verifier:
        case = cases.open_case(verifier, "sample", "Sample case")
        code = ("diploma.txt", (out / "diploma.txt").read_bytes())
        assert deposits.deposit_files(verifier, case.id, [code]).added == 1
    return {"fingerprints": both, "case": case.id}


def save_copies(rig: Rig, out: Path, card_id: str) -> None:
    (out / "backups").mkdir()
    for role in ROLES:
        rig.run("backup", role, "--out", out / "backups" / f"{role}.zip")
    with rig.data.wallets() as wallets:
        vault = wallets.vaults.unlock("default", PASSWORD)
        (out / "backups" / "wallet.bin").write_bytes(keeping.export_backup(vault, PASSWORD))
        (out / "credential.bin").write_bytes(cards.find_card(vault, card_id).held.to_bytes())


def save_conflict(rig: Rig, out: Path) -> None:
    """Two copies of the issuer each sign the next number."""
    with rig.data.verifier() as verifier:
        trust = conflicts.trust_in(verifier, URLS["issuer"])
    heads = []
    for _ in range(2):
        with TemporaryDirectory() as copy:
            folder = shutil.copytree(rig.data.folder("issuer").path, Path(copy) / "issuer")
            rig.run("issuer", "publish", data=copy)
            data = (folder / "tables" / head_path(rig.now.date())).read_bytes()
            heads.append(SignedHead.verify(data, trust))
    conflict = conflict_between(*heads)
    assert conflict is not None
    (out / "conflict.heads").write_bytes(HeadsFile.proving([conflict], trust).to_bytes())


def make(out: Path) -> None:
    with rigged(out / "data", START) as rig:
        set_up(rig, out)
        with rig.serving("authority", "issuer"):
            sample = live_three_days(rig, out) | check(rig, out)
        sample["open_offer"] = offer(rig, "diploma")
        sample["tokens"] = {
            role: rig.run("token", "add", role, "sample")["token"]
            for role in ("issuer", "verifier")
        }
        save_copies(rig, out, sample["licence"]["card"])
        save_conflict(rig, out)
    about = {"warning": "Sample data. Its secrets are public.", "now": rig.now.isoformat()}
    (out / "sample.json").write_text(json.dumps(about | sample, indent=2) + "\n")
    for path in [path for path in out.rglob("*") if path.is_file()]:
        if path.suffix == ".lock":
            path.unlink()
        elif out.parent.name.encode() in path.read_bytes():
            raise click.ClickException(f"{path.relative_to(out)} holds a path of this machine.")


@click.command(help=__doc__)
@click.option("--overwrite", is_flag=True, help="Replace them. Never do this after a release.")
def main(overwrite: bool) -> None:
    if FIXTURES.exists() and not overwrite:
        raise click.ClickException(f"{FIXTURES} exists. To replace it, add --overwrite.")
    with TemporaryDirectory() as draft:
        make(Path(draft) / "v1")
        shutil.rmtree(FIXTURES, ignore_errors=True)
        shutil.move(Path(draft) / "v1", FIXTURES)
    click.echo(f"Wrote {FIXTURES}.")


if __name__ == "__main__":
    main()
