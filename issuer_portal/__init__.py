"""The issuer: it issues credentials, records restrictions and publishes each day's tables."""
