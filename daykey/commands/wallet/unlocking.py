"""What the holder's commands share: opening a wallet, and the file that a code goes to."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from daykey.commands.inputs import require_writable, secret
from daykey.invocation import Run
from wallet_app.actions import keeping, sharing
from wallet_app.service import DEFAULT_WALLET, WalletService
from wallet_app.storage.vault import Vault

WALLET_NAME = click.option(
    "--wallet", "name", default=DEFAULT_WALLET, help=f"Its name. Default: {DEFAULT_WALLET}."
)


@contextmanager
def unlocked(run: Run, name: str, *, create: bool = False) -> Iterator[tuple[Vault, WalletService]]:
    """With no wallet yet, the first use makes one."""
    with run.data.wallets() as service:
        is_new = create or not service.vaults.any_exists()
        prompt = "A new wallet's passphrase" if is_new else "The wallet's passphrase"
        passphrase = secret("DAYKEY_PASSPHRASE", prompt, is_new=is_new)
        if is_new:
            yield keeping.create_wallet(service.vaults, name, passphrase), service
        else:
            yield service.vaults.unlock(name, passphrase), service


def usable_file_type(out: Path) -> str:
    file_type = out.suffix.lower().removeprefix(".")
    sharing.check_file_type(file_type)
    require_writable(out)
    return file_type
