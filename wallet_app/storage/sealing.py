"""AES-256-GCM under a key, or under a passphrase."""

import secrets

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from portal_kit.access.passwords import Stretching
from revoc_lib.values.encoding import Fields, label, to_cbor

FORMAT_VERSION = 1
_NONCE_BYTES = 12


def seal(key: bytes, data: bytes, context: bytes) -> bytes:
    nonce = secrets.token_bytes(_NONCE_BYTES)
    return nonce + AESGCM(key).encrypt(nonce, data, context)


def unseal(key: bytes, sealed: bytes, context: bytes) -> bytes | None:
    try:
        return AESGCM(key).decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], context)
    except (InvalidTag, ValueError):
        return None


def lock(passphrase: str, data: bytes, use: str) -> bytes:
    stretching = Stretching()
    sealed = seal(stretching.key(passphrase), data, label(use))
    return to_cbor({"v": FORMAT_VERSION, **stretching.to_fields(), "sealed": sealed})


def unlock(passphrase: str, locked: bytes, use: str) -> bytes | None:
    """None for a wrong passphrase, which cannot be told from a changed ciphertext."""
    return unlock_with(stretched(passphrase, locked, use), locked, use)


def stretched(passphrase: str, locked: bytes, use: str) -> bytes:
    """The slow half of unlocking. What it gives opens this one locking, and no later one."""
    return Stretching.read(_read_locked(locked, use)).key(passphrase)


def unlock_with(key: bytes, locked: bytes, use: str) -> bytes | None:
    return unseal(key, _read_locked(locked, use).get("sealed", bytes), label(use))


def _read_locked(locked: bytes, use: str) -> Fields:
    fields = Fields.from_cbor(locked, use.replace("-", " "))
    fields.require_version(FORMAT_VERSION)
    return fields
