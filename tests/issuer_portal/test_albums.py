"""A ZIP of pictures, as Windows and macOS save one."""

import unicodedata
import zipfile
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st

from issuer_portal.spreadsheets import albums
from issuer_portal.spreadsheets.albums import Album, Archive, Picture
from revoc_lib import InputError
from tests.support.photos import BLUE, GREEN, RED, looks_like, plain, zip_of

FACE = plain(RED)


@pytest.fixture(scope="module")
def album():
    files = {
        "Fotos/": b"",
        "Fotos/.DS_Store": b"x",
        "__MACOSX/Fotos/._ROSSI.JPG": b"x",
        "Fotos/ROSSI.JPG": FACE,
        "Fotos/ROSSI.MOV": b"A live photo's film",
        unicodedata.normalize("NFD", "Fotos/Zoë.png").encode(): plain(RED, "PNG"),
        "Fotos\\Müller.jpg".encode("cp437"): FACE,
        "Fotos/Dvořák.jpg".encode("cp852"): FACE,
        "Fotos/Иванов.jpg": FACE,
        "2025/ana.jpg": plain(GREEN),
        "2026/ana.jpg": plain(BLUE),
        "cut.jpg": FACE[:-20],
        "empty.jpg": b"",
        "changed.jpg": FACE + b"before",
    }
    data = zip_of(files, zipfile.ZIP_STORED).replace(b"before", b"after!")
    return Album(Archive(BytesIO(data)).pictures(max))


@pytest.mark.parametrize(
    "name",
    [
        *("ROSSI.JPG", "rossi.jpg", "rossi", "fotos\\Rossi.jpg", "C:\\Users\\a\\Fotos\\rossi.jpg"),
        *("Zoë.png", "ZOE\u0308", "müller.jpg", "Dvořák.jpg", "./Fotos/иванов.jpg"),
    ],
)
def test_a_name_is_found_as_a_clerk_writes_it(album, name):
    assert looks_like(album.find(name).portrait, RED)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("ana.jpg", "could be '2025/ana.jpg' or '2026/ana.jpg'"),
        *((name, "not in the ZIP") for name in ("2024/ana.jpg", "ossi.jpg", "._ROSSI.JPG", "")),
        ("cut.jpg", "'cut.jpg' cannot be opened"),
        ("empty.jpg", "is an empty file"),
        ("changed.jpg", "is damaged in the ZIP"),
        ("rossi.mov", "is not a picture"),
    ],
)
def test_no_face_is_guessed(album, name, said):
    with pytest.raises(InputError, match=said):
        album.find(name)
    assert looks_like(album.find("2026/ana").portrait, BLUE)


@given(st.lists(st.from_regex(r"([aAb]/){0,2}[aAb](\.[jJ])?", fullmatch=True), unique=True))
def test_a_whole_path_always_finds_its_own_file(paths):
    pictures = [Picture([path], path.encode(), b"portrait", "") for path in paths]
    assert list(map(Album(pictures).find, paths)) == pictures


def locked():
    data = bytearray(zip_of({"a.jpg": FACE}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


def claiming_gigabytes():
    data = bytearray(zip_of({"a.jpg": FACE}))
    at = data.index(b"PK\x01\x02") + 24
    data[at : at + 4] = (2**31).to_bytes(4, "little")
    return bytes(data)


REFUSED = {
    "not in a ZIP": lambda: FACE,
    "cut short": lambda: zip_of({"a.jpg": FACE})[:-30],
    "no files": lambda: zip_of({"a/": b"", "a/Thumbs.db": b"x"}),
    "password": locked,
    "'../a.jpg' leads out": lambda: zip_of({"..\\a.jpg": FACE}),
    "'/etc/a.jpg' leads out": lambda: zip_of({"/etc/a.jpg": FACE}),
    "rare kind of compression": lambda: zip_of({"a.jpg": FACE}, zipfile.ZIP_BZIP2),
    "10 times its size": claiming_gigabytes,
    "5,000 files": lambda: zip_of(dict.fromkeys(map(str, range(albums.MAX_FILES + 1)), b""), 0),
    "files. Split it": lambda: zip_of({f"{n}{'a' * 60_000}/": b"" for n in range(80)}, 0),
}


@pytest.mark.parametrize("said", REFUSED)
def test_a_bad_zip_is_refused_before_anything_is_unpacked(said):
    with pytest.raises(InputError, match=said) as caught:
        Archive(BytesIO(REFUSED[said]()))
    assert caught.value.field == "pictures"
