"""A service's signing keys and certificates."""
