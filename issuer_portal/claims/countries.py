"""Countries by their ISO 3166-1 alpha-2 codes."""

import re
from functools import cache

from portal_kit.wording.codes import country_names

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
    """Codes by English name, in order. Kosovo has no official code, and the EU uses this one."""
    names = {"XK": "Kosovo", **country_names()}
    return dict(sorted((name, code) for code, name in names.items()))


def issuer_country(text: str) -> str | None:
    """The code in capitals, if an issuer may have it."""
    code = text.strip().upper()
    return code if code in countries().values() or _USER_ASSIGNED.fullmatch(code) else None
