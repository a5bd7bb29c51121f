"""Which addresses a certificate names, and what its authorities let it do."""

import re
from contextlib import suppress
from ipaddress import ip_address

from cryptography import x509

from revoc_lib.trust.pkix.reading import extension_of

_HOST = r"[a-z0-9_-]+(?:\.[a-z0-9_-]+)*"
_SCHEME = r"[a-z][a-z0-9+.-]*:"
# Narrow, since readers of addresses disagree on user names, backslashes and escapes.
_WITH_HOST = re.compile(rf"{_SCHEME}//(?:({_HOST})\.?|\[([0-9a-f:]+)\])(?::[0-9]+)?(?:[/?#].*)?")

_ISSUING_USES = frozenset(
    x509.ObjectIdentifier(dotted)
    for dotted in (
        "2.5.29.37.0",  # Any use.
        "1.3.6.1.5.5.7.3.36",  # Document signing, RFC 9336.
        "1.0.18013.5.1.2",  # Document signer of a mobile driving licence.
        "1.0.18013.5.1.3",  # Its JWS signer.
        "1.0.23220.4.1.2",  # Document signer of other mobile documents.
        "1.3.130.2.0.0.1.2",  # Document signer of the EU's PID.
        "1.0.18013.5.1.7",  # Authority over driving licences' signers.
        "1.3.130.2.0.0.1.7",  # Authority over PID signers. Some signers carry it too.
    )
)


def is_for_issuing(certificate: x509.Certificate) -> bool:
    uses = extension_of(certificate, x509.ExtendedKeyUsage)
    return uses is None or not _ISSUING_USES.isdisjoint(uses)


def _alternative_names(leaf: x509.Certificate, kind: type[x509.GeneralName]) -> list[str]:
    names = extension_of(leaf, x509.SubjectAlternativeName) or ()
    return [name.value for name in names if isinstance(name, kind)]


def dns_names(leaf: x509.Certificate) -> list[str]:
    return [name.lower() for name in _alternative_names(leaf, x509.DNSName)]


def addresses(leaf: x509.Certificate) -> list[str]:
    """A host stands for one address alone, or an issuer could give each holder their own."""
    if uris := _alternative_names(leaf, x509.UniformResourceIdentifier):
        # Without a scheme, it could pass for another certificate's subject.
        return [uri for uri in uris if re.match(_SCHEME, uri.lower())]
    return [f"https://{name}" for name in dns_names(leaf) if re.fullmatch(_HOST, name)]


def names(leaf: x509.Certificate, address: str) -> bool:
    return any(address.removesuffix("/") == own.removesuffix("/") for own in addresses(leaf))


def permits_address(authority: x509.Certificate, address: str) -> bool:
    """RFC 5280 holds a name only to constraints of its own form. A host is held to all."""
    found = _WITH_HOST.fullmatch(address.lower())
    host = (found[1] or found[2]) if found else None
    forms: list[type[x509.GeneralName]] = [x509.DNSName, x509.UniformResourceIdentifier]
    with suppress(ValueError):
        ip_address(host or "")
        forms.append(x509.IPAddress)
    return all(permits_host(authority, host, form) for form in forms)


def permits_host(
    authority: x509.Certificate, host: str | None, form: type[x509.GeneralName]
) -> bool:
    constraints = extension_of(authority, x509.NameConstraints)
    if constraints is None:
        return True
    permitted, excluded = (
        [tree for tree in trees or () if isinstance(tree, form)]
        for trees in (constraints.permitted_subtrees, constraints.excluded_subtrees)
    )
    if host is None:
        return not permitted and not excluded
    if any(_holds(tree, host) for tree in excluded):
        return False
    return not permitted or any(_holds(tree, host) for tree in permitted)


def _holds(tree: x509.GeneralName, host: str) -> bool:
    if isinstance(tree, x509.IPAddress):
        return ip_address(host) in tree.value  # type: ignore[operator]
    base: str = tree.value.lower().removesuffix(".")
    host = host.removesuffix(".")
    if not base or base.startswith("."):
        return host.endswith(base)
    return host == base or (isinstance(tree, x509.DNSName) and host.endswith(f".{base}"))
