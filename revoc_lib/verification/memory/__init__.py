"""What a verifier remembers, and holding issuers to it."""
