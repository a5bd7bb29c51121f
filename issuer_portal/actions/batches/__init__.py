"""One credential as many copies, which no verifier can tie together."""
