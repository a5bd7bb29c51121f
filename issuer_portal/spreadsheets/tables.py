"""Finding the wanted columns in a file, and reading the rows below them."""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import islice

from issuer_portal.spreadsheets import dates, grids, numbers
from issuer_portal.spreadsheets.decoding import decode
from portal_kit.wording.display import day_text
from revoc_lib import InputError
from revoc_lib.confinement import confined

MAX_FILE_BYTES = 20 * 1024 * 1024
ITEM = "#"  # In a column's name, it stands for the number of an item of a list.
_LONGEST_HEADING = 200
_SMALL_BYTES = 1024 * 1024
_ZIP_MAGIC = b"PK\x03\x04"
_ROWS_ABOVE_HEADER = 100
_SHEET_ERRORS = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)|#{4,}")


@dataclass(frozen=True)
class Column:
    name: str
    other_names: Sequence[str] = ()
    required: bool = False
    is_date: bool = False
    suspect: str | None = None  # A pattern for other headings that might mean this date.
    is_number: bool = False
    is_boolean: bool = False


@dataclass(frozen=True)
class Upload:
    """A file, with the answers to what it may leave open."""

    data: bytes = field(repr=False)
    encoding: str | None = None
    date_order: str | None = None
    ignore_columns: bool = False


@dataclass
class Table:
    """Rows and their problems by row number. Dates are ISO dates, and decimals have a point."""

    rows: dict[int, dict[str, str]] = field(default_factory=dict)
    problems: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.casefold()))


@dataclass(frozen=True)
class _Header:
    cells: list[str]
    places: Mapping[str, list[int]]  # Where each wanted column stands.
    below: grids.Grid
    hidden: Container[int] = ()
    has_decimal_points: bool = False  # Between commas, 1.234 is no thousand.


def read_table(upload: Upload, columns: Sequence[Column], code_page: str, most_rows: int) -> Table:
    if len(upload.data) > MAX_FILE_BYTES:
        raise grids.too_large(f"The file is over the limit of {MAX_FILE_BYTES >> 20} MB")
    if len(upload.data) <= _SMALL_BYTES and not upload.data.startswith(_ZIP_MAGIC):
        return table_in(upload, columns, code_page, most_rows)
    refusal = grids.too_large("The file takes more memory or time to read than the limit allows")
    return confined(refusal, table_in, upload, columns, code_page, most_rows)


def table_in(upload: Upload, columns: Sequence[Column], code_page: str, most_rows: int) -> Table:
    """In this process, with no bound on memory."""
    table = Table()
    header = _find_header(upload, columns, code_page, table.notes)
    table.notes += _check_headings(header, columns)
    width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    headings = [heading_key(cell) for cell in header.cells[:width]]
    suspects = _suspect_places(header, columns)
    fractions: set[tuple[int, str]] = set()
    for number, cells in header.below:
        if not any(cells) or [heading_key(cell) for cell in cells[:width]] == headings:
            continue
        if len(table.rows) + len(table.problems) == most_rows:
            raise grids.too_large(f"The file has more than the limit of {most_rows:,} rows")
        row = {name: "".join(cells[at : at + 1]) for name, (at,) in header.places.items()}
        fractions.update(
            (number, name)
            for name, (at,) in header.places.items()
            if at < len(cells) and isinstance(cells[at], grids.Fraction)
        )
        if suspects and not upload.ignore_columns:
            _ask_about_dates(suspects, header.cells, cells)
        if number in header.hidden:
            table.problems[number] = "It is hidden, as by a filter. Show it, or delete it."
        elif any(cells[width:]):
            table.problems[number] = (
                "It has more cells than the header. Quote text with separators."
            )
        elif grids.NOT_CALCULATED in row.values():
            table.problems[number] = (
                "A formula has no result yet. Open the file, and save it again."
            )
        elif broken := next(filter(_SHEET_ERRORS.fullmatch, row.values()), None):
            table.problems[number] = f"A cell shows the spreadsheet error {broken}. Correct it."
        elif any("\ufffd" in text for text in row.values()):
            table.problems[number] = "A letter was lost in an earlier conversion. Type it again."
        else:
            table.rows[number] = row
    if not table.rows and not table.problems:
        raise _bad_file("The file has a header, but no rows below it.")
    for column in columns:
        for name in (name for name in header.places if _is_of(name, column)):
            if column.is_date:
                _read_dates(table, name, upload.date_order)
            elif column.is_number:
                _read_numbers(table, name, header.has_decimal_points, fractions)
            elif column.is_boolean:
                for row in table.rows.values():
                    row[name] = numbers.YES_OR_NO.get(row[name].casefold(), row[name])
    return table


