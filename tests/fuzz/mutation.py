"""Changes to an input: to its bytes, or to the JSON, CBOR, TOML, ZIP or base64 that they spell."""

import base64
import json
import re
import tomllib
import zipfile
from contextlib import suppress
from copy import deepcopy
from io import BytesIO

import cbor2
import tomli_w

_NUMBERS = [0, 1, -1, 2, 17, 255, 65535, 65536, 2**31, 2**53, 2**64, 10**30, 253_402_300_800]
_TEXTS = [
    *("", " ", ".", "..", "...", "~", "\x00", "\n", '"', "é", "ß", "İ", "²", "٣", "\u202e"),
    *("\ud800", "_sd", "a" * 300, "9" * 5000, "%", "%ff", "[", "]", "//", ":", "@", "=", "-"),
    *("https://[", "https://a.example:99999", "today", "9999-12-31", "0001-01-01", "1e999"),
]
_VALUES = [
    *_NUMBERS,
    *_TEXTS,
    *(None, True, False, 0.5, -0.5, 1e308, float("inf"), float("nan"), b"", bytes(32)),
    *([], {}, [[]], [{}], [None], [1], [""], {"": None}, {"...": ""}, {1: 2}, {"v": 1}),
]
_MAGIC = re.compile(rb"(daykey-[a-z-]+\n)?")


def mutate(data, rng):
    for _ in range(rng.choice((1, 1, 1, 2, 4))):
        data = (rng.random() < 0.8 and mutate_structure(data, rng)) or mutate_bytes(data, rng)
    return data


def mutate_bytes(data, rng):
    start = rng.randint(0, len(data))
    end = min(len(data), start + rng.choice((0, 1, 1, 2, 4, 32, len(data))))
    piece, other = data[start:end], rng.randint(0, len(data))
    if rng.random() < 0.3 and (words := list(re.finditer(rb"[0-9]+|[A-Za-z_]+", data[:20000]))):
        start, end = rng.choice(words).span()
    new = rng.choice(
        [
            b"",
            rng.randbytes(max(1, min(len(piece), 32))),
            bytes(byte ^ 1 << rng.randrange(8) for byte in piece[:1]) + piece[1:],
            b"\xff" * len(piece),
            bytes(len(piece)),
            piece[:64] * rng.choice((2, 20, 2000)),
            data[other : other + rng.choice((4, 16, 200))],
            str(rng.choice(_NUMBERS)).encode(),
            rng.choice(_TEXTS).encode(errors="surrogatepass"),
        ]
    )
    return data[:start] + new + data[end:]


def mutate_structure(data, rng):
    """None if the bytes spell no structure, or its format cannot hold the change."""
    magic = _MAGIC.match(data)[0]
    for read, write in _FORMATS:
        with suppress(Exception):  # Whatever a library makes of bytes that are not its own.
            if isinstance(value := read(data[len(magic) :]), dict | list):
                return magic + write(_changed(value, rng))
    return None


def _places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def _changed(root, rng):
    places = list(_places(root))
    (parent, key), (other_parent, other_key) = rng.choice(places), rng.choice(places)
    old, other, roll = parent[key], deepcopy(other_parent[other_key]), rng.random()
    if roll < 0.1:
        del parent[key]
    elif roll < 0.2 and isinstance(parent, list):
        parent.extend([deepcopy(old)] * rng.choice((1, 1, 20, 300)))
    elif roll < 0.2:
        parent[rng.choice([str(other_key), rng.choice(_TEXTS)])] = other
    elif roll < 0.3:
        parent[key] = rng.choice([other, [old], {"...": old}])
    elif roll < 0.7 and isinstance(old, bytes):
        parent[key] = mutate(old, rng)
    elif roll < 0.7 and isinstance(old, str):
        parent[key] = _changed_text(old, rng)
    elif roll < 0.7 and type(old) is int:
        parent[key] = rng.choice([old + 1, old - 1, old * 2, -old, rng.choice(_NUMBERS)])
    else:
        parent[key] = deepcopy(rng.choice(_VALUES))
    return root


def _changed_text(text, rng):
    if re.fullmatch(r"[\w+/=-]{20,}", text, re.ASCII) and rng.random() < 0.8:
        inner = mutate(base64.urlsafe_b64decode(text + "=="), rng)
        if re.search("[+/=]", text):
            return base64.b64encode(inner).decode()
        return base64.urlsafe_b64encode(inner).decode().rstrip("=")
    return mutate(text.encode(errors="surrogatepass"), rng).decode(errors="replace")


def _whole_cbor(data):
    stream = BytesIO(data)
    value = cbor2.load(stream)
    return None if stream.read(1) else value


def unzipped(data):
    with zipfile.ZipFile(BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.file_size < 1 << 20]
        return {member.filename: archive.read(member) for member in members}


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    output = BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return output.getvalue()


_FORMATS = [
    (json.loads, lambda value: json.dumps(value).encode()),
    (_whole_cbor, cbor2.dumps),
    (unzipped, zipped),
    (lambda data: tomllib.loads(data.decode()), lambda value: tomli_w.dumps(value).encode()),
]
