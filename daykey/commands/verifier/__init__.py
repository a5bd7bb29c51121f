"""Checking, auditing and the trust list."""
