"""CSV files for spreadsheets."""

import csv
from collections.abc import Iterable
from io import StringIO

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def _as_text(value: object) -> str:
    text = "" if value is None else str(value)
    # A leading apostrophe stops a spreadsheet from running the cell as a formula.
    is_risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if is_risky else text


def to_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """Quoted throughout, for programs that split at ';', and marked as UTF-8, for Excel."""
    output = StringIO()
    csv.writer(output, quoting=csv.QUOTE_ALL).writerows(map(_as_text, row) for row in rows)
    return output.getvalue().encode("utf-8-sig")
