"""The messages of OpenID4VCI 1.0 and OpenID4VP 1.0. No I/O."""