def _is_of(name: str, column: Column) -> bool:
    return re.sub(r"(?<=\.)[0-9]+(?=\.|$)", ITEM, name) == column.name


def _suspect_places(header: _Header, columns: Sequence[Column]) -> list[int]:
    used = {place for places in header.places.values() for place in places}
    patterns = [c.suspect for c in columns if c.suspect and c.name not in header.places]
    return [
        place
        for place, heading in enumerate(header.cells)
        if place not in used
        and any(re.search(pattern, heading_key(heading)) for pattern in patterns)
    ]


def _ask_about_dates(suspects: list[int], headings: list[str], cells: list[str]) -> None:
    """Dropping a start date in silence would revoke today what was meant for next year."""
    for place in suspects:
        if place < len(cells) and dates.looks_like_a_date(cells[place]):
            raise InputError(
                "unused_dates",
                f"The column '{headings[place][:40]}' holds dates, and would not be used. If it "
                "says when something starts or ends, give it the name of that column.",
                field="ignore_columns",
            )


def _bad_file(message: str) -> InputError:
    return InputError("bad_file", message, field="file")


def _find_header(
    upload: Upload, columns: Sequence[Column], code_page: str, notes: list[str]
) -> _Header:
    required = [column.name for column in columns if column.required]
    if upload.data.startswith(_ZIP_MAGIC):
        sheets = {
            name: replace(_header_in(grid, columns), hidden=hidden)
            for name, (grid, hidden) in grids.xlsx_grids(upload.data).items()
        }
        fitting = [name for name, found in sheets.items() if _is_whole(found.places, columns)]
        if len(fitting) > 1:
            raise _bad_file(f"Several sheets have these columns: {', '.join(fitting)}. Keep one.")
        candidates = [sheets[name] for name in fitting or sheets]
    elif upload.data.startswith(
        (b"\xd0\xcf\x11\xe0", b"%PDF-", b"\x89PNG", b"\xff\xd8", b"\x1f\x8b")
    ):
        raise grids.unreadable_workbook()
    else:
        text, remarks = decode(upload.data, upload.encoding, code_page)
        notes += remarks
        candidates = _csv_headers(text, columns)
    best = max(candidates, key=lambda found: len(found.places), default=None)
    if best is None or not _is_whole(best.places, columns):
        missing = [name for name in required if best is None or name not in best.places]
        raise _bad_file(
            f"No header row names these columns: {', '.join(missing or [columns[0].name])}. "
            f"The columns are: {', '.join(c.name for c in columns if ITEM not in c.name)}."
        )
    return best


def _csv_headers(text: str, columns: Sequence[Column]) -> list[_Header]:
    headers, failures = [], []
    for separator, grid in grids.csv_grids(text):
        try:
            headers.append(replace(_header_in(grid, columns), has_decimal_points=separator == ","))
        except InputError as error:  # It may only be the wrong separator.
            failures.append(error)
    if failures and not any(header.places for header in headers):
        raise failures[0]
    return headers


def _is_whole(found: Iterable[str], columns: Sequence[Column]) -> bool:
    names = set(found)
    return bool(names) and all(column.name in names for column in columns if column.required)


def _heading_reader(columns: Sequence[Column]) -> Callable[[str], str | None]:
    """Gives the name that a heading stands for, with the numbers of its items put in."""
    spellings = [(name, column.name) for column in columns for name in column.other_names]
    spellings += [(column.name, column.name) for column in columns]
    plain = {heading_key(spelt): name for spelt, name in spellings if ITEM not in name}
    numbered = [(_numbered_heading(spelt), name) for spelt, name in spellings if ITEM in name]

    def name_of(heading: str) -> str | None:
        if (found := plain.get(heading_key(heading))) or len(heading) > _LONGEST_HEADING:
            return found
        for pattern, name in numbered:
            if items := pattern.fullmatch(heading.casefold()):
                return name.replace(ITEM, "{}").format(*map(int, items.groups()))
        return None

    return name_of


