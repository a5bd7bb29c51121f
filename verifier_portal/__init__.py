"""The verifier: it scans and checks presentations, and keeps cases."""
