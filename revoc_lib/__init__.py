"""Daykey's protocol: credential status that a verifier can read on chosen days only.

The names in `__all__` are the whole public API. Every submodule is private and may change.
"""

from revoc_lib.credentials.formats import IssuedCredential
from revoc_lib.hibe.authority import Authority
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.holder import HeldCredential
from revoc_lib.memory_issuer import MemoryIssuer
from revoc_lib.net.discovery import refreshed
from revoc_lib.net.transport import HttpStatusLists, HttpTables
from revoc_lib.qr.files import read_presentation
from revoc_lib.qr.frames import from_codes, to_codes
from revoc_lib.status.documents import Attachment, DayRestriction, Kind, Restriction
from revoc_lib.trust.certificates import TrustAnchor
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.trust.key_periods import KeyPeriod
from revoc_lib.trust.policy import Policy, Scope, TrustedIssuer, TrustedRoot
from revoc_lib.trust.revocation_lists import RevocationList
from revoc_lib.values.errors import DaykeyError, InputError, RefusedError, UnavailableError
from revoc_lib.verification.decision.verdict import DayResult, Status, Verdict
from revoc_lib.verification.fetching.sources import TableSource
from revoc_lib.verification.memory.store import VerifierMemory
from revoc_lib.verification.verifier import Verifier

__all__ = [
    "Attachment",
    "Authority",
    "AuthorityParameters",
    "DayRestriction",
    "DayResult",
    "DaykeyError",
    "HeldCredential",
    "HttpStatusLists",
    "HttpTables",
    "InputError",
    "IssuedCredential",
    "KeyPeriod",
    "Kind",
    "MemoryIssuer",
    "Policy",
    "PublicKey",
    "RefusedError",
    "Restriction",
    "RevocationList",
    "Scope",
    "SigningKey",
    "Status",
    "TableSource",
    "TrustAnchor",
    "TrustedIssuer",
    "TrustedRoot",
    "UnavailableError",
    "Verdict",
    "Verifier",
    "VerifierMemory",
    "from_codes",
    "read_presentation",
    "refreshed",
    "to_codes",
]
