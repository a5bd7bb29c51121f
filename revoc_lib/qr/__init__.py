"""Presentations as QR codes: packed, framed, drawn, and read back from files."""
