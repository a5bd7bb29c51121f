"""Whose signatures an audit believes, and where it reads the tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from urllib.parse import urlsplit

from revoc_lib import HttpTables, InputError, Policy, TrustAnchor, TrustedRoot
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.trust.fingerprints import known_by
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.addresses import is_loopback, normal_address
from revoc_lib.verification.memory.head_files import HeadsFile
from verifier_portal.actions import conflicts, trusting
from verifier_portal.service import VerifierService


def named_trust(
    subject: HeadsFile | str,
    compared: Callable[[str], Iterable[HeadsFile]],
    fingerprints: Sequence[str],
    roots: Sequence[TrustAnchor],
    now: datetime,
) -> IssuerTrust:
    """By fingerprints and roots alone. `compared` gives others' files about an issuer."""
    anchors = list(roots)
    named = [*map(str.strip, fingerprints), *(anchor.fingerprint for anchor in anchors)]
    if isinstance(subject, HeadsFile):
        issuer = subject.unverified_issuer
        anchors += subject.unverified_anchors
    elif (profile := fetch_issuer(subject)).authority is None:
        raise _no_tables()
    else:
        issuer = profile.entry
        # The user has named the issuer, so no file says whose these are.
        named += [f"{issuer.identifier}={name}" for name in named if "=" not in name]
    keys = list(issuer.keys)
    for other in compared(issuer.identifier):  # They may hold keys that the issuer no longer shows.
        keys += other.unverified_issuer.keys
        anchors += other.unverified_anchors
    claimed = Policy(
        issuers=[replace(issuer, keys=keys)],
        roots=[TrustedRoot(anchor) for anchor in {a.fingerprint: a for a in anchors}.values()],
    )
    return IssuerTrust.of(known_by(claimed, named), issuer.identifier, now)


def listed_trust(service: VerifierService, address: str, is_offline: bool) -> IssuerTrust:
    try:
        row = trusting.find_issuer(service, address)
    except InputError:
        if not trusting.anchors(service):
            raise
        return conflicts.trust_in(service, address if is_offline else normal_address(address))
    if row.authority is None:
        raise _no_tables()
    return conflicts.trust_in(service, row.identifier)


def _no_tables() -> InputError:
    return InputError("no_tables", "This issuer has no day tables, so there is nothing to audit.")


def reading_from(tables: str | None, trust: IssuerTrust) -> IssuerTrust:
    url = normal_address(tables) if tables else trust.issuer.tables_url
    return replace(trust, issuer=replace(trust.issuer, tables_url=url))


def tables_client(
    trust: IssuerTrust, service: VerifierService | None, tables: str | None
) -> HttpTables:
    """A private address is reached only if the user named it, not on the issuer's word."""
    issuer = trust.issuer
    named = [issuer.identifier, issuer.tables_url] if service or tables else [issuer.identifier]
    is_here = is_loopback(urlsplit(issuer.identifier).hostname or "")
    return HttpTables(private_networks=["127.0.0.0/8", "::1/128"] if is_here else [], trusted=named)
