"""Making one real service."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

import issuer_portal.service
import key_authority.service
import verifier_portal.service
import wallet_app.service
from daykey.commands.access import new_password
from daykey.commands.common import INPUT_FILE, ROLE, Run, with_run
from daykey.commands.keys import KeyChoice, key_options
from daykey.data import FIRST_PORT, ROLES
from revoc_lib import InputError, RefusedError
from revoc_lib.addresses import normal_address
from revoc_lib.discovery import AuthorityProfile, fetch_authority
from revoc_lib.web.keyring import Keyring
from revoc_lib.web.server import tls_adapter
from revoc_lib.web.settings import Site, parse_listen
from revoc_lib.web.text import clean_text


def _usual_listen(url: str, role: str, has_tls: bool) -> tuple[str, int]:
    public = urlsplit(url)
    if public.scheme == "http":
        return public.hostname or "", public.port or 80
    if has_tls:
        return "0.0.0.0", public.port or 443  # noqa: S104  # A public service with its own TLS.
    return "127.0.0.1", FIRST_PORT + ROLES.index(role)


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
@ROLE
@click.option("--url", help="Its public address, as https://HOST. Default: this machine only.")
@click.option("--name", help="The name that its pages show.")
@click.option("--listen", metavar="HOST:PORT", help="Default: follows --url and --tls-cert.")
@click.option("--tls-cert", type=INPUT_FILE, help="A PEM certificate chain.")
@click.option("--tls-key", type=INPUT_FILE, help="Its PEM private key.")
@click.option("--operator", "first_operator", default="admin", help="Default: admin.")
@click.option("--authority", metavar="URL", help="Issuer: its key authority, which must be up.")
@click.option("--authority-fingerprint", help="Issuer: refuse an authority with another one.")
@click.option("--time-zone", default="UTC", help="Issuer: its days' zone, for good. Default: UTC.")
@click.option("--proxies", type=click.IntRange(0, 8), help="Reverse proxies before it.")
@key_options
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
    proxies: int | None,
    **key_choice: Any,
) -> None:
    """Make the settings and secrets of one real service.

    The first operator's password comes from a prompt or DAYKEY_PASSWORD. An issuer or a verifier
    uses the PostgreSQL database in DAYKEY_DATABASE_URL, if that is set.
    """
    run.data.require_real(role)
    folder = run.data.folder(role)
    folder.require_unused()
    url = normal_address(url or f"http://127.0.0.1:{FIRST_PORT + ROLES.index(role)}")
    host, port = parse_listen(listen) if listen else _usual_listen(url, role, bool(tls_cert))
    name = clean_text(name or urlsplit(url).netloc, field="name", label="The name", longest=100)
    if proxies is None:
        proxies = int(url.startswith("https:") and tls_cert is None)
    site = Site(name, url, host, port, tls_cert, tls_key, proxies)
    choice = KeyChoice(**key_choice)
    if choice != KeyChoice() and role not in ("issuer", "verifier"):
        raise click.UsageError("Only an issuer or a verifier signs with a certificate.")

    def first_key(keyring: Keyring) -> None:
        choice.apply(keyring, site, needs_certificate=role == "verifier")

    tls_adapter(site)  # Raises now for a certificate that `serve` could not use.
    fingerprints = {}
    database_url = os.environ.get("DAYKEY_DATABASE_URL") or None
    if role == "authority":
        key_authority.service.initialise(folder.path, site)
        profile = key_authority.service.open_authority(folder.path).profile
        fingerprints["authority"] = profile.parameters.fingerprint
    elif role == "issuer":
        profile = _authority(run, authority, authority_fingerprint)
        account = (first_operator, new_password())
        issuer_portal.service.initialise(
            folder.path,
            site,
            profile,
            account,
            first_key,
            time_zone=time_zone,
            database_url=database_url,
        )
        fingerprints["issuer"] = Keyring(folder).signer().key.public.thumbprint
        fingerprints["authority"] = profile.parameters.fingerprint
    elif role == "verifier":
        verifier_portal.service.initialise(
            folder.path,
            site,
            (first_operator, new_password()),
            first_key,
            database_url=database_url,
        )
    else:
        wallet_app.service.initialise(folder.path, site)
    root = Keyring(folder).own_root()
    run.report(
        {
            "role": role,
            "root": root and root.fingerprint,
            "url": url,
            "settings": folder.settings_path,
            "fingerprints": fingerprints,
        },
        f"Made the {role} for {url}. Its settings are in {folder.settings_path}.",
        *(f"The {whose}'s fingerprint: {value}" for whose, value in fingerprints.items()),
        *(
            [f"Its root certificate is {Keyring(folder).root_path}: {root.fingerprint}"]
            if root
            else []
        ),
        f"Start it with: daykey serve {role} --data {run.data.path}",
    )
