"""Trust in one issuer, for tests that work below the verifier."""

from revoc_lib import Policy, TrustedRoot
from revoc_lib.trust.fingerprints import known_by
from revoc_lib.trust.signatories import IssuerTrust
from tests.support.scene import START


def trust_in(entry, anchors=(), now=START):
    policy = Policy(issuers=[entry], roots=[TrustedRoot(anchor) for anchor in anchors])
    return IssuerTrust.of(policy, entry.identifier, now)


def trust_by_fingerprint(heads_file, fingerprint):
    claimed = trust_in(heads_file.unverified_issuer, heads_file.unverified_anchors).policy
    return IssuerTrust.of(known_by(claimed, [fingerprint]), heads_file.issuer, START)
