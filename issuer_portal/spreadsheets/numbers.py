"""Numbers, and yes or no, as spreadsheets write them in each language. Neither is ever guessed."""

import re
from collections.abc import Iterable

# TRUE and FALSE, as a spreadsheet in a European language saves them in a CSV file.
_TRUE = "wahr vrai vero verdadero verdadeiro waar sant sand sann tosi prawda pravda igaz"
_FALSE = "falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis"
YES_OR_NO = dict.fromkeys(_TRUE.split(), "yes") | dict.fromkeys(_FALSE.split(), "no")
_SPELLINGS = {
    mark: re.compile(
        rf"([+-]?)([0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '\u2019\u202f][0-9]{{3}})+)"
        rf"(?:[{mark}]([0-9]+))?"
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, str]:
    """What the text may mean, by its decimal mark, as digits with a point."""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if parts := spelling.fullmatch(text.replace("\u2212", "-")):
            sign, whole, decimals = parts.groups()
            found[mark] = sign + re.sub(r"\D", "", whole) + (f".{decimals}" if decimals else "")
    return found


def mark_shown_by(texts: Iterable[str]) -> str | None:
    """The decimal mark that some of a column's numbers prove, if none of them proves the other."""
    proven = {next(iter(found)) for found in map(readings, texts) if len(found) == 1}
    return proven.pop() if len(proven) == 1 else None
