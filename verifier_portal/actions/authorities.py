"""Learning the key authority of an issuer that only a root certifies."""

from revoc_lib import DaykeyError, RefusedError
from revoc_lib.credentials.credential import TableEntry
from revoc_lib.credentials.formats import read_presented
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.net.private_networks import parse_networks
from revoc_lib.verification.decision.issuers import identify
from verifier_portal.actions.learning import locked_keys, remember
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import KeysRow
from verifier_portal.storage.trust_list import mark_changed


def learn_authority(service: VerifierService, presentation: str) -> bool:
    """Whether the credential's authority is known now. Only an issuer's first one is learned.

    The credential names it by its fingerprint, under the certified key, so the parameters need
    no trust of their own. An issuer on the list keeps the authority that the operator confirmed.
    """
    listed = service.trust_list.current()
    issued = identify(read_presented(presentation), listed.policy, service.clock(), None, {})
    address, entry = issued.credential.terms.issuer, issued.credential.terms.status
    is_certified = issued.has_address and address not in listed.names and not issued.awaits_vouching
    if service.mirror or not is_certified or not isinstance(entry, TableEntry):
        return False
    remember(service, address)
    with service.database.session() as session:
        if (keys := session.get(KeysRow, address)) is None:
            return False
    if keys.authority is not None:  # Perhaps just now, in another check.
        return True
    try:
        shown = fetch_issuer(address, parse_networks(service.private_networks)).authority
    except DaykeyError as error:
        raise RefusedError(
            "untrusted_authority",
            f"This verifier does not know the key authority of {address[:200]} yet, and could "
            f"not ask it. Try again, or add the issuer by its address. {error.message}",
        ) from error
    if shown is None or shown.parameters.fingerprint != entry.authority_fingerprint:
        return False
    with service.database.session() as session:
        if (keys := locked_keys(session, address)).authority is None:
            keys.authority = shown.parameters.to_bytes()
            mark_changed(session)
    return True
