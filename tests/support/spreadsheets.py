"""Writes small workbooks, and reads any file as a table of people."""

from io import BytesIO

import openpyxl

from issuer_portal.spreadsheets.tables import Column, Upload, read_table

COLUMNS = [
    Column("family_name", required=True),
    Column("birth_date", required=True, is_date=True),
    Column("until", is_date=True),
]


def table(data, **answers):
    data = data.encode() if isinstance(data, str) else data
    return read_table(Upload(data, **answers), COLUMNS, "cp1252", 100)


def workbook(*sheets):
    book, output = openpyxl.Workbook(), BytesIO()
    for lines in sheets:
        sheet = book.create_sheet()
        for line in lines:
            sheet.append(line)
    book.save(output)
    return output.getvalue()
