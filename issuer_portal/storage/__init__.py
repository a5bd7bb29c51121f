"""The issuer's database and files."""
