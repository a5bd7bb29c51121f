"""Trusting the keys in a file, by fingerprints that are known from elsewhere."""

from collections.abc import Iterable
from dataclasses import replace

from revoc_lib.trust.policy import Policy, TrustedIssuer, plain_name
from revoc_lib.values.errors import RefusedError


def known_by(unverified: Policy, fingerprints: Iterable[str]) -> Policy:
    """Only the keys and roots that are named, each as FINGERPRINT or as ISSUER=FINGERPRINT.

    Authorities need no fingerprint: the credential, signed by such a key, names its own.
    """
    pairs = [text.strip().rpartition("=") for text in fingerprints]
    bound = {(plain_name(issuer), name) for issuer, _, name in pairs if issuer}
    bare = {name for issuer, _, name in pairs if not issuer}
    roots = [root for root in unverified.roots if root.anchor.fingerprint in bare]
    bare -= {root.anchor.fingerprint for root in roots}
    bare -= {authority.fingerprint for authority in unverified.authorities}
    bare -= {name for _, name in bound}

    def with_known_keys(issuer: TrustedIssuer) -> TrustedIssuer:
        keys = {key.thumbprint: key for key in issuer.keys}
        own = {name for address, name in bound if address == plain_name(issuer.identifier)}
        # Otherwise the file would choose whose key each is, and one issuer could sign for another.
        if (loose := bare & keys.keys()) and (len(bare) > 1 or bound or roots):
            raise RefusedError(
                "ambiguous_fingerprint",
                f"Several fingerprints are given, and only the file says that {min(loose)} belongs "
                f"to {issuer.identifier[:200]}. Name each one's issuer, as in "
                "--fingerprint=https://issuer.example=FINGERPRINT.",
            )
        return replace(issuer, keys=[key for name, key in keys.items() if name in own | loose])

    issuers = [with_known_keys(issuer) for issuer in unverified.issuers]
    if not roots and not any(issuer.keys for issuer in issuers):
        whose = issuers[0].identifier[:200] if issuers else "The file"
        raise RefusedError("wrong_fingerprint", f"{whose} shows no key with that fingerprint.")
    return replace(unverified, issuers=issuers, roots=roots)
