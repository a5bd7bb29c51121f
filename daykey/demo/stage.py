"""The running demo, as its own pages see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from daykey.data import Data
from daykey.roles import Role
from issuer_portal.service import Issuer
from verifier_portal.service import VerifierService
from wallet_app.service import WalletService


@dataclass(frozen=True)
class Stage:
    data: Data
    roles: Mapping[str, Role]
    phone_address: str | None

    @property
    def issuer(self) -> Issuer:
        return cast(Issuer, self.roles["issuer"].app.extensions["daykey"])

    @property
    def wallets(self) -> WalletService:
        return cast(WalletService, self.roles["wallet"].app.extensions["daykey"])

    @property
    def verifier(self) -> VerifierService:
        return cast(VerifierService, self.roles["verifier"].app.extensions["daykey"])

    @property
    def samples(self) -> Mapping[str, str]:
        return self.data.demo.load().samples

    @property
    def urls(self) -> dict[str, str]:
        return {name: role.site.url for name, role in self.roles.items()}

    @property
    def phone_urls(self) -> dict[str, str]:
        """Other doors to the same apps. Credentials still name the loopback addresses."""
        if self.phone_address is None:
            return {}
        return {n: f"https://{self.phone_address}:{r.site.port}" for n, r in self.roles.items()}

    @property
    def phone_start(self) -> str | None:
        return f"{self.phone_urls['wallet']}/demo" if self.phone_address else None
