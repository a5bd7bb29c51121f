"""Every kind of claim from a sheet, with portraits from a ZIP."""

import csv
from datetime import date
from io import BytesIO
from threading import Event

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from issuer_portal.actions import lookup
from issuer_portal.actions.bulk import jobs
from issuer_portal.actions.bulk.columns import columns, usual_columns
from issuer_portal.actions.bulk.importing import BadRowsError
from issuer_portal.actions.bulk.offers import BulkIssue, offers_csv
from issuer_portal.spreadsheets import numbers
from issuer_portal.spreadsheets.albums import Album, Archive
from issuer_portal.spreadsheets.tables import Column, Upload, read_table, table_in
from portal_kit import pictures
from portal_kit.wording.exports import to_csv
from revoc_lib import InputError, confinement
from tests.support.batches import add_types
from tests.support.people import types_from
from tests.support.photos import BLUE, RED, looks_like, plain, zip_of
from tests.support.served import eventually
from tests.support.spreadsheets import workbook
from tests.support.stack import words

ZIP = zip_of({"p/Rossi.JPG": plain(RED), "p/neri.png": plain(BLUE, "PNG"), "p/cut.jpg": b"\xff"})
DRIVERS = [
    [
        *("Surname", "First name", "Date of birth", "Photo", "Sex", "Height", "Nationality"),
        *("Driving privileges 1 category", "driving_privileges[1].issue_date"),
        *("driving_privileges.1.codes", "DRIVING_PRIVILEGES.2", "Expiry date"),
    ],
    ["Rossi", "Ada", date(1990, 12, 31), "rossi", 2, 170.0, "Italy", "b", "31/1/2009", "01", "A1"],
    ["@Neri", "Bo", "1 Feb 1985", "neri.png", "male", None, None, "C", *[None] * 3, "2030-01-31"],
]
SHORT = "family_name,given_name,birth_date,portrait,driving_privileges\n"


def album():
    return Album(Archive(BytesIO(ZIP)).pictures(max))


def test_licences_with_portraits_are_imported_once(stack, monkeypatch):
    started, kept = [], album()
    monkeypatch.setattr(
        pictures, "confined", lambda *given: started.append(1) or confinement.confined(*given)
    )

    def imported(data, album=lambda: kept):
        return BulkIssue(stack.issuer, "mdl", Upload(data), album).run("test", max)

    with pytest.raises(InputError, match="has no certificate"):
        imported(to_csv(DRIVERS))
    add_types(stack)
    first = imported(workbook(DRIVERS))
    ada, bo = (line.credential for line in first.lines)
    assert looks_like(ada.claims["portrait"], RED)
    assert looks_like(bo.claims["portrait"], BLUE)
    assert [ada.claims[name] for name in ("sex", "height", "nationality")] == [2, 170, "IT"]
    assert ada.claims["driving_privileges"] == [
        {"vehicle_category_code": "B", "issue_date": "2009-01-31", "codes": [{"code": "01"}]},
        {"vehicle_category_code": "A1"},
    ]
    assert (bo.claims["sex"], bo.valid_until, first.notes) == (1, date(2030, 1, 31), [])
    export = offers_csv(stack.issuer, first)
    rows = list(csv.DictReader(export.decode("utf-8-sig").splitlines()))
    assert (rows[1]["family_name"], rows[1]["portrait"]) == ("'@Neri", "neri.png")
    for again in (export, to_csv(DRIVERS)):
        assert [line.credential.id for line in imported(again).lines] == [ada.id, bo.id]
    assert not started
    in_cells = [[*DRIVERS[0]], *([*row] for row in DRIVERS[1:])]
    in_cells[1][3], in_cells[2][3] = map(pictures.data_url, (plain(RED), plain(BLUE, "PNG")))
    again = imported(to_csv(in_cells), None)
    assert (again.new, len(started)) == (0, 1)
    assert "base64" not in offers_csv(stack.issuer, again).decode()

    bad = ["A,B,1990-01-01,nobody.jpg,B", "C,D,1990-01-01,cut.jpg,B", "E,F,1990-01-01,,B"]
    with pytest.raises(BadRowsError) as caught:
        imported((SHORT + "\n".join([*bad, "G,H,2990-01-01,rossi,B"])).encode())
    for number, said in enumerate(("not in the ZIP", "not a picture", "missing", "future"), 2):
        assert said in caught.value.problems[number]
    with pytest.raises(BadRowsError, match="Row 2: Age over 18 is filled in from birth_date"):
        imported(f"age_over_18,{SHORT}yes,A,B,2020-01-01,rossi,B".encode())
    with pytest.raises(BadRowsError, match="no ZIP"):
        imported(f"{SHORT}{bad[0]}".encode(), None)
    with pytest.raises(InputError, match=r"meant to be driving_privileges\.1\.issue_date"):
        imported(f"driving_privileges.1.isue_date,{SHORT},{bad[0]}".encode())
    assert lookup.search(stack.issuer, "", 1).total == 2
    twins = f"{SHORT}A,B,1990-01-01,rossi,B\nC,D,1990-01-01,rossi,B".encode()
    assert imported(twins).notes == [
        "These rows share a picture with another: 2, 3.",
        "No row names 'p/neri.png' in the ZIP.",
    ]


