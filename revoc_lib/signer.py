"""A service's signing key, with its certificates if it has any."""

from dataclasses import dataclass
from datetime import datetime

from revoc_lib import jose
from revoc_lib.certificates import Chain
from revoc_lib.errors import RefusedError, UnavailableError


@dataclass(frozen=True)
class Signer:
    key: jose.SigningKey
    chain: Chain | None = None

    def check_usable(self, now: datetime) -> None:
        try:
            if self.chain:
                self.chain.check_dates(now)
        except RefusedError as error:
            raise UnavailableError(
                error.code, f"This service cannot sign. {error.message}"
            ) from error

    def sign(self, typ: str, payload: bytes, now: datetime) -> str:
        self.check_usable(now)
        named_by = (
            {"x5c": self.chain.to_x5c()} if self.chain else {"kid": self.key.public.thumbprint}
        )
        return jose.sign(self.key, typ, payload, **named_by)
