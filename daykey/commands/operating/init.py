"""Making one real service."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

import daykey.data
import issuer_portal.service
import key_authority.service
import verifier_portal.service
import wallet_app.service
from daykey.commands.inputs import INPUT_FILE, ROLE
from daykey.commands.operating import authorities
from daykey.commands.operating.access import new_password
from daykey.commands.operating.keys import KeyChoice, key_options
from daykey.data import FIRST_PORT, ROLES
from daykey.invocation import Run, with_run
from portal_kit.keys.keyring import Keyring
from portal_kit.serving.server import tls_adapter
from portal_kit.settings import Site, parse_listen
from portal_kit.wording.text import clean_text
from revoc_lib.hibe.roster import checked_plan
from revoc_lib.values.addresses import normal_address

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def _usual_listen(url: str, role: str, has_tls: bool) -> tuple[str, int]:
    public = urlsplit(url)
    if public.scheme == "http":
        return public.hostname or "", public.port or 80
    if has_tls:
        return "0.0.0.0", public.port or 443  # noqa: S104  # A public service with its own TLS.
    return "127.0.0.1", FIRST_PORT + ROLES.index(role)


def _site(
    role: str,
    url: str | None,
    name: str | None,
    listen: str | None = None,
    tls: tuple[Path | None, Path | None] = (None, None),
    proxies: int | None = None,
) -> Site:
    url = normal_address(url or f"http://127.0.0.1:{FIRST_PORT + ROLES.index(role)}")
    has_tls = tls[0] is not None
    host, port = parse_listen(listen) if listen else _usual_listen(url, role, has_tls)
    name = clean_text(name or urlsplit(url).netloc, field="name", label="The name", longest=100)
    if proxies is None:
        proxies = int(url.startswith("https:") and not has_tls)
    return Site(name, url, host, port, *tls, proxies)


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
@click.option(
    "--country", metavar="CODE", help="Issuer: the country that its documents name, as IT."
)
@click.option("--proxies", type=click.IntRange(0, 8), help="Reverse proxies before it.")
@click.option(
    "--threshold", type=int, help="Authority: deal shares, of which this many make a key."
)
@click.option("--server", "servers", multiple=True, metavar="URL", help="Authority: one per share.")
@click.option("--share", "dealt", type=_FOLDER, help="Authority: serve this dealt folder's share.")
@key_options
@click.option("--no-ca", is_flag=True, help="Issuer: sign with a bare key, and issue no mdoc.")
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
    country: str | None,
    proxies: int | None,
    threshold: int | None,
    servers: tuple[str, ...],
    dealt: Path | None,
    no_ca: bool,
    **key_choice: Any,
) -> None:
    """Make the settings and secrets of one real service.

    The first operator's password comes from a prompt or DAYKEY_PASSWORD. An issuer or a verifier
    uses the PostgreSQL database in DAYKEY_DATABASE_URL, if that is set.

    With --threshold and several --server, an authority is dealt as shares, into one data folder
    for each server.
    """
    run.data.require_real(role)
    folder = run.data.folder(role)
    folder.require_unused()
    choice = KeyChoice(**key_choice)
    if choice != KeyChoice() and role not in ("issuer", "verifier"):
        raise click.UsageError("Only an issuer or a verifier signs with a certificate.")
    if no_ca and (role != "issuer" or choice != KeyChoice()):
        raise click.UsageError("--no-ca is for an issuer, without --make-ca, --cert or --key.")
    if role != "authority" and (threshold is not None or servers or dealt):
        raise click.UsageError("--threshold, --server and --share are for 'init authority'.")
    if threshold is not None or servers:
        if threshold is None:
            raise click.UsageError("Say with --threshold how many of the servers make a key.")
        if url or listen or tls_cert or tls_key or dealt or proxies is not None:
            raise click.UsageError(
                "Dealing takes only --threshold, --server and --name. Give each server its TLS and "
                "its port on its own host, with: daykey init authority --share FOLDER"
            )
        sites = [_site(role, address, name) for address in checked_plan(threshold, servers)]
        authorities.deal_shares(run, threshold, sites)
        return
    share = authorities.read_share(dealt) if dealt else None
    if share and url and normal_address(url) != share.server.url:
        raise click.UsageError(f"This share was dealt for {share.server.url}. Leave --url out.")
    url = share.server.url if share else url
    site = _site(role, url, name, listen, (tls_cert, tls_key), proxies)

    def first_key(keyring: Keyring) -> None:
        if no_ca:
            keyring.change_key(site, daykey.data.real_time())
        else:
            choice.take_first(keyring, role, site, daykey.data.real_time())

    tls_adapter(site)  # Raises now for a certificate that `serve` could not use.
    fingerprints, notes = {}, []
    database_url = os.environ.get("DAYKEY_DATABASE_URL") or None
    if role == "authority":
        key_authority.service.initialise(folder.path, site, share)
        if share and dealt:
            notes = [
                f"It holds share {share.server.number}. Now delete the copy in {dealt / role}."
            ]
        profile = key_authority.service.open_authority(folder.path).profile
        fingerprints["authority"] = profile.parameters.fingerprint
    elif role == "issuer":
        profile = authorities.authority_to_pin(run, authority, authority_fingerprint)
        notes = authorities.describe_pinned(profile)
        account = (first_operator, new_password())
        issuer_portal.service.initialise(
            folder.path,
            site,
            profile,
            account,
            first_key,
            time_zone=time_zone,
            country=country,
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
            "url": site.url,
            "settings": folder.settings_path,
            "fingerprints": fingerprints,
        },
        f"Made the {role} for {site.url}. Its settings are in {folder.settings_path}.",
        *(f"The {whose}'s fingerprint: {value}" for whose, value in fingerprints.items()),
        *(
            [f"Its root certificate is {Keyring(folder).root_path}: {root.fingerprint}"]
            if root
            else []
        ),
        *notes,
        f"Start it with: daykey serve {role} --data {run.data.path}",
    )
