"""What the codes in well-known claims mean. The code stays in sight, as it is what was signed."""

from functools import cache
from importlib.resources import files

_COUNTRY_CLAIMS = ("country", "country_code", "nationality", "nationalities", "citizenship")
# ISO/IEC 5218 has 0, 1, 2 and 9. The EU's PID rulebook adds the others.
_SEXES = {
    **dict(enumerate(("Not known", "Male", "Female", "Other", "Inter", "Diverse", "Open"))),
    9: "Not applicable",
}


@cache
def country_names() -> dict[str, str]:
    """By ISO 3166-1 alpha-2 code, from the table that comes with the time zones."""
    lines = (files("tzdata.zoneinfo") / "iso3166.tab").read_text("utf-8").splitlines()
    names = dict(line.split("\t")[:2] for line in lines if line and not line.startswith("#"))
    return names | {"GB": "United Kingdom"}


def code_text(name: str, value: object) -> str | None:
    """None for a value that is no known code in a claim of this name."""
    if name == "sex" and type(value) is int and value in _SEXES:
        return f"{_SEXES[value]} (code {value})"
    is_country = name in _COUNTRY_CLAIMS or name.endswith("_country")
    if is_country and isinstance(value, str) and value in country_names():
        return f"{country_names()[value]} ({value})"
    return None
