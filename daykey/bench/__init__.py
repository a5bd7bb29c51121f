"""Measuring the product's own storage, publisher and verifier, in a temporary folder."""
