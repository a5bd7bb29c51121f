"""A workbook's text, in which _x000D_ spells a carriage return and _x005F_ an underscore."""

from io import BytesIO

from openpyxl import Workbook
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse


def unescaped(text: str) -> str:
    """Each escape is a UTF-16 unit, so two may make one letter. Half of one becomes U+FFFD."""
    return unescape(text).encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


class _Reader(ExcelReader):
    def read_strings(self) -> None:
        """openpyxl drops each "x005F_" here, after which text cannot be told from an escape."""
        if (part := self.package.find(SHARED_STRINGS)) is None:  # type: ignore[no-untyped-call]
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, node in iterparse(source):
                if (
                    node.tag == f"{{{SHEET_MAIN_NS}}}si"
                    and (text := Text.from_tree(node)) is not None
                ):
                    self.shared_strings.append(text.content)
                    node.clear()


def open_workbook(data: bytes) -> Workbook:
    """All of its text is still escaped, wherever it was stored."""
    reader = _Reader(BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read()
    return reader.wb
