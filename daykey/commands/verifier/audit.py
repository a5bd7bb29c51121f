"""The audit of an issuer's archive, or of a file of its heads."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import UTC, date, datetime
from pathlib import Path

import click

from daykey.commands.inputs import INPUT_FILE, OUTPUT_FILE, large_file, read_file, require_writable
from daykey.commands.verifier.audit_report import report_audit
from daykey.invocation import Run, with_run
from portal_kit.storage.files import PUBLIC, write_atomically
from revoc_lib import InputError, RefusedError, TrustAnchor
from revoc_lib.qr.files import EVIDENCE_MAGIC
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.day_lists import resolve_days
from revoc_lib.verification.audit.auditor import MAX_DAYS, Auditor
from revoc_lib.verification.fetching.sources import LimitedSource
from revoc_lib.verification.memory.head_files import MAX_FILE_BYTES, HeadsFile
from verifier_portal.actions import auditing, conflicts
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import MAX_EVIDENCE_BYTES, Evidence


@click.command()
@click.argument("subject", metavar="ISSUER_URL|FILE")
@click.option(
    "--fingerprint",
    multiple=True,
    metavar="[ISSUER=]FINGERPRINT",
    help="Trust this key, and need no data folder.",
)
@click.option("--root", type=INPUT_FILE, multiple=True, help="Or this root certificate.")
@click.option("--compare", type=INPUT_FILE, multiple=True, help="Another's heads, or evidence.")
@click.option("--days", help="Only these, as in -30..today. Default: the whole archive.")
@click.option("--heads-only", is_flag=True, help="Download no parts or summary files.")
@click.option("--tables", metavar="URL", help="Read the tables here, such as from a copy.")
@click.option("--save-heads", type=OUTPUT_FILE, help="Write the heads that were served.")
@click.option("--save-proof", type=OUTPUT_FILE, help="Write the heads in conflict, if any are.")
@click.option("--max-megabytes", type=click.IntRange(1), default=4096, show_default=True)
@click.option("--max-minutes", type=click.IntRange(1), default=30, show_default=True)
@with_run
def audit(
    run: Run,
    subject: str,
    fingerprint: tuple[str, ...],
    root: tuple[Path, ...],
    compare: tuple[Path, ...],
    days: str | None,
    heads_only: bool,
    tables: str | None,
    save_heads: Path | None,
    save_proof: Path | None,
    max_megabytes: int,
    max_minutes: int,
) -> int:
    """Check an issuer's archive, and compare it with others' heads.

    Given a FILE of heads, such as the proof of a conflict, it makes no request. Without
    --fingerprint or --root it goes by the verifier's trust list, compares with the verifier's own
    heads, and tells the verifier of any conflict.

    \b
    Exit status:
      0  nothing is wrong
      1  the issuer's own signature shows a fault
      2  wrong usage
      3  refused: a wrong fingerprint, or a file that cannot be used
      4  something could not be checked
    """
    is_offline = "://" not in subject
    if is_offline and (days or heads_only or tables or save_heads):
        raise click.UsageError("--days, --heads-only, --tables and --save-heads need an address.")
    if is_offline and not Path(subject).is_file():
        raise click.UsageError("Give an address such as https://issuer.example, or a file.")
    for path in (save_heads, save_proof):
        require_writable(path)
    clock = run.data.clock("verifier")
    wanted = _days_wanted(days, clock())
    file = _read_heads(Path(subject), None) if is_offline else None

    def compared(issuer: str) -> Iterator[HeadsFile]:
        return (_read_heads(path, issuer) for path in compare)

    with ExitStack() as cleanup:
        service = None if fingerprint or root else cleanup.enter_context(_verifier(run))
        if service is None:
            about = file or normal_address(subject)
            anchors = [TrustAnchor(read_file(path)) for path in root]
            trust = auditing.named_trust(about, compared, fingerprint, anchors, clock())
        else:
            trust = auditing.listed_trust(service, file.issuer if file else subject, is_offline)
        issuer = trust.issuer.identifier
        auditor = Auditor(auditing.reading_from(tables, trust))
        if file:
            auditor.compare(file.unverified_heads, Path(subject).name)
        for path, other in zip(compare, compared(issuer), strict=True):
            auditor.compare(other.unverified_heads, path.name)
        if service:
            auditor.compare(conflicts.own_heads(service, issuer).unverified_heads, "the verifier")
        if not is_offline:
            client = cleanup.enter_context(
                closing(auditing.tables_client(auditor.trust, service, tables))
            )
            source = LimitedSource(client, 60 * max_minutes, max_megabytes)
            auditor.walk(source, clock(), wanted, with_parts=not heads_only)
        if service:
            conflicts.keep_conflicts(service, issuer, auditor.conflicts)
    if save_heads:
        served = [s.data for s in (*auditor.served.values(), *auditor.summaries.values())]
        write_atomically(save_heads, HeadsFile.of(trust, served).to_bytes(), PUBLIC)
    if save_proof and auditor.conflicts:
        write_atomically(save_proof, HeadsFile.proving(auditor.conflicts, trust).to_bytes(), PUBLIC)
    return report_audit(run, auditor)


def _days_wanted(text: str | None, now: datetime) -> list[date] | None:
    days = None if text is None else resolve_days(text, now.astimezone(UTC).date())
    if days and len(days) > MAX_DAYS:
        raise InputError("too_many_days", f"One audit examines at most {MAX_DAYS} days.")
    return days


def _verifier(run: Run) -> closing[VerifierService]:
    if not run.data.folder("verifier").exists():
        raise InputError(
            "usage",
            "Say whose signature to believe: give the issuer's --fingerprint or a --root, "
            "or name a verifier's folder with --data.",
        )
    return run.data.verifier()


def _read_heads(path: Path, issuer: str | None) -> HeadsFile:
    with large_file(path, MAX_EVIDENCE_BYTES) as stream:
        start = stream.read(len(EVIDENCE_MAGIC))
        if start == EVIDENCE_MAGIC:
            file = Evidence.read(stream).heads()
        else:
            file = HeadsFile.from_bytes(start + stream.read(MAX_FILE_BYTES))
    if issuer not in (None, file.issuer):
        raise RefusedError("wrong_issuer", f"{path.name} is about {file.issuer[:200]}.")
    return file
