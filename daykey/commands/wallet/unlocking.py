"""What the holder's commands share: opening a wallet."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from daykey.commands.inputs import secret
from daykey.invocation import Run
from wallet_app.actions import keeping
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
