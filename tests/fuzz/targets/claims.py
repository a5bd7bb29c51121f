"""Claims as a JSON file gives them, whole or under dotted names."""

from functools import cache
from unittest.mock import patch

from issuer_portal.claims.files import read_claims_file
from issuer_portal.claims.paths import flattened
from portal_kit.pictures import Portrait
from revoc_lib.values.encoding import to_json
from tests.fuzz.harness import harness, must_pass
from tests.fuzz.world import NOW
from tests.support.people import NAMES, PID, types_from

TODAY = NOW.date()
MDL = NAMES | {
    "birth_date": "1990-12-31",
    "portrait": "data:image/jpeg;base64,/9j/",
    "driving_privileges": [{"vehicle_category_code": "B", "codes": "78, 96"}, "A1"],
    "height": 170,
}
_types = cache(types_from)


def _round_trip(kind, data):
    # Pictures have harnesses of their own, and each would start a process here.
    with patch("issuer_portal.claims.cleaning.portrait_from", lambda *_, **__: Portrait(b"a")):
        stored = kind.clean_claims(read_claims_file(data, "claims.json"), TODAY)
        with must_pass():
            assert kind.clean_claims(flattened(stored), TODAY) == stored
            kind.claims_to_sign(stored, today=TODAY, issued_on=TODAY, last_day=TODAY)


@harness(lambda: [to_json(PID), to_json(flattened(PID)).decode().encode("utf-16")])
def pid_claims(data):
    _round_trip(_types()["pid"], data)


@harness(lambda: [to_json(MDL), to_json(flattened(MDL))])
def mdl_claims(data):
    _round_trip(_types()["mdl"], data)
