"""The verifier's commands."""

import sys
from contextlib import closing
from pathlib import Path

import click

from daykey.commands.common import (
    INPUT_FILE,
    OUTPUT_FILE,
    Run,
    actor,
    plain,
    read_file,
    require_writable,
    shared_options,
    with_run,
)
from daykey.commands.verdicts import report_verdict
from revoc_lib import InputError, RefusedError
from revoc_lib.qr.files import MAX_FILE_BYTES, presentation_in_texts, texts_in_files
from revoc_lib.web.display import moment_text
from revoc_lib.web.files import write_atomically
from verifier_portal.actions import checking, trusting
from verifier_portal.service import VerifierService, open_verifier
from verifier_portal.storage.evidence import MAGIC, MAX_EVIDENCE_BYTES, Evidence


def _opened(run: Run) -> closing[VerifierService]:
    return closing(open_verifier(run.data.folder("verifier").path, run.data.clock("verifier")))


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=INPUT_FILE)
@click.option("--days", help="The days to judge, as in -3..today,2027-01-05. Default: today.")
@click.option("--deposit", is_flag=True, help="Accept any age, and a code that was seen before.")
@click.option("--nonce", help="Accept only a code made for this nonce.")
@click.option("--save-evidence", type=OUTPUT_FILE, help="Also write an evidence file.")
@click.option("--evidence", is_flag=True, help="FILE is evidence: repeat its check, offline.")
@click.option("--fingerprint", help="With --evidence: trust this issuer, and need no data folder.")
@with_run
def verify(
    run: Run,
    files: tuple[Path, ...],
    days: str | None,
    deposit: bool,
    nonce: str | None,
    save_evidence: Path | None,
    evidence: bool,
    fingerprint: str | None,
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
    with _opened(run) as service:
        presentation = presentation_in_texts(texts_in_files([_code_file(path) for path in files]))
        check = checking.check(service, presentation, days=days, deposit=deposit, nonce=nonce)
    if save_evidence:
        write_atomically(save_evidence, check.evidence.to_bytes())
    return report_verdict(run, check.verdict)


def _code_file(path: Path) -> tuple[str, bytes]:
    data = read_file(path, MAX_FILE_BYTES)
    if data.startswith(MAGIC):
        # Were it detected instead, a holder could hand in an old "valid today".
        raise RefusedError(
            "evidence_file",
            f"{path.name} is an evidence file, which tells of the time it was made. "
            "Add --evidence to repeat that check.",
        )
    return path.name, data


def _verify_evidence(run: Run, path: Path, days: str | None, fingerprint: str | None) -> int:
    evidence = Evidence.from_bytes(read_file(path, MAX_EVIDENCE_BYTES))
    if fingerprint:
        verdict = checking.check_evidence(evidence, fingerprint, days)
    else:
        with _opened(run) as service:
            verdict = checking.check_evidence(evidence, service, days)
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
    """Manage the verifier's trust list."""


@verifier.command()
@click.argument("issuer_url")
@click.option(
    "--fingerprint", "fingerprints", multiple=True, help="Twice: the issuer's and its authority's."
)
@with_run
def trust(run: Run, issuer_url: str, fingerprints: tuple[str, ...]) -> None:
    """Trust an issuer and its key authority, once you have confirmed their fingerprints."""
    with _opened(run) as service:
        candidate = trusting.look_up(issuer_url)
        shown = " ".join(f"--fingerprint={value}" for value in candidate.fingerprints)
        question = (
            f"{candidate.issuer.name} and its authority show: {shown}\n"
            "Compare these with the ones that the issuer gave you by another route."
        )
        if fingerprints:
            candidate.confirm(list(fingerprints))
        elif sys.stdin.isatty():
            click.confirm(f"{plain(question)} Are they the same?", abort=True, err=True)
        else:
            raise InputError("not_compared", f"{question} Then add them to the command.")
        trusting.trust(service, actor(), candidate)
    run.report(
        {"issuer": candidate.issuer.entry.identifier, "fingerprints": candidate.fingerprints},
        f"{candidate.issuer.name} is now trusted.",
    )


@verifier.command()
@click.argument("issuer_url")
@with_run
def distrust(run: Run, issuer_url: str) -> None:
    """Take an issuer off the trust list."""
    with _opened(run) as service:
        row = trusting.distrust(service, issuer_url)
    run.report({"issuer": row.identifier}, f"{row.name} is no longer trusted.")


@verifier.command("list")
@with_run
def list_trusted(run: Run) -> None:
    """List the trusted issuers."""
    with _opened(run) as service:
        rows = trusting.trusted(service)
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
    run.report({"issuers": listed}, *lines or ["No issuer is trusted."])
