"""Reaching the demo from a phone, whose browser allows the camera only over TLS."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import IPv4Address
from pathlib import Path

import ifaddr
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from portal_kit.keys.certifying import PEM, private_pem
from portal_kit.storage.files import write_atomically
from revoc_lib import InputError

_LIFETIME = timedelta(days=90)


def choose_address(typed: str) -> str:
    if not typed:
        return _own_private_address()
    with suppress(ValueError):
        address = IPv4Address(typed)
        if address.is_private and not address.is_unspecified and typed != "127.0.0.1":
            return typed
    raise InputError(
        "bad_address", "--phone takes this machine's private IPv4 address, as in 192.168.1.20."
    )


def _own_private_address() -> str:
    own = [IPv4Address(i.ip) for a in ifaddr.get_adapters() for i in a.ips if isinstance(i.ip, str)]
    usable = [a for a in own if a.is_private and not (a.is_loopback or a.is_link_local)]
    if not usable:
        raise InputError("no_network", "This machine is on no private network. Join the phone's.")
    # 172.16.0.0/12 comes last: that is where container bridges usually are.
    return str(min(usable, key=lambda address: (address.packed[0] == 172, -address.packed[0])))


def self_signed(folder: Path, address: str) -> Path:
    """A PEM file with a certificate and its key. It is kept, so that a phone is warned once."""
    path, now = folder / f"phone-{address}.pem", datetime.now(UTC)
    with suppress(FileNotFoundError, ValueError):
        if x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after_utc > now:
            return path
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Daykey demo")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(IPv4Address(address))]), False)
        .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .sign(key, hashes.SHA256())
    )
    write_atomically(path, certificate.public_bytes(PEM) + private_pem(key))
    return path
