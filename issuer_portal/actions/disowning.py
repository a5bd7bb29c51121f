"""Disowning a stolen key: nothing under it counts, so what it signed is signed or issued again."""

from dataclasses import dataclass

from issuer_portal.actions.overview import note_in_audit
from issuer_portal.actions.publishing import publish
from issuer_portal.actions.signing_again import sign_archive_again
from issuer_portal.service import Issuer
from revoc_lib import InputError
from revoc_lib.signer import Signer

OTHER_HOSTS = "If this issuer runs on several hosts, copy private/signing-keys.json to each now."


@dataclass(frozen=True)
class Disowned:
    current: str  # The fingerprint of the key that signs from now on.
    is_new_key: bool
    heads_signed: int


def needs_certificate(issuer: Issuer, fingerprint: str) -> bool:
    """Whether the key's successor must come from someone else's certificate authority."""
    signer = issuer.keyring.signer()
    is_current = fingerprint == signer.key.public.thumbprint
    return is_current and signer.chain is not None and issuer.keyring.own_root() is None


def disown(issuer: Issuer, actor: str, fingerprint: str, given: Signer | None = None) -> Disowned:
    """Safe to repeat, which finishes one that was cut short."""
    keyring, before = issuer.keyring, issuer.keyring.signer().key.public.thumbprint
    if given is None and needs_certificate(issuer, fingerprint):
        raise InputError(
            "needs_certificate",
            "This is the current key, and verifiers know it by its certificate. Get a new one, and "
            "run 'daykey issuer disown-key' with --cert and --key. Nothing was changed.",
        )
    keyring.disown(fingerprint, issuer.settings.site, issuer.clock(), given)
    current = keyring.signer().key.public.thumbprint
    note_in_audit(issuer, actor, "disowned the signing key", fingerprint)  # And in the journal.
    publish(issuer)
    return Disowned(current, current != before, sign_archive_again(issuer))
