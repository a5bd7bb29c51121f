"""The verifier's side: whom it trusts, what it fetches, and the answer it gives."""
