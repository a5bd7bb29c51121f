"""The rules of RFC 5280, behind `revoc_lib.certificates` and `revoc_lib.revocation_lists`."""
