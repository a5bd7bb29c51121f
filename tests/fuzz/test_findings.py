"""Inputs that once broke a parser."""

import io
import json
import zipfile
from datetime import date

import pytest

from issuer_portal.spreadsheets import dates
from tests.fuzz.harness import TARGETS, harnesses, offline
from tests.support.scene import failing

HARNESSES = harnesses(*TARGETS)


def json_with(**members):
    return lambda seed: json.dumps(json.loads(seed) | members).encode()


def history_reversed(seed):
    return json_with(history=json.loads(seed)["history"][::-1])(seed)


def replacing(old, new):
    def change(seed):
        assert old in seed
        return seed.replace(old, new, 1)

    return change


def in_the_database(change):
    def repack(seed):
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(seed)) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                data = old.read(name)
                new.writestr(name, change(data) if name == "database.sqlite3" else data)
        return packed.getvalue()

    return repack


FINDINGS = [
    (
        "role_backup_with_database",
        in_the_database(replacing(b"CREATE TABLE", b"CREATE TAB\xffE")),
        "damaged_data",
    ),
    ("signing_key_file", json_with(history=[]), "damaged_data"),
    ("signing_key_file", history_reversed, "damaged_data"),
    ("listening_place", lambda _: b"a:06537055370", "bad_address"),
    ("issuer_settings", lambda _: b"format = " + b"9" * 5000, "bad_settings"),
    ("issuer_settings", lambda _: b"format = 0x" + b"9" * 5000, "bad_settings"),
    ("issuer_settings", lambda _: b"format = " + b"[" * 5000, "bad_settings"),
    ("wallet_settings", replacing(b"root.pem", b"a" * 5000), "bad_settings"),
    ("authority_settings", replacing(b"key.pem", rb"\u0000"), "bad_settings"),
    ("csv_encoding", lambda _: b"unicode_escape", "unknown_encoding"),
]


@pytest.mark.parametrize(("name", "change", "code"), FINDINGS)
def test_it_is_refused(name, change, code):
    data = change(HARNESSES[name].seeds()[0])
    with offline(), failing(code):
        HARNESSES[name].check(data)


def test_a_cell_too_long_for_a_date_is_not_searched():
    assert dates.readings("1990-12-31" + " " * 50 + "10:00")["dmy"] == date(1990, 12, 31)
    assert dates.readings("1990-12-31" + " " * 1_000_000 + "10:00") == {}
