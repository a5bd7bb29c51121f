"""CSV and XLSX files as numbered rows of text."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO
from typing import Any, TypeAlias

from issuer_portal.spreadsheets.markup import SheetMarkup
from issuer_portal.spreadsheets.strings import open_workbook, unescaped
from revoc_lib import DaykeyError, InputError

Grid: TypeAlias = Iterator[tuple[int, list[str]]]

MAX_COLUMNS = 256
MAX_UNZIPPED_BYTES = 60 * 1024 * 1024
NOT_CALCULATED = "#NOT CALCULATED"
_LAST_SHEET_ROW = 1_048_576
_LONGEST_LINE = 1_000_000
_LINE = re.compile(r"(?!\Z)[^\r\n]*(?:\r\n?|\n)?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\x1a"))


class Fraction(str):
    """A workbook's own number with decimals, whose point can mean nothing else."""


def _tidy(text: str) -> str:
    text = text.translate(_INVISIBLE).replace("\xa0", " ").strip()
    # How spreadsheets, and our own exports, mark a cell as text.
    if marked := re.fullmatch(r'="([^"]*)"|\'([=+@-].*)', text, re.DOTALL):
        return marked[1] or marked[2] or ""
    return text


def csv_grids(text: str) -> Iterator[tuple[str, Grid]]:
    """One reading for each separator that the file might use."""
    declared = re.match(r'"?sep=([^\r\n])"?[ \t]*[\r\n]', text, re.IGNORECASE)
    for separator in [declared[1]] if declared and declared[1] not in '" ' else ",;\t|":
        yield separator, _csv_rows(text, separator)


def _csv_rows(text: str, separator: str) -> Grid:
    number = start = end = 0

    def lines() -> Iterator[str]:
        nonlocal end
        for count, line in enumerate(_LINE.finditer(text), start=1):
            end = line.end()
            if end - start > _LONGEST_LINE:
                raise csv.Error("a row far too long")
            if count > _LAST_SHEET_ROW:
                raise too_large(f"The file has more than {_LAST_SHEET_ROW:,} lines")
            yield line[0]

    try:
        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
        for number, cells in enumerate(reader, start=1):
            # An unclosed quote would swallow the rows below it without a word.
            spans_lines = any("\n" in cell or "\r" in cell for cell in cells)
            if spans_lines and text.count('"', start, end) % 2:
                raise _unclosed_quote(number)
            start = end
            yield number, [cell and _tidy(cell) for cell in cells]
    except csv.Error as error:
        raise _unclosed_quote(number + 1) from error


def too_large(what: str) -> InputError:
    return InputError("too_large", f"{what}. Split it.", field="file")


def _unclosed_quote(number: int) -> InputError:
    return InputError(
        "bad_file",
        f"Row {number} has a quote that is never closed, or a cell far too long. Correct it.",
        field="file",
    )


def xlsx_grids(data: bytes) -> dict[str, tuple[Grid, set[int]]]:
    """The visible sheets by name, each with the numbers of its hidden rows."""
    try:
        _check_unzipped_size(data)
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = open_workbook(data)
        visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
        return {unescaped(sheet.title): _sheet(sheet) for sheet in visible}
    except DaykeyError:
        raise
    except Exception as error:  # openpyxl raises all kinds of error for damaged input.
        raise unreadable_workbook() from error


def unreadable_workbook() -> InputError:
    return InputError(
        "bad_file",
        "The file is damaged, locked with a password, or neither CSV nor XLSX. "
        "Save it again as 'CSV UTF-8' or as an Excel workbook (.xlsx).",
        field="file",
    )


def _check_unzipped_size(data: bytes) -> None:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED_BYTES:
            raise too_large(f"The workbook unpacks to more than {MAX_UNZIPPED_BYTES >> 20} MB")


def _sheet(sheet: Any) -> tuple[Grid, set[int]]:
    with sheet._get_source() as source:
        markup = SheetMarkup(source)
    return _sheet_rows(sheet, markup), markup.hidden_rows


def _sheet_rows(sheet: Any, markup: SheetMarkup) -> Grid:
    def text(cell: Any) -> str:
        if cell.value is not None:
            return _cell_text(cell)
        is_written = hasattr(cell, "row")
        return NOT_CALCULATED if is_written and markup.lacks_result(cell.row, cell.column) else ""

    try:
        sheet.reset_dimensions()  # Some programs state a size that leaves rows out.
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            if number > _LAST_SHEET_ROW:
                raise ValueError("more rows than a sheet can have")
            yield number, [text(cell) for cell in cells[:MAX_COLUMNS]]
    except Exception as error:
        raise unreadable_workbook() from error


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # A format such as 00000 is how a sheet shows leading zeros.
        shown_as = cell.number_format or ""
        return str(int(value)).zfill(len(shown_as) if set(shown_as) == {"0"} else 0)
    if isinstance(value, float):
        # The 15 digits that a sheet shows, with no exponent.
        text = f"{Decimal(f'{value:.15g}'):f}"
        if zeros := re.fullmatch(r"00+\.(0+)", cell.number_format or ""):  # As for the code 01.10.
            padded = f"{value:0{len(zeros[0])}.{len(zeros[1])}f}"
            text = padded if Decimal(padded) == Decimal(text) else text
        return Fraction(text)
    return _tidy(unescaped(str(value)))
