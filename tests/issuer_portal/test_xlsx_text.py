"""XLSX spells some characters as _xHHHH_, wherever it keeps the text."""

import zipfile
from io import BytesIO

import pytest
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from tests.support.spreadsheets import table, workbook

FORMS = ["shared", "shared runs", "inline", "formula"]


def saved(form, *rows):
    strings = []

    def cell(text):
        if form == "inline":
            return f'<c t="inlineStr"><is><t>{text}</t></is></c>'
        if form == "formula":
            return f'<c t="str"><f>Z9</f><v>{text}</v></c>'
        strings.append(f"<t>{text}</t>" if form == "shared" else f"<r><t>{text}</t></r>")
        return f'<c t="s"><v>{len(strings) - 1}</v></c>'

    lines = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    with zipfile.ZipFile(BytesIO(workbook())) as empty:
        parts = {name: empty.read(name).decode() for name in empty.namelist()}
    parts["xl/worksheets/sheet1.xml"] = (
        f'<worksheet xmlns="{SHEET_MAIN_NS}"><sheetData>{lines}</sheetData></worksheet>'
    )
    items = "".join(f"<si>{text}</si>" for text in strings)
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}">{items}</sst>'
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", listed)
    output = BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return output.getvalue()


MEANINGS = {
    "Rossi_x000D_": "Rossi",
    "Via Roma_x000d_\nBari": "Via Roma\r\nBari",
    "A_x005F_x000D_": "A_x000D_",
    "A_x005f_x005F_x005F_B": "A_x005F_B",
    "box005F_7": "box005F_7",
    "A_x00D_ _X000D_": "A_x00D_ _X000D_",
    "_xD842__xDFB7_田": "𠮷田",
}


@pytest.mark.parametrize("form", FORMS)
def test_escapes_are_read_once_in_cells_and_headings(form):
    rows = [[text, "1990-12-31_x000D_"] for text in [*MEANINGS, "Half_xD842_"]]
    found = table(saved(form, ["Family_x000D_\nname", "birth_x005F_date"], *rows))
    assert list(found.rows.values()) == [
        {"family_name": name, "birth_date": "1990-12-31"} for name in MEANINGS.values()
    ]
    (problem,) = found.problems.values()
    assert "A letter was lost" in problem
