"""Files as people save them give the same rows as clean ones."""

from datetime import date
from io import BytesIO

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portal_kit.wording.exports import to_csv
from revoc_lib import InputError
from tests.support.scene import failing
from tests.support.spreadsheets import table, workbook

CLEAN = 'family_name,birth_date\nMüller,1990-12-31\n"Rossi, de",1985-02-01\n'
ROWS = [
    {"family_name": "Müller", "birth_date": "1990-12-31"},
    {"family_name": "Rossi, de", "birth_date": "1985-02-01"},
]


def rows(data, **answers):
    found = table(data, **answers)
    assert found.problems == {}
    return list(found.rows.values())


SHEET = [
    ["Family Name", "BIRTH DATE"],
    ["Müller", date(1990, 12, 31)],
    [],
    ["Rossi, de", "1 Feb 1985"],
]
SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": "family_name;birth_date;\nMüller;1990-12-31;\nRossi, de;1985-02-01;\n",
    "tabs": "family_name\tbirth_date\nMüller\t1990-12-31\nRossi, de\t1985-02-01",
    "sep line": "sep=|\nfamily_name|birth_date\nMüller|1990-12-31\nRossi, de|1985-02-01\n",
    "title": "Staff list, 2027\n\n" + CLEAN + ",\n\n",
    "header again": CLEAN.replace('"Rossi', 'Family name,Birth date\n"Rossi'),
    "spaces": ' Family-Name , Birth Date \n Müller\xa0, 1990-12-31\n "Rossi, de", 1985-02-01 \n',
    "other columns": 'n,birth_date,family_name\n1,1990-12-31,Müller\n2,1985-02-01,"Rossi, de"\n',
    "XLSX": workbook([["Notes"]], [["Staff list"], [], *SHEET]),
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_forms(name):
    assert rows(SAVED[name]) == ROWS


@pytest.mark.parametrize(
    "spelling",
    [
        *("1990/12/31", "19901231", "1990-12-31 00:00:00", "1990-12-31T00:00:00Z", "31.12.1990"),
        *("12/31/1990", "31-Dec-1990", "December 31, 1990", "Monday, 31st December 1990"),
    ],
)
def test_date_spellings(spelling):
    assert rows(CLEAN.replace("1990-12-31", f'"{spelling}"')) == ROWS


@pytest.mark.parametrize("spelling", ["31/12/90", "33238", "1990-02-30", "31 Foo 1990", "#N/A"])
def test_what_is_no_sure_date_is_a_bad_row(spelling):
    assert list(table(CLEAN.replace("1990-12-31", spelling)).problems) == [2]


def test_a_date_that_reads_two_ways_is_asked_about():
    unsure = CLEAN.replace("1985-02-01", "01/02/1985")
    with failing("ambiguous_date") as caught:
        table(unsure)
    assert (
        "Row 3: birth_date '01/02/1985' could be 1 Feb 1985 or 2 Jan 1985" in caught.value.message
    )
    assert rows(unsure, date_order="dmy") == ROWS
    assert rows(unsure, date_order="mdy")[1]["birth_date"] == "1985-01-02"
    proven = unsure.replace("1990-12-31", "31/12/1990")
    assert (rows(proven), len(table(proven).notes)) == (ROWS, 1)
    assert list(table(proven, date_order="mdy").problems) == [2]
    with failing("ambiguous_date"):
        table(proven + "Other,12/31/1990\n")


@pytest.mark.parametrize(("name", "encoding"), [("Иванов", "cp1251"), ("Wałęsa", "cp1250")])
def test_another_code_page_is_asked_about(name, encoding):
    data = CLEAN.replace("Müller", name).encode(encoding)
    with failing("unknown_encoding"):
        table(data)
    assert rows(data, encoding=encoding)[0]["family_name"] == name


def test_the_usual_code_page_is_reported():
    assert "read as cp1252" in table(CLEAN.encode("cp1252")).notes[0]


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ("", "No header row"),
        ("family_name\nMüller\n", "columns: birth_date."),
        ("family_name,birth_date\n", "no rows"),
        ("family_name,birth_date,Birth date\na,b,c\n", "appears 2 times"),
        ("family_name,birth_date,untill\na,b,c\n", "meant to be until"),
        (CLEAN.replace('de"', "de") + "Next,1990-01-01\n", "Row 3 has a quote"),
        (CLEAN + "A,1990-01-01\n" * 99, "limit of 100 rows"),
        (workbook(SHEET, SHEET), "Several sheets"),
        (workbook(SHEET)[:-200], "damaged"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save it again"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "binary",
)
def test_bad_files_name_their_cause(data, named):
    with pytest.raises(InputError, match=named):
        table(data)


def test_an_unquoted_separator_is_a_bad_row():
    assert list(table(CLEAN.replace('"', "")).problems) == [3]


@given(st.text('ab=+-@,;" é', min_size=1).map(str.strip).filter(bool))
def test_an_export_is_never_a_formula_and_reads_back(name):
    data = to_csv([["family_name", "birth_date"], [name, "1990-12-31"]])
    assert data.decode("utf-8-sig").splitlines()[1][1] not in "=+-@"
    assert rows(data)[0]["family_name"] == name


def test_hidden_rows_and_formulas_without_a_result_are_bad_rows():
    lines = [["family_name", "birth_date", "until"], *[["A", "1990-01-01"]] * 2]
    book, output = openpyxl.load_workbook(BytesIO(workbook(lines))), BytesIO()
    sheet = book.worksheets[1]
    sheet.append(["B", "1990-01-01", "=TODAY()+7"])
    sheet.row_dimensions[3].hidden = True
    book.save(output)
    found = table(output.getvalue())
    assert (list(found.rows), list(found.problems)) == ([2], [3, 4])
