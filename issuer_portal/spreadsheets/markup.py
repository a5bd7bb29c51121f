"""What openpyxl does not show when it reads a sheet row by row.

Loading the whole sheet would show it, at some hundred bytes for each cell.
"""

from typing import IO, NoReturn
from xml.parsers import expat

from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.xml.constants import SHEET_MAIN_NS

_IN_SHEET = f"{SHEET_MAIN_NS} "


class SheetMarkup:
    """A sheet's hidden rows, and its formulas that were never calculated."""

    def __init__(self, source: IO[bytes]) -> None:
        self.hidden_rows: set[int] = set()
        self._formulas: dict[int, int] = {}  # By row, with a bit for each column.
        self._row = 0
        self._cell: dict[str, str] = {}
        self._last_named = "A1"
        self._cells_since = -1
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._start
        parser.StartDoctypeDeclHandler = self._refuse
        parser.ParseFile(source)

    def lacks_result(self, row: int, column: int) -> bool:
        """For a cell that has no value."""
        return bool(self._formulas.get(row, 0) >> column & 1)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.removeprefix(_IN_SHEET)
        # Rows and cells that do not name their place follow the one before.
        if name == "c":
            self._cell = attributes
            self._cells_since += 1
            if attributes.get("r"):
                self._last_named, self._cells_since = attributes["r"], 0
        elif name == "row":
            self._row = int(float(attributes.get("r", self._row + 1)))
            self._last_named, self._cells_since = "A1", -1
            if attributes.get("hidden") in ("1", "true"):
                self.hidden_rows.add(self._row)
        # A formula whose result is empty text has the type of text.
        elif name == "f" and self._cell.get("t", "n") == "n":
            column = coordinate_to_tuple(self._last_named)[1] + self._cells_since
            self._formulas[self._row] = self._formulas.get(self._row, 0) | 1 << column

    @staticmethod
    def _refuse(*_: object) -> NoReturn:
        raise ValueError("a sheet has no DTD, and its entities could expand without bound")
