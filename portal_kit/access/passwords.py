"""Argon2id, for operators' passwords and wallets' passphrases."""

import secrets
import unicodedata
from dataclasses import dataclass, field
from threading import BoundedSemaphore
from typing import Any

from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from revoc_lib.values.encoding import Fields
from revoc_lib.values.errors import InputError

SHORTEST_SECRET = 10
_AT_ONCE = BoundedSemaphore(2)  # Each run holds its memory cost.


def check_strength(secret: str, *, what: str, field: str) -> None:
    if len(secret) < SHORTEST_SECRET:
        raise InputError(
            f"weak_{what}",
            f"The {what} is too short. Use at least {SHORTEST_SECRET} characters.",
            field=field,
        )


def check_repeated(secret: str, again: str, *, what: str) -> None:
    if secret != again:
        raise InputError("mismatch", f"The two {what}s differ. Type them again.", field="again")


@dataclass(frozen=True)
class Stretching:
    """The costs are RFC 9106's second recommendation. They are stored, so they can rise."""

    salt: bytes = field(default_factory=lambda: secrets.token_bytes(16))
    passes: int = 3
    lanes: int = 4
    kibibytes: int = 64 * 1024

    @classmethod
    def read(cls, fields: Fields) -> "Stretching":
        return cls(
            fields.sized("salt", 16),
            fields.integer("passes", 1, 10),
            fields.integer("lanes", 1, 16),
            fields.integer("kibibytes", 8 * 1024, 256 * 1024),
        )

    def to_fields(self) -> dict[str, Any]:
        return {
            "salt": self.salt,
            "passes": self.passes,
            "lanes": self.lanes,
            "kibibytes": self.kibibytes,
        }

    def key(self, secret: str) -> bytes:
        # Keyboards differ in how they spell an accented letter.
        typed = unicodedata.normalize("NFKC", secret).encode(errors="surrogatepass")
        argon2 = Argon2id(
            salt=self.salt,
            length=32,
            iterations=self.passes,
            lanes=self.lanes,
            memory_cost=self.kibibytes,
        )
        with _AT_ONCE:
            return argon2.derive(typed)
