"""OpenID4VP 1.0: requests, their DCQL queries, and answers."""
