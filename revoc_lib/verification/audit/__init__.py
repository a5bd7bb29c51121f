"""Examining an issuer's whole archive, and comparing it with what others were shown."""
