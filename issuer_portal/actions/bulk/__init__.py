"""Issuing and restricting from a file."""
