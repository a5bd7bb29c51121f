"""Disowning a stolen key: nothing under it counts, so what it signed is signed or issued again."""

from dataclasses import dataclass

from sqlalchemy.exc import OperationalError

from issuer_portal.actions.publishing import publish
from issuer_portal.actions.signing_again import sign_archive_again
from issuer_portal.service import Issuer
from revoc_lib import InputError, UnavailableError
from revoc_lib.trust.signer import Signer

OTHER_HOSTS = "If this issuer runs on several hosts, copy private/signing-keys.json to each now."


@dataclass(frozen=True)
class Disowned:
    current: str  # The fingerprint of the key that signs from now on.
    is_new_key: bool
    heads_signed: int


def disown(issuer: Issuer, actor: str, fingerprint: str, given: Signer | None = None) -> Disowned:
    """Safe to repeat, which finishes one that was cut short."""
    keyring, before = issuer.keyring, issuer.keyring.signer().key.public.thumbprint
    if given is None and fingerprint == before and keyring.is_certified_elsewhere():
        raise InputError(
            "needs_certificate",
            "This is the current key, and verifiers know it by its certificate. Get a new one, and "
            "run 'daykey issuer disown-key' with --cert and --key. Nothing was changed.",
        )
    with issuer.changing_keys() as change:
        keyring.disown(fingerprint, issuer.settings.site, change.now, given)
        change.audit(actor, "disowned the signing key", detail=fingerprint)
    current = keyring.signer().key.public.thumbprint
    try:
        try:
            publish(issuer)
        finally:
            signed = sign_archive_again(issuer)
    except (OSError, OperationalError, UnavailableError) as error:
        cause = error.message if isinstance(error, UnavailableError) else "Look at the disk."
        raise UnavailableError(
            "not_published",
            f"The key is disowned, and the current one is {current}, but not all is published "
            f"under it. {cause} Then disown the key again, which finishes this.",
        ) from error
    return Disowned(current, current != before, signed)
