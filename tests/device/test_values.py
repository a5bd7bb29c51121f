"""Days, addresses, encodings and wording come out alike in both languages, and so do errors."""

import base64
import json
from datetime import UTC, date, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portal_kit.wording import display
from portal_kit.wording.text import humanise
from revoc_lib.values import addresses, day_lists, days, encoding
from revoc_lib.values.tolerance import from_any_base64
from tests.device.twins import agree
from tests.support.scene import day, failing

ZONES = [
    "UTC",
    "Europe/Rome",
    "Europe/London",
    "America/St_Johns",
    "Asia/Kathmandu",
    "Australia/Lord_Howe",
    "Pacific/Kiritimati",
    "Etc/GMT+12",
]
SPACES = ["", "", "", " ", "\n", "\x1c", "\x85", "\xa0"]


def texts(seed, count, *choices):
    """Each is one of every list of choices, in order."""
    random = Random(seed)
    return ["".join(map(random.choice, choices)) for _ in range(count)]


def test_day_lists(js):
    good = ["today", "ToDay", "+3", "-0", "-400", "+00009", "2027-01-05", "2028-02-29"]
    odd = [
        *("2027-02-29", "2027-13-01", "0000-01-01", "0001-01-01", "2019-12-31", "2199-06-07"),
        *("+99999", "-99999", "+123456", "3", "20270105", "2027-1-5", "+\u0663", "\ufefftoday"),
        *("", ".", "😀" * 50),
    ]
    word, lists = good * 9 + odd, js("lib/values/day_lists.js")
    parts = [SPACES, word, SPACES, ["..", "..", ",", ",", ",,", "..."], word, [",", ".."], word]
    for text in [*texts(0, 500, *parts), "", " , ", "+1," * 1000, "+1," * 1001]:
        agree(lists.resolveDays, day_lists.resolve_days, text, day(0))
    for text in [*good, *odd]:
        agree(
            lambda *values: lists.parseDay(*values, "from"),
            lambda *values: day_lists.parse_day(*values, field="from"),
            text,
            day(0),
        )


def test_runs_and_blocks(js):
    random, in_js = Random(0), js("lib/values/days.js")
    as_pairs = js.evaluate("(cover, days) => cover(days).map((b) => [b.start, b.height])")
    assert (str(days.FIRST_DAY), str(days.LAST_DAY)) == (in_js.FIRST_DAY, in_js.LAST_DAY)
    starts = [days.FIRST_DAY, days.LAST_DAY - timedelta(199), *map(day, range(0, 60_000, 1500))]
    for first in starts:
        density = random.choice([0, 0.3, 0.97, 1])
        chosen = [first + timedelta(n) for n in range(200) if random.random() < density]
        random.shuffle(chosen)
        assert as_pairs(in_js.cover, chosen) == [[b.start, b.height] for b in days.cover(chosen)]
        agree(js("lib/values/day_lists.js").formatDays, day_lists.format_days, chosen)
        agree(js("wording/display.js").daysText, display.days_text, chosen)


@pytest.mark.parametrize("zone", ZONES)
def test_days_and_times_in_a_zone(js, zone):
    random, day_at = Random(zone), js("lib/values/days.js").dayAt
    for _ in range(60):
        midnight = days.start_of(day(random.randrange(-1500, 0)), ZoneInfo(zone))
        moment = midnight + timedelta(seconds=random.choice([-0.001, 0, random.random() * 86400]))
        assert day_at(moment, zone) == str(days.day_at(moment, ZoneInfo(zone)))
        agree(js("wording/display.js").momentText, display.moment_text, moment, zone)


def test_a_zone_that_the_browser_lacks(js):
    with failing("unknown_time_zone"):
        js("lib/values/days.js").dayAt(datetime(2027, 1, 5, tzinfo=UTC), "Mars/Olympus")


def test_addresses(js):
    schemes = ["https://", "HTTPS://", "http://", "hTTp://"] * 4
    schemes += ["", "ftp://", "https:/", "DID:", "x509_hash:", "redirect_uri:https://"]
    hosts = [
        *("Verifier.example", "a_b.example.", "localhost", "LOCALHOST", "localhost.", "a..b", ""),
        *("127.0.0.1", "127.255.0.9", "127.0.0.01", "127.1", "127.0.0.256", "128.0.0.1", "0x7f.1"),
        *("[::1]", "[0:0::1]", "[::A]", "[::1", "[1:2]", "[1.2.3.4]", "[::1.2.3.4]", "[:::1]"),
        *("u@a.example", "a.example\\b", "bücher.example", "\u212a.example", "a" * 63, "a" * 64),
    ]
    ports = ["", "", "", "", ":80", ":443", ":0443", ":8443", ":65535", ":65536", ":0", ":", ":x"]
    paths = ["", "", "/", "/A/b//", "/../%7e", "/?", "#", "?#", "/?a", "#?", "/a b", "/é"]
    in_js = js("lib/values/addresses.js").audienceNamed
    long = [f"https://a.example/{'x' * count}" for count in (1982, 1983)]
    for text in [*texts(0, 2500, SPACES, schemes, hosts, ports, paths, SPACES), *long]:
        agree(
            lambda url: in_js(url, "to"),
            lambda url: addresses.audience_named(url, field="to"),
            text,
        )


