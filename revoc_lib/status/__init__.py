"""The status layer: what an issuer publishes for each day, and how a grant opens it.

It knows a credential as an id and a holder key, and nothing of SD-JWT.
"""
