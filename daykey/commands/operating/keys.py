"""Signing keys and their certificates."""

import sys
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

from daykey.commands.inputs import INPUT_FILE, actor, read_file
from daykey.commands.operating.access import STAFFED_ROLE
from daykey.invocation import Run, options, with_run
from issuer_portal.actions.disowning import OTHER_HOSTS, disown
from issuer_portal.actions.replacing import ids_to_replace
from issuer_portal.service import KEY_CHANGED
from portal_kit.keys.certifying import existing_signer
from portal_kit.keys.keyring import Keyring
from portal_kit.settings import Site
from portal_kit.wording.display import count_text, day_text
from portal_kit.wording.key_view import key_standing
from revoc_lib import InputError
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.key_periods import periods_to_json
from revoc_lib.trust.pkix.scope import is_for_issuing
from revoc_lib.trust.signer import Signer

key_options = options(
    click.option("--make-ca", is_flag=True, help="Sign under a small CA of its own."),
    click.option("--cert", type=INPUT_FILE, help="Sign under this PEM certificate chain."),
    click.option("--key", type=INPUT_FILE, help="The P-256 private key of --cert, as PEM."),
)


@dataclass(frozen=True)
class KeyChoice:
    make_ca: bool = False
    cert: Path | None = None
    key: Path | None = None

    def signer(self, role: str, site: Site, now: datetime) -> Signer | None:
        """The one in the files, if any are given."""
        if (self.cert is None) != (self.key is None) or (self.cert and self.make_ca):
            raise click.UsageError("Give --cert with --key, or else --make-ca.")
        if self.cert is None or self.key is None:
            return None
        given = existing_signer(read_file(self.cert), read_file(self.key), now)
        assert given.chain is not None
        _require_fit(given.chain, role, site.url)
        return given

    def take(self, keyring: Keyring, role: str, site: Site, now: datetime) -> Signer:
        given = self.signer(role, site, now)
        return keyring.change_key(
            site, now, keyring.certified_signer(site, now) if self.make_ca else given
        )

    def take_first(self, keyring: Keyring, role: str, site: Site, now: datetime) -> Signer:
        """With no choice, under its own CA: a verifier needs a certificate, as does an mdoc."""
        if self != KeyChoice():
            return self.take(keyring, role, site, now)
        own = keyring.certified_signer(site, now, is_sparing=role == "issuer")
        return keyring.change_key(site, now, own)


def _require_fit(chain: Chain, role: str, url: str) -> None:
    if role == "issuer" and not all(map(is_for_issuing, chain.certificates)):
        raise InputError(
            "wrong_certificate",
            "The certificate, or an authority above it, is kept to another use, such as TLS, so "
            "verifiers would refuse what it signs. Get one for signing documents.",
        )
    if role == "verifier" and urlsplit(url).hostname in chain.dns_names:
        return
    if not chain.names(url):
        host = (
            "A DNS name does only for a bare https://host."
            if role == "issuer"
            else "Its host as a DNS name does too."
        )
        raise InputError(
            "wrong_certificate",
            f"The certificate does not name {url}. It needs that address as a URI among "
            f"its subject alternative names. {host}",
        )


_CONFIRM_AGAIN = "Verifiers who pinned the old key must confirm this issuer again."


@click.command("change-key")
@STAFFED_ROLE
@key_options
@with_run
def change_key(run: Run, role: str, **choice: Any) -> None:
    """Sign with a new key from now on. What was signed before stays good."""
    run.data.require_real(role)
    take = KeyChoice(**choice).take
    if role == "issuer":
        with run.data.issuer() as issuer, issuer.changing_keys() as change:
            signer = take(issuer.keyring, role, issuer.settings.site, change.now)
            change.audit(actor(), KEY_CHANGED, detail=signer.key.public.thumbprint)
    else:
        with run.data.verifier() as verifier:
            signer = take(verifier.keyring, role, verifier.site, verifier.clock())
    fingerprint, chain = signer.key.public.thumbprint, signer.chain
    run.report(
        {"fingerprint": fingerprint, "valid_until": chain and chain.valid_until.isoformat()},
        f"The new key's fingerprint: {fingerprint}",
        *([f"Its certificate runs until {day_text(chain.valid_until)}."] if chain else []),
        *[_CONFIRM_AGAIN] * (role == "issuer"),
    )


@click.command("keys")
@with_run
def list_keys(run: Run) -> None:
    """List the signing keys, and the credentials that a disowned one signed."""
    with run.data.issuer() as issuer:
        periods, ids, now = issuer.keyring.periods(), ids_to_replace(issuer), issuer.clock()
    run.report(
        {"keys": periods_to_json(periods)["keys"], "to_replace": ids},
        *(f"{name}  {key_standing(period, now)}" for name, period in periods.items()),
        *(["\nTo replace, each with 'daykey issuer replace ID':", *ids] if ids else []),
    )


@click.command("disown-key")
@click.option("--fingerprint", required=True, help="As 'daykey issuer keys' shows it.")
@click.option("--cert", type=INPUT_FILE, help="Sign from now on under this PEM certificate chain.")
@click.option("--key", type=INPUT_FILE, help="The P-256 private key of --cert, as PEM.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@with_run
def disown_key(run: Run, fingerprint: str, yes: bool, **choice: Any) -> None:
    """Disown a stolen key, for good. If it is the current one, a new key takes its place."""
    warning = "Verifiers will refuse every credential that this key signed. It cannot be undone."
    if not yes and not sys.stdin.isatty():
        raise InputError("not_confirmed", f"{warning} To go on, add --yes.")
    if not yes:
        click.confirm(f"{warning} Disown it?", abort=True, err=True)
    with run.data.issuer() as issuer:
        given = KeyChoice(**choice).signer("issuer", issuer.settings.site, issuer.clock())
        done = disown(issuer, actor(), fingerprint.strip(), given)
        count, is_shared = len(ids_to_replace(issuer)), issuer.database.is_postgres
    run.report(
        {"fingerprint": done.current, "heads_signed": done.heads_signed, "to_replace": count},
        f"The key is disowned. Signed again: {count_text(done.heads_signed, 'earlier day')}.",
        *[f"The new key's fingerprint: {done.current}", _CONFIRM_AGAIN] * done.is_new_key,
        f"{count_text(count, 'credential')} to replace. 'daykey issuer keys' lists them.",
        *[OTHER_HOSTS] * is_shared,
    )
