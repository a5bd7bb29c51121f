"""BLS12-381 behind one small interface, with two back ends that give the same bytes."""

import os

from revoc_lib.hibe.curve.interface import Curve
from revoc_lib.values.errors import InputError


def select_curve(backend: str | None = None) -> Curve:
    """The named back end, or the one in DAYKEY_CURVE, or arkworks."""
    name = backend or os.environ.get("DAYKEY_CURVE") or "arkworks"
    if name == "arkworks":
        from revoc_lib.hibe.curve.arkworks import ArkworksCurve

        return ArkworksCurve()
    if name == "py_ecc":
        try:
            from revoc_lib.hibe.curve.reference import ReferenceCurve
        except ImportError as error:
            raise InputError(
                "missing_backend",
                "The py_ecc back end is not installed. In the checkout, run: "
                "pip install '.[reference]'",
            ) from error
        return ReferenceCurve()
    raise InputError(
        "unknown_backend",
        f"'{name}' is not a curve back end. Set DAYKEY_CURVE to arkworks or py_ecc.",
    )
