"""The day summary: every live credential's status in a few bits, without its reasons."""
