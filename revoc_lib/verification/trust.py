"""What a verifier knows of an issuer before it sees any credential."""

from collections.abc import Sequence
from dataclasses import dataclass

from revoc_lib.jose import PublicKey


@dataclass(frozen=True, kw_only=True)
class TrustedIssuer:
    """Tables are fetched from `tables_url` alone, whatever address a credential names."""

    identifier: str
    keys: Sequence[PublicKey]
    tables_url: str
