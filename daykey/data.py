"""The data folder: one subfolder for each role, and the demo's state beside them."""

from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from daykey.demo.state import DemoFile
from portal_kit.storage.folder import Clock, ServiceFolder
from portal_kit.storage.steady_clock import DEMO_MARK
from revoc_lib import InputError

if TYPE_CHECKING:  # A command loads only the role that it opens.
    from issuer_portal.service import Issuer
    from verifier_portal.service import VerifierService
    from wallet_app.service import WalletService

ROLES = ("issuer", "wallet", "verifier", "authority")  # In the order of their ports.
FIRST_PORT = 8400


def real_time() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Data:
    path: Path

    @property
    def demo(self) -> DemoFile:
        return DemoFile(self.path / "demo.json")

    def folder(self, role: str) -> ServiceFolder:
        return ServiceFolder(self.path / role)

    def demo_mark(self, role: str) -> Path:
        """It travels with the role's folder, so a copy is still known for sample data."""
        return self.folder(role).private / DEMO_MARK

    def clock(self, role: str) -> Clock:
        return self.demo.now if self.demo_mark(role).exists() else real_time

    def issuer(self) -> closing["Issuer"]:
        from issuer_portal.service import open_issuer

        return closing(open_issuer(self.folder("issuer").path, self.clock("issuer")))

    def wallets(self) -> closing["WalletService"]:
        from wallet_app.service import open_wallets

        return closing(open_wallets(self.folder("wallet").path, self.clock("wallet")))

    def verifier(self) -> closing["VerifierService"]:
        from verifier_portal.service import open_verifier

        return closing(open_verifier(self.folder("verifier").path, self.clock("verifier")))

    def require_real(self, role: str) -> None:
        if self.demo.path.exists() or self.demo_mark(role).exists():
            raise InputError(
                "demo_data",
                f"{self.path} holds the demo, whose passwords are public. Run it with "
                "'daykey demo', or name another folder with --data for a real service.",
            )

    def require_nothing_real(self) -> None:
        for role in ROLES:
            if self.folder(role).exists() and not self.demo_mark(role).exists():
                raise InputError(
                    "real_data",
                    f"{self.path} holds a real {role}, and the demo never touches real data. "
                    "Name another folder with --data.",
                )