def _numbered_heading(spelt: str) -> re.Pattern[str]:
    """For `codes.#.sign`, it takes `codes.1.sign`, `codes[0].sign` and `Codes 2 sign`."""
    marks = (
        "([0-9]{1,4}+)" if c == ITEM else c for c in spelt.casefold() if c.isalnum() or c == ITEM
    )
    return re.compile(r"[\W_]*".join([*marks, ""]))


def _header_in(grid: grids.Grid, columns: Sequence[Column]) -> _Header:
    """The first row with every required column, or else the row that comes nearest."""
    name_of = _heading_reader(columns)
    best = _Header([], {}, grid)
    for _, cells in islice(grid, _ROWS_ABOVE_HEADER):
        places: dict[str, list[int]] = {}
        for place, cell in enumerate(cells[: grids.MAX_COLUMNS]):
            if cell and (name := name_of(cell)):
                places.setdefault(name, []).append(place)
        if _is_whole(places, columns):
            return _Header(cells, places, grid)
        if len(places) > len(best.places):
            best = _Header(cells, places, grid)
    return best


def _check_headings(header: _Header, columns: Sequence[Column]) -> list[str]:
    for name, places in header.places.items():
        if len(places) > 1:
            raise _bad_file(f"The column {name} appears {len(places)} times. Keep one.")
    used = {place for (place,) in header.places.values()}
    ignored = [cell[:40] for place, cell in enumerate(header.cells) if cell and place not in used]
    absent = {
        heading_key(column.name): column.name
        for column in columns
        if column.name not in header.places
    }
    for heading in ignored:
        # Ignoring a misspelt "until" would suspend for ever.
        for meant in get_close_matches(heading_key(heading), absent, n=1, cutoff=0.8):
            name = absent[meant].replace(ITEM, "1")
            raise _bad_file(f"Is the column '{heading}' meant to be {name}? Rename it.")
    return [f"These columns are not used: {', '.join(ignored[:20])}."] if ignored else []


def _read_dates(table: Table, name: str, chosen: str | None) -> None:
    texts = {number: row[name] for number, row in table.rows.items() if row[name]}
    order = chosen or dates.order_shown_by(texts.values())
    if unsure := next((number for number in texts if dates.is_ambiguous(texts[number])), None):
        if order is None:
            either = " or ".join(map(day_text, dates.readings(texts[unsure]).values()))
            raise InputError(
                "ambiguous_date",
                f"Row {unsure}: {name} '{texts[unsure]}' could be {either}. "
                "Say whether the day or the month comes first.",
                field="date_order",
            )
        if chosen is None:
            way = dates.DATE_ORDERS[order]
            table.notes.append(f"Dates in {name} are read {way}, as its other dates show.")
    for number, text in texts.items():
        found = dates.readings(text)
        day = found.get(order) if order else next(iter(found.values()), None)
        if day is None:
            del table.rows[number]
            way = f" with the {dates.DATE_ORDERS[order]}" if found and order else ""
            table.problems[number] = (
                f"{name} '{text[:40]}' is not a date{way}. Write it as 1990-12-31, "
                "with all four digits of the year."
            )
        else:
            table.rows[number][name] = day.isoformat()


def _read_numbers(
    table: Table, name: str, has_decimal_points: bool, fractions: Container[tuple[int, str]]
) -> None:
    """What is no number stays as it is, for the claim's own message."""
    typed = {n: row for n, row in table.rows.items() if (n, name) not in fractions}
    shown = numbers.mark_shown_by(row[name] for row in typed.values())
    for number, row in typed.items():
        found = numbers.readings(text := row[name])
        marks = set(shown or "") | ({"."} if has_decimal_points and "." in text else set())
        if len(set(found.values())) < 2:
            row[name] = next(iter(found.values()), text)
        elif len(marks) == 1:
            row[name] = found[marks.pop()]
        else:
            del table.rows[number]
            whole, decimal = sorted(found.values(), key=len)
            table.problems[number] = (
                f"{name} '{text}' could be {whole} or {decimal}. Write {whole}, or {decimal}0."
            )