def test_base64(js):
    in_js, pieces = (
        js("lib/values/encoding.js"),
        ["", "AA", "AQ", "QUJD", "B", "-_", "+/", "=", "==", " "],
    )
    for text in texts(0, 400, pieces, pieces, pieces):
        agree(in_js.fromBase64, encoding.from_base64, text, "claim")
        agree(in_js.fromAnyBase64, from_any_base64, text, "claim")


def test_json(js):
    read = js("lib/values/encoding.js").fromJson
    for text in (
        b'\xef\xbb\xbf { "__proto__" : [ 0E-10, -0, 1e3, 0.5, 9007199254740993 ] , "" : { } } \n',
        rb'["\ud83d\ude00\u0000\/", "\u00e9"]',
        *(b"7", b"[1,]", b"01", b"NaN", b'"\xff"', b"", b"{} {}"),
        *(b"1e999", rb'"\ud800"', rb'{"\udc00": 1}'),
    ):
        agree(read, encoding.from_json, text, "claim")
    for depth in (16, 17):
        agree(read, encoding.from_json, b"[" * depth + b"]" * depth, "claim")
    with failing("malformed"):
        read(b'{"a": 1, "a": 2}', "claim")


# JavaScript puts names that are numbers first, and cannot tell 4.0 from 4.
NAMES = st.text("aß_./😀 ", max_size=6) | st.sampled_from(["__proto__", "urn:a_b:1"])
DECIMALS = st.floats(allow_nan=False, allow_infinity=False).filter(
    lambda n: n % 1 or abs(n) >= 1e16
)
CLAIMS = st.recursive(
    st.none() | st.booleans() | st.integers() | DECIMALS | st.text() | st.dates().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=150)
@given(CLAIMS, NAMES)
def test_any_claim_is_worded_alike(js, value, name):
    read = js("lib/values/encoding.js").fromJson
    worded = js.evaluate("(word, read, data) => word(read(data, 'claim'))")
    in_js = js("wording/display.js")
    assert worded(in_js.claimText, read, json.dumps(value).encode()) == display.claim_text(value)
    agree(in_js.humanise, humanise, name)


def test_pictures_and_other_bytes_are_worded_alike(js):
    claim_text = js("wording/display.js").claimText
    for start in (b"\xff\xd8\xff", b"\0\0\0\x0cjP  ", b"\x89PNG", b"GIF8", b"%PDF", b"?"):
        for size in (128, 129, 192, 193, 257, 999, 1500, 2500):
            data = start + Random(size).randbytes(size - len(start))
            text = base64.b64encode(data).decode()
            for value in (
                *(text, base64.encodebytes(data).decode(), data.hex().upper(), f"a {text}"),
                *(list(data), [byte - 256 * (byte > 127) for byte in data], [*data, True]),
                *(f"data:image/x;a=b;BASE64,{text}", f"DATA:;base64,%20é{text}", f"data:a;,{text}"),
                "data:,é" + "".join(f"%{byte:02x}" for byte in data),
                "data:text/plain," + "".join(f"%{byte:02X}" for byte in data[:-50]),
            ):
                agree(claim_text, display.claim_text, value)
    agree(claim_text, display.claim_text, "A" * 1_400_000)


def test_other_wording(js):
    in_js = js("wording/display.js")
    assert in_js.STATUS_LABELS == display.STATUS_LABELS
    ends = [date(1970, 1, 1), days.FIRST_DAY, day(0), day(250), days.LAST_DAY, date(9999, 12, 27)]
    for first in ends:
        for last in ends:
            agree(in_js.validityText, display.validity_text, first, last)
    for number in (0, 1, 2, 1_234_567):
        agree(in_js.countText, display.count_text, number, "day")
    for claims in ({}, {"family_name": None}, {"family_name": "B", "given_name": ["A", "Ä"]}):
        agree(in_js.holderName, display.holder_name, claims)
    for text in ("1990-04-23", "1990-02-30", "0990-04-23", "1990-04-23\n", "1990-04-23T10:00"):
        agree(in_js.claimText, display.claim_text, text)
