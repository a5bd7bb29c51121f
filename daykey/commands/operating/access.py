"""Who and what may use an issuer or a verifier: operators, and API tokens."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from daykey.commands.inputs import actor, secret
from daykey.invocation import Run, shared_options, with_run
from portal_kit.access.accounts import Accounts
from portal_kit.access.passwords import check_strength

STAFFED_ROLE = click.argument("role", type=click.Choice(["issuer", "verifier"]))
_NAME = click.argument("name")


@contextmanager
def _accounts(run: Run, role: str) -> Iterator[Accounts]:
    with run.data.issuer() if role == "issuer" else run.data.verifier() as service:
        yield service.accounts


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
    with _accounts(run, role) as accounts:
        name = accounts.add_operator(actor(), name, new_password())
    run.report({"name": name}, f"{name} can now sign in.")


@operator.command("password")
@STAFFED_ROLE
@_NAME
@with_run
def set_password(run: Run, role: str, name: str) -> None:
    """Set a new password, from a prompt or DAYKEY_PASSWORD, and end their sessions."""
    with _accounts(run, role) as accounts:
        name = accounts.set_password(actor(), name, new_password())
    run.report({"name": name}, f"{name} has a new password, and was signed out.")


@operator.command("remove")
@STAFFED_ROLE
@_NAME
@with_run
def remove_operator(run: Run, role: str, name: str) -> None:
    """Remove one, and end their sessions."""
    with _accounts(run, role) as accounts:
        name = accounts.remove_operator(actor(), name)
    run.report({"name": name}, f"{name} was removed and signed out.")


@operator.command("list")
@STAFFED_ROLE
@with_run
def list_operators(run: Run, role: str) -> None:
    """List them."""
    with _accounts(run, role) as accounts:
        names = accounts.operators.names()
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
    with _accounts(run, role) as accounts:
        made = accounts.add_token(actor(), name)
    run.report({"name": name, "token": made}, made)


@token.command("remove")
@STAFFED_ROLE
@_NAME
@with_run
def remove_token(run: Run, role: str, name: str) -> None:
    """End one at once."""
    with _accounts(run, role) as accounts:
        accounts.remove_token(actor(), name)
    run.report({"name": name}, f"The token {name} no longer works.")


@token.command("list")
@STAFFED_ROLE
@with_run
def list_tokens(run: Run, role: str) -> None:
    """List their names."""
    with _accounts(run, role) as accounts:
        names = accounts.tokens.names()
    run.report({"tokens": names}, *names or ["There is no token."])
