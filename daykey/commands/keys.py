"""Signing keys and their certificates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from daykey.commands.access import STAFFED_ROLE, note, staffed
from daykey.commands.common import INPUT_FILE, Function, Run, read_file, with_run
from daykey.data import real_time
from revoc_lib import InputError
from revoc_lib.signer import Signer
from revoc_lib.web.certifying import existing_signer
from revoc_lib.web.display import day_text
from revoc_lib.web.keyring import Keyring
from revoc_lib.web.settings import Site


def key_options(function: Function) -> Function:
    for option in (
        click.option("--key", type=INPUT_FILE, help="The P-256 private key of --cert, as PEM."),
        click.option("--cert", type=INPUT_FILE, help="Sign under this PEM certificate chain."),
        click.option("--make-ca", is_flag=True, help="Sign under a small CA of its own."),
    ):
        function = option(function)
    return function


@dataclass(frozen=True)
class KeyChoice:
    make_ca: bool = False
    cert: Path | None = None
    key: Path | None = None

    def apply(self, keyring: Keyring, site: Site, *, needs_certificate: bool = False) -> Signer:
        now = real_time()
        if (self.cert is None) != (self.key is None) or (self.cert and self.make_ca):
            raise click.UsageError("Give --cert with --key, or else --make-ca.")
        if self.cert is None or self.key is None:
            if self.make_ca or needs_certificate:
                keyring.make_authority(site, now)
            return keyring.change_key(site, now)
        given = existing_signer(read_file(self.cert, 1 << 20), read_file(self.key, 1 << 20), now)
        assert given.chain is not None
        if not given.chain.names(site.url):
            raise InputError(
                "wrong_certificate",
                f"The certificate does not name {site.url}. It needs that address, or its host, "
                "as a subject alternative name.",
            )
        return keyring.change_key(site, now, given)


@click.command("change-key")
@STAFFED_ROLE
@key_options
@with_run
def change_key(run: Run, role: str, **choice: Any) -> None:
    """Sign with a new key from now on. What was signed before stays good."""
    run.data.require_real(role)
    with staffed(run, role) as service:
        signer = KeyChoice(**choice).apply(service.keyring, Site.read(service.folder.settings()))
        fingerprint, chain = signer.key.public.thumbprint, signer.chain
        note(service, "changed the signing key", fingerprint)
    run.report(
        {"fingerprint": fingerprint, "valid_until": chain and chain.valid_until.isoformat()},
        f"The new key's fingerprint: {fingerprint}",
        *([f"Its certificate runs until {day_text(chain.valid_until)}."] if chain else []),
        *["Verifiers who pinned the old key must confirm this issuer again."] * (role == "issuer"),
    )
