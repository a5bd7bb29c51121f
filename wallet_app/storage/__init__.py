"""Wallets at rest: everything but a wallet's name is encrypted."""
