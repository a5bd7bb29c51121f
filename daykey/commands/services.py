"""Making and running one real service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import click

import issuer_portal.service
import key_authority.service
import verifier_portal.service
import wallet_app.service
from daykey.commands.common import INPUT_FILE, Run, actor, secret, shared_options, with_run
from daykey.data import FIRST_PORT, ROLES
from daykey.running import opened, run_until_stopped
from issuer_portal.actions.overview import note_in_audit
from revoc_lib import InputError, RefusedError
from revoc_lib.addresses import normal_address
from revoc_lib.discovery import AuthorityProfile, fetch_authority
from revoc_lib.web.operators import Operators
from revoc_lib.web.passwords import check_strength
from revoc_lib.web.server import check_port_is_free, serving, tls_adapter
from revoc_lib.web.settings import Site, parse_listen
from revoc_lib.web.text import clean_text

_ROLE = click.argument("role", type=click.Choice(ROLES))
_STAFFED_ROLE = click.argument("role", type=click.Choice(["issuer", "verifier"]))


def _usual_listen(url: str, role: str, has_tls: bool) -> tuple[str, int]:
    public = urlsplit(url)
    if public.scheme == "http":
        return public.hostname or "", public.port or 80
    if has_tls:
        return "0.0.0.0", public.port or 443  # noqa: S104  # A public service with its own TLS.
    return "127.0.0.1", FIRST_PORT + ROLES.index(role)


def _new_password() -> str:
    password = secret("DAYKEY_PASSWORD", "The operator's password", is_new=True)
    check_strength(password, what="password", field="password")
    return password


def _authority(run: Run, url: str | None, fingerprint: str | None) -> AuthorityProfile:
    local = run.data.folder("authority")
    if url is not None:
        profile = fetch_authority(normal_address(url))
    elif local.exists():
        profile = key_authority.service.open_authority(local.path).profile
    else:
        raise InputError(
            "usage",
            "An issuer needs a key authority. Give --authority URL, "
            "or run 'daykey init authority' in this data folder first.",
        )
    if fingerprint not in (None, profile.parameters.fingerprint):
        raise RefusedError(
            "wrong_fingerprint",
            f"The authority's fingerprint is {profile.parameters.fingerprint}, "
            "not the one that you gave. Nothing was made.",
        )
    return profile


@click.command()
@_ROLE
@click.option("--url", help="Its public address, as https://HOST. Default: this machine only.")
@click.option("--name", help="The name that its pages show.")
@click.option("--listen", metavar="HOST:PORT", help="Default: follows --url and --tls-cert.")
@click.option("--tls-cert", type=INPUT_FILE, help="A PEM certificate chain.")
@click.option("--tls-key", type=INPUT_FILE, help="Its PEM private key.")
@click.option("--operator", "first_operator", default="admin", help="Default: admin.")
@click.option("--authority", metavar="URL", help="Issuer: its key authority, which must be up.")
@click.option("--authority-fingerprint", help="Issuer: refuse an authority with another one.")
@click.option("--time-zone", default="UTC", help="Issuer: its days' zone, for good. Default: UTC.")
@with_run
def init(
    run: Run,
    role: str,
    url: str | None,
    name: str | None,
    listen: str | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    first_operator: str,
    authority: str | None,
    authority_fingerprint: str | None,
    time_zone: str,
) -> None:
    """Make the settings and secrets of one real service.

    The first operator's password comes from a prompt or DAYKEY_PASSWORD.
    """
    run.data.require_real(role)
    folder = run.data.folder(role)
    folder.require_unused()
    url = normal_address(url or f"http://127.0.0.1:{FIRST_PORT + ROLES.index(role)}")
    host, port = parse_listen(listen) if listen else _usual_listen(url, role, bool(tls_cert))
    name = clean_text(name or urlsplit(url).netloc, field="name", label="The name", longest=100)
    site = Site(name, url, host, port, tls_cert, tls_key)
    tls_adapter(site)  # Raises now for a certificate that `serve` could not use.
    fingerprints = {}
    if role == "authority":
        key_authority.service.initialise(folder.path, site)
        profile = key_authority.service.open_authority(folder.path).profile
        fingerprints["authority"] = profile.parameters.fingerprint
    elif role == "issuer":
        profile = _authority(run, authority, authority_fingerprint)
        account = (first_operator, _new_password())
        issuer_portal.service.initialise(folder.path, site, profile, account, time_zone=time_zone)
        with closing(issuer_portal.service.open_issuer(folder.path, run.data.clock(role))) as made:
            fingerprints["issuer"] = made.key.public.thumbprint
        fingerprints["authority"] = profile.parameters.fingerprint
    elif role == "verifier":
        verifier_portal.service.initialise(folder.path, site, (first_operator, _new_password()))
    else:
        wallet_app.service.initialise(folder.path, site)
    run.report(
        {"role": role, "url": url, "settings": folder.settings_path, "fingerprints": fingerprints},
        f"Made the {role} for {url}. Its settings are in {folder.settings_path}.",
        *(f"The {whose}'s fingerprint: {value}" for whose, value in fingerprints.items()),
        f"Start it with: daykey serve {role} --data {run.data.path}",
    )


@click.command()
@_ROLE
@with_run
def serve(run: Run, role: str) -> None:
    """Run one real service until it is stopped."""
    run.data.require_real(role)
    with opened(run.data, role) as service:
        site = service.site
        check_port_is_free(site.host, site.port)
        line = f"Ready: the {role} at {site.url}, listening on {site.host}:{site.port}"
        with service.background(), serving(service.app, site):
            run_until_stopped(lambda: run.report({"ready": True, role: site.url}, line))


@click.group()
@shared_options
def operator() -> None:
    """Manage who can sign in to an issuer or a verifier."""


@contextmanager
def _operators(run: Run, role: str, audit: tuple[str, str] | None = None) -> Iterator[Operators]:
    path, clock = run.data.folder(role).path, run.data.clock(role)
    if role == "verifier":
        with closing(verifier_portal.service.open_verifier(path, clock)) as verifier:
            yield verifier.operators
        return
    with closing(issuer_portal.service.open_issuer(path, clock)) as issuer:
        yield issuer.operators
        if audit:
            note_in_audit(issuer, actor(), *audit)


@operator.command("add")
@_STAFFED_ROLE
@click.argument("name")
@with_run
def add_operator(run: Run, role: str, name: str) -> None:
    """Add one. The password comes from a prompt or DAYKEY_PASSWORD."""
    with _operators(run, role, ("added operator", name)) as operators:
        name = operators.add(name, _new_password())
    run.report({"name": name}, f"{name} can now sign in.")


@operator.command("remove")
@_STAFFED_ROLE
@click.argument("name")
@with_run
def remove_operator(run: Run, role: str, name: str) -> None:
    """Remove one, and end their sessions."""
    with _operators(run, role, ("removed operator", name)) as operators:
        name = operators.remove(name)
    run.report({"name": name}, f"{name} was removed and signed out.")


@operator.command("list")
@_STAFFED_ROLE
@with_run
def list_operators(run: Run, role: str) -> None:
    """List them."""
    with _operators(run, role) as operators:
        names = operators.names()
    run.report({"operators": names}, *names)
