"""Making an OpenID4VP request, and reading its answer."""

from typing import Any

import click

from daykey.commands.inputs import actor
from daykey.commands.verdicts import report_verdict
from daykey.invocation import Run, with_run
from portal_kit.api.verdict_json import iso
from revoc_lib import RefusedError
from verifier_portal.actions import answers, requesting
from verifier_portal.actions.kinds import FORMAT_NAMES


@click.command()
@click.argument("type")
@click.option("--format", type=click.Choice(list(FORMAT_NAMES)), help="Default: the type's own.")
@click.option("--claim", "claims", multiple=True, metavar="NAME", help="As in address.locality.")
@click.option("--days", help="As in today..+6. Default: today.")
@click.option("--purpose", help="Why you ask, as the holder will read it.")
@click.option("--issuer", "issuers", multiple=True, help="Accept only this issuer or root.")
@click.option("--status-only", is_flag=True, help="Ask for no reasons.")
@with_run
def ask(run: Run, status_only: bool, **given: Any) -> None:
    """Ask for a credential by its vct or doctype. The running verifier takes the answer."""
    said = {name: value for name, value in given.items() if value is not None}
    wanted = requesting.Wanted(reasons=not status_only, **said)
    with run.data.verifier() as service:
        row = requesting.open_request(service, actor(), wanted)
        link = requesting.link_to(service, row, same_device=False)
    run.report(
        {"id": row.id, "link": link, "expires_at": iso(row.created_at + requesting.OPEN_FOR)},
        link,
        f"\nGive the holder this link within 10 minutes. Then: daykey verifier result {row.id}",
    )


@click.command()
@click.argument("request_id", metavar="ID")
@with_run
def result(run: Run, request_id: str) -> int:
    """Read a request's answer. It exits as 'daykey verify' does, and with 4 if none has come."""
    with run.data.verifier() as service:
        row = requesting.find_request(service, id=request_id)
        answers.require_response_code(row, "")
        if (state := requesting.state_of(service, row)) == "answered":
            return report_verdict(run, answers.result_of(service, row).verdict, state=state)
    if row.result:
        raise RefusedError(row.result["code"], row.result["detail"])
    said = "No answer has come yet." if state == "waiting" else "The request expired unanswered."
    run.report({"state": state}, said)
    return 4
