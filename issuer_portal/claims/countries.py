"""Countries by their ISO 3166-1 alpha-2 codes."""

import re
from functools import cache
from importlib.resources import files

NO_COUNTRY = "ZZ"  # ISO leaves this code to its users, so it claims to be no state's.
_USER_ASSIGNED = re.compile(r"AA|Q[M-Z]|X[A-Z]|ZZ")
# The signs on vehicles and licences. ISO 18013-5 allows an empty one where none applies.
DISTINGUISHING_SIGNS = {
    **{code: code for code in ("BG", "CH", "CY", "CZ", "DK", "GR", "HR", "IS", "LT", "LV")},
    **{code: code for code in ("MD", "NL", "NZ", "PL", "RO", "SK", "TR", "UA", NO_COUNTRY)},
    **{"AT": "A", "AU": "AUS", "BE": "B", "CA": "CDN", "DE": "D", "EE": "EST", "ES": "E"},
    **{"FI": "FIN", "FR": "F", "GB": "UK", "HU": "H", "IE": "IRL", "IT": "I", "JP": "J"},
    **{"LI": "FL", "LU": "L", "MT": "M", "NO": "N", "PT": "P", "SE": "S", "SI": "SLO"},
    "US": "USA",
}


@cache
def countries() -> dict[str, str]:
    """Codes by English name, from the time zone database. Kosovo has no official code."""
    lines = files("tzdata.zoneinfo").joinpath("iso3166.tab").read_text("utf-8").splitlines()
    rows = (line.split("\t") for line in lines if line and not line.startswith("#"))
    return {name: code for code, name in rows} | {"Kosovo": "XK"}


def issuer_country(text: str) -> str | None:
    """The code in capitals, if an issuer may have it."""
    code = text.strip().upper()
    return code if code in countries().values() or _USER_ASSIGNED.fullmatch(code) else None