def test_the_portal_decodes_once_and_takes_a_corrected_sheet(stack, monkeypatch):
    add_types(stack)
    clerk, may_decode, runs = stack.visitor("issuer"), Event(), []
    decode = Archive.pictures
    monkeypatch.setattr(jobs, "_WAIT_SECONDS", 0)
    monkeypatch.setattr(
        Archive, "pictures", lambda *given: runs.append(may_decode.wait(60)) or decode(*given)
    )

    def sheet(name):
        return {"file": ("a.csv", f"{SHORT}Rossi,Ada,1990-12-31,{name},B\n".encode())}

    def page_without(text):
        return eventually(lambda: text not in (said := words(clerk.get(job))) and said)

    assert "such as rossi.jpg" in words(clerk.get("/bulk"))
    for kind, data, said in (("mdl", b"no", "not in a ZIP"), ("diploma", ZIP, "has no pictures")):
        assert said in words(clerk.post("/bulk", sheet("a") | {"pictures": ("p", data)}, type=kind))
    waiting = clerk.post("/bulk", sheet("rosi") | {"pictures": ("p.zip", ZIP)}, type="mdl")
    job = waiting.url.removeprefix(clerk.url)
    assert "0 of 3 files done" in words(clerk.post(job, step="confirm"))
    may_decode.set()
    assert "Row 2: Portrait names 'rosi'" in page_without("Preparing")
    stack.restart("issuer")
    preview = clerk.post(job, sheet("rossi"), step="correct")
    assert 'alt="The picture of row 2"' in preview.text
    job = preview.url.removeprefix(clerk.url)
    clerk.post(job, step="confirm")
    assert "1 offer made" in page_without("Importing")
    (row,) = lookup.search(stack.issuer, "rossi", 1).items
    assert looks_like(row.claims["portrait"], RED)
    assert runs == [True]


def test_the_command_and_each_types_empty_sheet(desk, tmp_path):
    for kind in desk.stack.issuer.settings.types.values():
        usual = [column.name for column in usual_columns(kind)]
        table = read_table(
            Upload(to_csv([usual, ["?"] + [""] * (len(usual) - 1)])), columns(kind), "cp1252", 9
        )
        assert (list(table.rows[2]), table.notes) == (usual, [])
    (tmp_path / "p.zip").write_bytes(ZIP)
    (tmp_path / "a.csv").write_text(
        "Surname;Forename;DOB;Place of birth: Town;place_of_birth.country;Nationality;Portrait\n"
        "Rossi;Ada;31.12.1990;Roma;it;IT, DE;rossi.jpg\n"
    )
    done = desk.run("issuer", "import", "pid", tmp_path / "a.csv", "--pictures", tmp_path / "p.zip")
    claims = done["records"][0]["claims"]
    assert claims["place_of_birth"] == {"locality": "Roma", "country": "IT"}
    assert (claims["nationalities"], claims["picture"]) == (["IT", "DE"], "rossi.jpg")


def test_a_claims_label_comes_before_a_usual_heading():
    kinds = types_from("""
    types.own.claims.ends = { kind = "date", label = "Date of expiry" }
    types.filled.claims.ends = { fill = "expiry_date", label = "Date of expiry" }
    """)
    for type_id, name in (("own", "ends"), ("filled", "valid_until")):
        table = read_table(Upload(b"Date of expiry\n2030-01-31"), columns(kinds[type_id]), "", 9)
        assert table.rows == {2: {name: "2030-01-31"}}


def test_the_room_for_a_zip_is_not_room_in_memory(stack):
    clerk = stack.visitor("issuer")
    assert clerk.post("/bulk", {f"file{n}": ("a", b"") for n in range(20)}).status_code == 413
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    in_chunks = iter([b"a=", b"x" * (2 << 20)])
    answer = clerk.http.post(f"{clerk.url}/bulk", data=in_chunks, headers=form, timeout=60)
    assert answer.status_code == 413


def read(data):
    wanted = [Column("n", is_number=True), Column("ok", is_boolean=True)]
    table = read_table(Upload(data), wanted, "cp1252", 9)
    return [text for row in table.rows.values() for text in row.values()], table.problems


def test_numbers_and_truths_as_spreadsheets_save_them():
    cells = [["n", "ok"], [0.1 + 0.2, True], [1e-7, False], [1.234, 0], [-5.0, "ja"]]
    texts = ["0.3", "True", "0.0000001", "False", "1.234", "0", "-5", "ja"]
    assert read(workbook(cells)) == (texts, {})
    assert read(b"n;ok\n1,8;WAHR\n1.250;faux\n") == (["1.8", "yes", "1250", "no"], {})
    assert read(b'n,ok\n1.250,\n"1,250,000",\n') == (["1.250", "", "1250000", ""], {})
    for unsure in (b"n;ok\n1.250;\n", b'n,ok\n"1,250",\n', workbook([["n"], ["1.250"], [1.5]])):
        assert "could be 1250 or 1.250" in read(unsure)[1][2]


def test_a_code_keeps_the_zeros_that_its_workbook_shows():
    book = Workbook()
    for value in ("code", 1.06, 20.1, 1.234):
        book.active.append([value])
        book.active.cell(book.active.max_row, 1).number_format = "00.00"
    book.save(file := BytesIO())
    table = table_in(Upload(file.getvalue()), [Column("code")], "", 9)
    assert [row["code"] for row in table.rows.values()] == ["01.06", "20.10", "1.234"]


@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_with_its_marks_has_one_reading(number, marks):
    spelt = f"{number:,}".translate(str.maketrans(",.", marks))
    assert set(numbers.readings(spelt).values()) == {str(number)}
