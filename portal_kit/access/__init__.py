"""Who may use a service: operators, sessions, tokens and nonces."""
