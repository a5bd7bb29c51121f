"""Real commands on input at and past each limit. None may need more than 500 MB."""

import json
import sys
import zlib
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta

import pillow_heif
import pytest
from base45 import b45encode
from PIL import Image

from revoc_lib import confinement, to_codes
from revoc_lib.credentials import status_lists
from revoc_lib.credentials.key_binding import bind
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.qr.drawing import draw_code
from revoc_lib.qr.files import EVIDENCE_MAGIC, read_presentation
from revoc_lib.qr.frames import _message_name
from revoc_lib.values.encoding import to_base64, to_json, to_timestamp
from tests.limits import bombs
from tests.limits.bombs import MEGABYTE, deflated, saved, sheet_row, with_code
from tests.support.demo import run
from tests.support.photos import zip_of
from tests.support.scene import VERIFIER, failing
from tests.support.stack import PASSWORD, Stack
from verifier_portal.storage.evidence import Evidence

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Memory is bounded on Linux only.")
pillow_heif.register_heif_opener()

# The command's own peak and its largest child's, added as if they fell at the same moment.
MEASURED = """
import re, resource, sys
from daykey.cli import execute
execute(sys.argv[1:])
own = int(re.search(r"VmHWM:\\s*([0-9]+)", open("/proc/self/status").read())[1])
print(own + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""
FIFTY_MEGAPIXELS = (8192, 6144)
PERSON = sheet_row("Sample", "Zoë", "1990-12-31", "B")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with ExitStack() as cleanup:
        yield Stack(tmp_path_factory.mktemp("limits"), cleanup, datetime.now(UTC))


@pytest.fixture(scope="module")
def code(stack):
    (text,) = to_codes(stack.present(stack.issue(), claims=()))
    return draw_code(text, 8)


@pytest.fixture
def command(stack, tmp_path):
    """Runs with the file as its last argument."""

    def measured(*arguments, file):
        (tmp_path / "input").write_bytes(file)
        done = run(
            *(*arguments, tmp_path / "input", "--json", "--data", stack.path),
            command=(sys.executable, "-c", MEASURED),
            DAYKEY_PASSPHRASE=PASSWORD,
        )
        megabytes = int(done.stderr.split()[-1]) // 1024
        print(f"Peak: {megabytes} MB")
        assert megabytes < 500
        return json.loads(done.stdout)

    return measured


def frame(packed):
    return f"DK1:{_message_name(packed)}:1/1:{b45encode(packed).decode()}".encode()


def pdf_with_a_picture(side):
    return bombs.pdf(zlib.compress(b"595 0 0 842 0 0 cm /P Do"), side)


CODES_PAST_A_LIMIT = {
    "bytes": lambda: bytes(30 * MEGABYTE + 1),
    "characters": lambda: b"a" * 400_001,
    "wide characters": lambda: "😀".encode() + b"a" * (30 * MEGABYTE - 4),
    "presentation": lambda: b"eyJ" + b"a" * 192 * 1024 + b"~",
    "deflate": lambda: frame(zlib.compress(bytes(MEGABYTE), 9, -zlib.MAX_WBITS)),
    "line breaks": lambda: (b"DK1:00000000:1/2:" + b"0\n" * 100) * 1800,
    "pixels": lambda: bombs.png(8000, 6501),
    "PNG of 900 MB": lambda: bombs.png(15_000, 15_000),
    "PNG of one row": lambda: bombs.png(1_000_000, 1),
    "JPEG": lambda: bombs.jpeg_claiming(65_000, 65_000),
    "WebP": lambda: saved(Image.new("RGB", (4200, 4100)), "WEBP", method=0),
    "PDF pages": lambda: bombs.blank_pages(51),
    "PDF picture": lambda: pdf_with_a_picture(25_000),
    "PDF stream": lambda: bombs.pdf(deflated(b" " * MEGABYTE, 900)),
    "PDF shapes": lambda: bombs.pdf(deflated(b"0 0 1 1 re f\n" * 10_000, 500)),
}


@pytest.mark.parametrize("name", CODES_PAST_A_LIMIT)
def test_a_code_past_a_limit_is_refused(command, name):
    assert command("verify", file=CODES_PAST_A_LIMIT[name]())["error"] == "too_large"


MISSHAPEN_CODES = {
    "frames": (b"DK1:00000000:1/251:00", "damaged_code"),
    "nesting": (to_base64(b'{"a":' + b"[" * 100_000).encode() + b".AA.AA~", "malformed"),
}


@pytest.mark.parametrize("name", MISSHAPEN_CODES)
def test_a_code_that_no_wallet_can_make_is_refused(command, name):
    file, code = MISSHAPEN_CODES[name]
    assert command("verify", file=file)["error"] == code


def test_a_small_tiff_in_a_huge_tile_is_refused(command):
    assert command("verify", file=bombs.tiff_with_one_tile(256))["error"] == "no_code"
    # Its library does not tell that it ran out of memory.
    assert command("verify", file=bombs.tiff_with_one_tile(32_768))["error"] == "unreadable_file"


def white_on_nothing(code):
    picture = Image.new("RGBA", FIFTY_MEGAPIXELS, (255, 255, 255, 0))
    picture.paste("white", (4000, 3000), code.convert("L").point(lambda level: 255 - level))
    return picture


def padded(data):
    """Every reader passes over what follows the picture."""
    return data.ljust(30 * MEGABYTE, b"\x00")


LARGEST_PICTURES = {
    "PNG": lambda code: padded(saved(white_on_nothing(code), "PNG", compress_level=1)),
    "JPEG": lambda code: saved(with_code(code, "RGB", FIFTY_MEGAPIXELS), "JPEG", progressive=True),
    "WebP": lambda code: saved(with_code(code, "RGB", (4600, 3690)), "WEBP", method=0),
    "HEIC": lambda code: saved(
        with_code(code, "RGB", FIFTY_MEGAPIXELS), "HEIF", enc_params={"preset": "ultrafast"}
    ),
    "PDF": lambda code: saved(with_code(code.resize((2000, 2000), 0), "RGB", (6144, 8192)), "PDF"),
}


@pytest.mark.parametrize("name", LARGEST_PICTURES)
def test_the_largest_pictures_are_read(command, code, name):
    assert command("verify", "--deposit", file=LARGEST_PICTURES[name](code))["accepted"]


def test_the_largest_portrait_is_read(command, tmp_path):
    sheet = tmp_path / "a.csv"
    sheet.write_text(
        "Surname,Forename,DOB,Photo,Nationality,place_of_birth.country\nA,B,1990-01-01,a,IT,IT"
    )
    photos = zip_of({"a.png": padded(bombs.png(*FIFTY_MEGAPIXELS))})
    assert command("issuer", "import", "pid", sheet, "--preview", "--pictures", file=photos)["new"]


def test_a_reader_that_takes_too_long_is_stopped(monkeypatch):
    monkeypatch.setattr(confinement, "MAX_SECONDS", 0)
    with failing("too_large"):
        read_presentation(bombs.blank_pages(50))


def entities():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    return bombs.workbook(
        sheet_row("&e9;"), before=f'<!DOCTYPE a [<!ENTITY e0 "a">{levels}]>'.encode()
    )


SHEETS_PAST_A_LIMIT = {
    "bytes": (lambda: bytes(20 * MEGABYTE + 1), "too_large"),
    "rows": (lambda: bombs.csv(b"A,B,1990-12-31,B\n" * 50_001), "too_large"),
    "empty lines": (lambda: bombs.csv(b"\n" * 19 * MEGABYTE), "too_large"),
    "cells in a row": (lambda: bombs.csv(b"," * 19 * MEGABYTE), "bad_file"),
    "unpacked": (lambda: bombs.workbook(b" " * 60 * MEGABYTE), "too_large"),
    "cells": (
        lambda: bombs.workbook(b"<row>%b</row>" % (b'<a b=""/>' * 59 * (MEGABYTE // 9))),
        "too_large",
    ),
    "entities": (entities, "bad_file"),
}


@pytest.mark.parametrize("name", SHEETS_PAST_A_LIMIT)
def test_a_spreadsheet_past_a_limit_is_refused(command, name):
    make, code = SHEETS_PAST_A_LIMIT[name]
    assert command("issuer", "import", "driving_licence", file=make())["error"] == code


def people(row):
    """The most rows, of which the last is bad: the file is read whole, and nothing is issued."""
    dates = [*["1990-12-31"] * 49_999, "never"]
    return b"".join(row(f"N{n}", "Zoë 😀", day, "B", "x" * 370) for n, day in enumerate(dates))


def csv_row(*texts):
    return ",".join(texts).encode() + b"\n"


LARGEST_SHEETS = {
    "CSV": lambda: bombs.csv(people(csv_row)),
    "XLSX": lambda: bombs.workbook(people(sheet_row) + b'<row hidden="1"/>'),
}


@pytest.mark.parametrize("name", LARGEST_SHEETS)
def test_the_largest_spreadsheets_are_read(command, name):
    refusal = command("issuer", "import", "driving_licence", file=LARGEST_SHEETS[name]())
    assert refusal["error"] == "bad_rows"
    assert "Row 50001: birth_date 'never'" in refusal["message"]


def test_a_whole_sheet_of_merged_cells_is_not_unfolded(command):
    merged = b'<mergeCells><mergeCell ref="A3:XFD1048576"/></mergeCells>'
    file = bombs.workbook(PERSON + b'<row hidden="1"/>', merged)
    assert len(command("issuer", "import", "driving_licence", file=file)["records"]) == 1


def empty_lists(count):
    return b"\x9a" + count.to_bytes(4) + b"\x80" * count


def test_evidence_of_countless_values_is_refused(command):
    file = EVIDENCE_MAGIC + empty_lists(50_000_000)
    assert command("verify", "--evidence", file=file)["error"] == "too_large"


def long_value(kind, megabytes, start=b""):
    return kind + (megabytes * MEGABYTE).to_bytes(4) + start.ljust(megabytes * MEGABYTE, b"a")


BYTES, TEXT, WIDE = b"\x5a", b"\x7a", "😀".encode()
LARGEST_EVIDENCE = {
    "one value": (lambda: [long_value(BYTES, 199)], "too_large"),
    "wide text": (lambda: [long_value(TEXT, 1, WIDE)] * 199, "too_large"),
    "many tables": (lambda: [long_value(BYTES, 1)] * 199, "malformed"),
    "both": (lambda: [long_value(BYTES, 32)] * 5 + [long_value(TEXT, 32, WIDE)], "malformed"),
}


@pytest.mark.parametrize("name", LARGEST_EVIDENCE)
def test_the_largest_evidence_files(command, name):
    make, code = LARGEST_EVIDENCE[name]
    values = make()
    file = b"".join([EVIDENCE_MAGIC, b"\x98", bytes([len(values)]), *values])
    assert command("verify", "--evidence", file=file)["error"] == code


def test_a_grant_of_too_many_blocks_is_refused(stack, command):
    held = stack.issue().held
    blocks = b"".join((2 * n).to_bytes(2) + bytes(1 + 32 + 192) for n in range(257))
    token, to = SdJwt(held._issued.signed.text, ()), stack.urls["verifier"]
    code = bind(
        token, held._holder_key, audience=to, nonce=None, now=stack.now, grant=b"\x01" + blocks
    )
    assert command("verify", "--deposit", file=code.encode())["error"] == "too_large"


def test_a_check_of_too_many_days_is_refused(scene, command):
    held = scene.issue(valid_until=date(2040, 1, 1))
    evidence = Evidence(
        presentation=scene.present(held, "today..+3660"),
        verifier=VERIFIER,
        client_ids=[],
        checked_at=scene.now + timedelta(days=3660),
        days=None,
        unverified_policy=scene.verifier.policy,
        files={},
    )
    trusting = f"--fingerprint={scene.key.public.thumbprint}"
    done = command("verify", "--evidence", trusting, file=evidence.to_bytes())
    assert done["error"] == "too_many_days"


def assert_too_large_to_tell(verdict):
    (day,) = verdict["days"].values()
    assert (day["status"], day["error"]) == ("unavailable", "too_large")


class TestWithAnIssuerOfItsOwn:
    @pytest.fixture
    def stack(self, tmp_path):
        with ExitStack() as cleanup:
            yield Stack(tmp_path / "data", cleanup, datetime.now(UTC))

    def test_a_table_past_the_limit(self, stack, command):
        code = stack.present(stack.issue()).encode()
        for part in (stack.path / "issuer/tables").rglob("revocation-*"):
            part.write_bytes(bytes(32 * MEGABYTE + 1))
        assert_too_large_to_tell(command("verify", "--deposit", file=code))

    def test_a_status_list_that_unpacks_to_a_gigabyte(self, stack, command, monkeypatch):
        def sign_bomb(signer, uri, _size, _values, now):
            listed = {"bits": 1, "lst": to_base64(deflated(bytes(MEGABYTE), 1024))}
            claims = {"sub": uri, "iat": to_timestamp(now), "status_list": listed}
            return signer.sign(status_lists.TOKEN_TYPE, to_json(claims), now)

        monkeypatch.setattr(status_lists, "sign_list", sign_bomb)
        stack.use_status_lists()
        code = stack.present(stack.issue(), days=None).encode()
        assert_too_large_to_tell(command("verify", "--deposit", file=code))
