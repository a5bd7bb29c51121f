"""The verifier's commands."""

import sys
from datetime import datetime
from pathlib import Path

import click

from daykey.commands.common import (
    INPUT_FILE,
    OUTPUT_FILE,
    Run,
    actor,
    large_file,
    plain,
    read_file,
    require_writable,
    shared_options,
    with_run,
)
from daykey.commands.verdicts import report_verdict
from revoc_lib import InputError, TrustAnchor
from revoc_lib.qr.files import MAX_FILE_BYTES, presentation_in_texts, texts_in_files
from revoc_lib.web.display import count_text, moment_text
from revoc_lib.web.files import write_atomically
from revoc_lib.web.verdict_json import iso
from verifier_portal.actions import checking, conflicts, mirroring, trusting
from verifier_portal.storage.evidence import MAX_EVIDENCE_BYTES, Evidence


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=INPUT_FILE)
@click.option("--days", help="The days to judge, as in -3..today,2027-01-05. Default: today.")
@click.option("--deposit", is_flag=True, help="Accept any age, and a code that was seen before.")
@click.option("--nonce", help="Accept only a code made for this nonce.")
@click.option("--save-evidence", type=OUTPUT_FILE, help="Also write an evidence file.")
@click.option("--evidence", is_flag=True, help="FILE is evidence: repeat its check, offline.")
@click.option(
    "--fingerprint",
    multiple=True,
    help="With --evidence: trust this key or root, and need no data.",
)
@with_run
def verify(
    run: Run,
    files: tuple[Path, ...],
    days: str | None,
    deposit: bool,
    nonce: str | None,
    save_evidence: Path | None,
    evidence: bool,
    fingerprint: tuple[str, ...],
) -> int:
    """Check a presentation: text, pictures or a PDF.

    \b
    Exit status:
      0  every judged day is valid
      1  some day is restricted, or outside validity
      2  wrong usage
      3  refused
      4  some day is unknown: pending, not granted or unavailable
    """
    if evidence:
        if len(files) > 1 or nonce or save_evidence:
            raise click.UsageError("--evidence takes one file, and no --nonce or --save-evidence.")
        return _verify_evidence(run, files[0], days, fingerprint)
    if fingerprint:
        raise click.UsageError("--fingerprint goes with --evidence.")
    require_writable(save_evidence)
    with run.data.verifier() as service:
        named = [(path.name, read_file(path, MAX_FILE_BYTES)) for path in files]
        presentation = presentation_in_texts(texts_in_files(named))
        check = checking.check(service, presentation, days=days, deposit=deposit, nonce=nonce)
    if save_evidence:
        write_atomically(save_evidence, check.evidence.to_bytes())
    if not check.from_mirror:
        return report_verdict(run, check.verdict)
    remark = f"\nAnswered by the mirror, {_synced_text(check.synced_at)}."
    return report_verdict(run, check.verdict, remark, mirror={"synced_at": iso(check.synced_at)})


def _synced_text(moment: datetime | None) -> str:
    return f"last synced on {moment_text(moment)}" if moment else "not synced yet"


def _verify_evidence(run: Run, path: Path, days: str | None, fingerprint: tuple[str, ...]) -> int:
    with large_file(path, MAX_EVIDENCE_BYTES) as file:
        evidence = Evidence.read(file)
    if fingerprint:
        trusted = evidence.unverified_trust.known_by(fingerprint)
        verdict = checking.check_evidence(evidence, trusted, days)
    else:
        with run.data.verifier() as service:
            trusted, _ = trusting.trust_list(service)
            verdict = checking.check_evidence(evidence, trusted, days, service.memory)
    when = moment_text(evidence.checked_at, verdict.time_zone)
    return report_verdict(
        run,
        verdict,
        f"From evidence, which says that {evidence.verifier} checked it on {when}.",
        evidence={"verifier": evidence.verifier, "checked_at": evidence.checked_at.isoformat()},
    )


@click.group()
@shared_options
def verifier() -> None:
    """Manage the verifier's trust list and mirror."""


