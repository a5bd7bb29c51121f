"""A service's signing key, with its certificates if it has any."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from revoc_lib.trust import jose, key_periods
from revoc_lib.trust.certificates import Chain
from revoc_lib.values.errors import RefusedError, UnavailableError


@dataclass(frozen=True)
class Signer:
    key: jose.SigningKey
    chain: Chain | None = None
    earlier: Mapping[str, key_periods.KeyPeriod] = field(default_factory=dict)  # By fingerprint.
    is_sparing: bool = False  # Its certificate goes only into the credentials that need one.

    def for_credential(self, needs_certificate: bool) -> "Signer":
        return replace(self, chain=None) if self.is_sparing and not needs_certificate else self

    def check_usable(self, now: datetime) -> None:
        try:
            if self.chain:
                self.chain.check_dates(now)
        except RefusedError as error:
            raise UnavailableError(
                error.code, f"This service cannot sign. {error.message}"
            ) from error

    def sign(self, typ: str, payload: bytes, now: datetime, **header: Any) -> str:
        self.check_usable(now)
        named_by = (
            {"x5c": self.chain.to_x5c()} if self.chain else {"kid": self.key.public.thumbprint}
        )
        return jose.sign(self.key, typ, payload, **named_by, **header)

    def sign_status(self, typ: str, payload: bytes, now: datetime) -> str:
        """Every verifier fetches these fresh, so they are where it vouches for its earlier keys."""
        said = {key_periods.MEMBER: key_periods.periods_to_json(self.earlier)}
        return self.sign(typ, payload, now, **(said if self.earlier else {}))
