"""The rules of RFC 5280, behind `certificates.py` and `revocation_lists.py`."""
