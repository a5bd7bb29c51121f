"""Checking a presentation, or repeating a check from its evidence."""

from pathlib import Path

import click

from daykey.commands.inputs import INPUT_FILE, OUTPUT_FILE, large_file, read_file, require_writable
from daykey.commands.verdicts import report_verdict, synced_text
from daykey.invocation import Run, with_run
from portal_kit.api.verdict_json import iso
from portal_kit.storage.files import write_atomically
from portal_kit.wording.day_view import advice
from portal_kit.wording.display import moment_text
from revoc_lib.qr.files import MAX_FILE_BYTES, presentation_in_texts, texts_in_files
from revoc_lib.trust.fingerprints import known_by
from revoc_lib.trust.policy import narrowed
from verifier_portal.actions import checking, learning
from verifier_portal.storage.evidence import MAX_EVIDENCE_BYTES, Evidence

_LONG_UNHEARD = (
    "\nThis verifier has not lately heard from the issuer about its keys, so it may not know of a "
    "stolen one. Run 'daykey verifier refresh' on a schedule, or keep the verifier running."
)
_FOR_THE_REASONS = (
    "\nTo read the reasons, run this again with --deposit and without --status-only. Unless a "
    "mirror answers, the issuer then sees a request for a part of its tables, which suggests "
    "that a credential in that part is restricted."
)
_UNDATED = "It answered a request, and its holder signed no time. The one above is when it came."
_UNBOUND = (
    "Only the file says which issuer a bare key fingerprint belongs to. Check the issuer above."
)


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
    metavar="[ISSUER=]FINGERPRINT",
    help="With --evidence: trust this key or root, and need no data.",
)
@click.option("--issuer", "issuers", multiple=True, help="Accept only this issuer or root.")
@click.option("--require-status", is_flag=True, help="Refuse a credential that shows no status.")
@click.option("--status-only", is_flag=True, help="Read the status, and none of its reasons.")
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
    issuers: tuple[str, ...],
    require_status: bool,
    status_only: bool,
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
        if status_only:
            raise click.UsageError("--evidence repeats a check as it was made. Omit --status-only.")
        return _verify_evidence(run, files[0], days, fingerprint, issuers, require_status)
    if fingerprint:
        raise click.UsageError("--fingerprint goes with --evidence.")
    require_writable(save_evidence)
    with run.data.verifier() as service:
        named = [(path.name, read_file(path, MAX_FILE_BYTES)) for path in files]
        presentation = presentation_in_texts(texts_in_files(named))
        check = checking.check(
            service,
            presentation,
            days=days,
            deposit=deposit,
            nonce=nonce,
            issuers=issuers,
            require_status=require_status,
            reading=checking.reading_for(reasons=not status_only),
        )
        remarks = [_FOR_THE_REASONS] * (check.has_unread_reasons and bool(advice(check.verdict)))
        remarks += [_UNDATED] * check.is_undated
        remarks += [_LONG_UNHEARD] * learning.is_long_unheard(service, check.verdict.issuer)
    if save_evidence:
        write_atomically(save_evidence, check.evidence.to_bytes())
    if not check.from_mirror:
        return report_verdict(run, check.verdict, *remarks)
    remark = f"\nAnswered by the mirror, {synced_text(check.synced_at)}."
    return report_verdict(
        run, check.verdict, *remarks, remark, mirror={"synced_at": iso(check.synced_at)}
    )


def _verify_evidence(
    run: Run,
    path: Path,
    days: str | None,
    fingerprints: tuple[str, ...],
    issuers: tuple[str, ...],
    require_status: bool,
) -> int:
    with large_file(path, MAX_EVIDENCE_BYTES) as file:
        evidence = Evidence.read(file)
    if fingerprints:
        policy = narrowed(
            known_by(evidence.unverified_policy, fingerprints), issuers, require_status
        )
        verdict = checking.check_evidence(evidence, policy, days)
    else:
        with run.data.verifier() as service:
            policy = narrowed(service.trust_list.current().policy, issuers, require_status)
            verdict = checking.check_evidence(evidence, policy, days, service)
    when = moment_text(evidence.checked_at, verdict.time_zone)
    return report_verdict(
        run,
        verdict,
        *[_UNDATED] * checking.is_undated(evidence.presentation, evidence.checked_at),
        f"From evidence, which says that {evidence.verifier} checked it on {when}.",
        "Keys and certificates are judged as of that time, which is only the file's word.",
        *[_UNBOUND] * any("=" not in text for text in fingerprints),
        evidence={"verifier": evidence.verifier, "checked_at": evidence.checked_at.isoformat()},
    )
