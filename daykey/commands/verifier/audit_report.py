"""An audit as JSON, as lines, and as an exit status."""

from daykey.invocation import Run
from portal_kit.wording.display import count_text, days_text
from revoc_lib.values.day_lists import format_days
from revoc_lib.verification.audit.auditor import Auditor
from revoc_lib.verification.audit.findings import Level

_OUTCOMES = {
    "fault": (1, "The issuer's own signature shows a fault."),
    "unknown": (4, "Not everything could be checked."),
    "sound": (0, "Nothing is wrong in what was checked."),
}


def report_audit(run: Run, auditor: Auditor) -> int:
    findings, issuer = auditor.findings(), auditor.trust.issuer.identifier
    outcome = next((f.level.value for f in findings if f.level is not Level.NOTE), "sound")
    status, summary = _OUTCOMES[outcome]
    lines = [summary, f"\nIssuer    {issuer}"]
    if auditor.served:
        counts = count_text(len(auditor.served), "head"), count_text(auditor.parts_checked, "part")
        lines.append(f"Checked   {days_text(auditor.served)}: {' and '.join(counts)}")
    if auditor.summaries:
        heads = count_text(len(auditor.summaries), "head")
        files = count_text(auditor.summary_files_checked, "file")
        lines.append(f"Summaries {days_text(auditor.summaries)}: {heads} and {files}")
    lines.append(f"Compared  {count_text(auditor.compared, 'head')} held by others")
    for finding in findings:
        when = f": {days_text(finding.days)}" if finding.days else ""
        lines += [f"\n{finding.level.capitalize()}{when}", f"    {finding.message}"]
    result = {
        "issuer": issuer,
        "outcome": outcome,
        "days": format_days(auditor.served),
        "parts": auditor.parts_checked,
        "summary_days": format_days(auditor.summaries),
        "summary_files": auditor.summary_files_checked,
        "compared": auditor.compared,
        "findings": [
            {"level": f.level, "kind": f.kind, "days": format_days(f.days), "message": f.message}
            for f in findings
        ],
    }
    run.report(result, *lines)
    return status
