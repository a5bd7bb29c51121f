"""The verifier's use cases, which the pages and the command line both call."""
