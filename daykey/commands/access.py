"""Who and what may use an issuer or a verifier: operators, and API tokens."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import click

from daykey.commands.inputs import actor, secret
from daykey.run import Run, shared_options, with_run
from issuer_portal.actions.overview import note_in_audit
from issuer_portal.service import Issuer
from portal_kit.access.passwords import check_strength
from verifier_portal.service import VerifierService

STAFFED_ROLE = click.argument("role", type=click.Choice(["issuer", "verifier"]))
_NAME = click.argument("name")


def staffed(run: Run, role: str) -> closing[Issuer] | closing[VerifierService]:
    return run.data.issuer() if role == "issuer" else run.data.verifier()


@contextmanager
def _audited(run: Run, role: str) -> Iterator[Issuer | VerifierService]:
    """For an act that is done first, and noted afterwards."""
    with staffed(run, role) as service:
        if isinstance(service, Issuer):
            service.require_journal()
        yield service


def _note(service: Issuer | VerifierService, action: str, detail: str) -> None:
    if isinstance(service, Issuer):
        note_in_audit(service, actor(), action, detail)


def new_password() -> str:
    password = secret("DAYKEY_PASSWORD", "The operator's password", is_new=True)
    check_strength(password, what="password", field="password")
    return password


@click.group()
@shared_options
def operator() -> None:
    """Manage who can sign in to an issuer or a verifier."""


@operator.command("add")
@STAFFED_ROLE
@_NAME
@with_run
def add_operator(run: Run, role: str, name: str) -> None:
    """Add one. The password comes from a prompt or DAYKEY_PASSWORD."""
    with _audited(run, role) as service:
        name = service.operators.add(name, new_password())
        _note(service, "added operator", name)
    run.report({"name": name}, f"{name} can now sign in.")


@operator.command("password")
@STAFFED_ROLE
@_NAME
@with_run
def set_password(run: Run, role: str, name: str) -> None:
    """Set a new password, from a prompt or DAYKEY_PASSWORD, and end their sessions."""
    with _audited(run, role) as service:
        name = service.operators.set_password(name, new_password())
        _note(service, "changed the password of", name)
    run.report({"name": name}, f"{name} has a new password, and was signed out.")


@operator.command("remove")
@STAFFED_ROLE
@_NAME
@with_run
def remove_operator(run: Run, role: str, name: str) -> None:
    """Remove one, and end their sessions."""
    with _audited(run, role) as service:
        name = service.operators.remove(name)
        _note(service, "removed operator", name)
    run.report({"name": name}, f"{name} was removed and signed out.")


@operator.command("list")
@STAFFED_ROLE
@with_run
def list_operators(run: Run, role: str) -> None:
    """List them."""
    with staffed(run, role) as service:
        names = service.operators.names()
    run.report({"operators": names}, *names)


@click.group()
@shared_options
def token() -> None:
    """Manage the tokens for an issuer's or a verifier's API."""


@token.command("add")
@STAFFED_ROLE
@_NAME
@with_run
def add_token(run: Run, role: str, name: str) -> None:
    """Make one, and print it this once."""
    with _audited(run, role) as service:
        made = service.tokens.add(name)
        _note(service, "added API token", name)
    run.report({"name": name, "token": made}, made)


@token.command("remove")
@STAFFED_ROLE
@_NAME
@with_run
def remove_token(run: Run, role: str, name: str) -> None:
    """End one at once."""
    with _audited(run, role) as service:
        service.tokens.remove(name)
        _note(service, "removed API token", name)
    run.report({"name": name}, f"The token {name} no longer works.")


@token.command("list")
@STAFFED_ROLE
@with_run
def list_tokens(run: Run, role: str) -> None:
    """List their names."""
    with staffed(run, role) as service:
        names = service.tokens.names()
    run.report({"tokens": names}, *names or ["There is no token."])
