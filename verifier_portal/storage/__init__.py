"""The verifier's database, and its evidence files."""