@verifier.command()
@click.argument("issuer_url")
@click.option("--fingerprint", "fingerprints", multiple=True, help="Once for each that it shows.")
@with_run
def trust(run: Run, issuer_url: str, fingerprints: tuple[str, ...]) -> None:
    """Trust an issuer and its key authority, once you have confirmed their fingerprints."""
    with run.data.verifier() as service:
        candidate = trusting.look_up(issuer_url)
        shown = " ".join(f"--fingerprint={value}" for value in candidate.fingerprints)
        dropped = trusting.dropped_keys(service, candidate)
        warning = f"{trusting.DROPPED_KEYS}\n" if dropped else ""
        question = (
            f"{warning}{candidate.issuer.name} and its authority show: {shown}\n"
            "Compare these with the ones that the issuer gave you by another route."
        )
        if fingerprints:
            candidate.confirm(list(fingerprints))
        elif sys.stdin.isatty():
            click.confirm(f"{plain(question)} Are they the same?", abort=True, err=True)
        else:
            raise InputError("not_compared", f"{question} Then add them to the command.")
        trusting.trust(service, actor(), candidate)
    issuer = candidate.issuer.entry.identifier
    run.report(
        {"issuer": issuer, "fingerprints": candidate.fingerprints, "dropped": dropped},
        f"{warning}{candidate.issuer.name} is now trusted.",
    )


@verifier.command()
@click.argument("issuer_url")
@with_run
def distrust(run: Run, issuer_url: str) -> None:
    """Take an issuer off the trust list."""
    with run.data.verifier() as service:
        row = trusting.distrust(service, issuer_url)
    run.report({"issuer": row.identifier}, f"{row.name} is no longer trusted.")


@verifier.command("list")
@with_run
def list_trusted(run: Run) -> None:
    """List the trusted issuers."""
    with run.data.verifier() as service:
        rows, roots = trusting.trusted(service), [r.anchor for r in trusting.anchors(service)]
    listed = [
        {
            "issuer": row.identifier,
            "name": row.name,
            "fingerprints": [key.thumbprint for key in row.entry.keys],
            "authority": row.authority_fingerprint,
        }
        for row in rows
    ]
    lines = [f"{row.identifier}  {row.name}" for row in rows]
    lines += [f"{root.fingerprint}  {root.name}" for root in roots]
    named = [{"fingerprint": root.fingerprint, "name": root.name} for root in roots]
    run.report({"issuers": listed, "roots": named}, *lines or ["Nobody is trusted."])


@verifier.command("trust-root")
@click.argument("file", type=INPUT_FILE)
@with_run
def trust_root(run: Run, file: Path) -> None:
    """Trust every issuer that this root certificate certifies."""
    anchor = TrustAnchor(read_file(file, 1 << 20))
    with run.data.verifier() as service:
        trusting.trust_anchor(service, actor(), anchor)
    run.report({"fingerprint": anchor.fingerprint}, f"Trusted {anchor.name}: {anchor.fingerprint}")


@verifier.command("distrust-root")
@click.option("--fingerprint", required=True)
@with_run
def distrust_root(run: Run, fingerprint: str) -> None:
    """Take a root certificate off the trust list."""
    with run.data.verifier() as service:
        anchor = trusting.distrust_anchor(service, fingerprint)
    run.report({"fingerprint": anchor.fingerprint}, f"{anchor.name} is no longer trusted.")


@verifier.command()
@with_run
def sync(run: Run) -> int:
    """Bring the mirror up to date now, and read every head again.

    Exits with 4 if some issuer's tables could not all be had.
    """
    with run.data.verifier() as service:
        states = mirroring.sync_everything(service)
    listed = [
        {"issuer": state.issuer, "synced_at": iso(state.synced_at), "problem": state.problem}
        for state in states
    ]
    lines = [f"{s.issuer}  {_synced_text(s.synced_at)}. {s.problem or ''}".strip() for s in states]
    run.report({"issuers": listed}, *lines or ["No issuer with day tables is trusted."])
    return 4 if any(state.problem for state in states) else 0


@verifier.command("heads")
@click.argument("issuer_url")
@click.option("--out", type=OUTPUT_FILE, required=True)
@with_run
def export_heads(run: Run, issuer_url: str, out: Path) -> None:
    """Save an issuer's signed heads as they were seen here, for 'daykey audit --compare'."""
    require_writable(out)
    with run.data.verifier() as service:
        file = conflicts.own_heads(service, trusting.find_issuer(service, issuer_url).identifier)
    write_atomically(out, file.to_bytes())
    count = len(file.unverified_heads)
    run.report({"file": out, "heads": count}, f"Saved {count_text(count, 'head')} in {out}.")
