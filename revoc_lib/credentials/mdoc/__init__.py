"""A credential as an mdoc of ISO/IEC 18013-5. Only `formats.py` imports these modules."""
