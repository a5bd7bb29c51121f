"""The issuer's list and search pages, as a signed-in operator gets them over HTTP."""

import re

import requests

from daykey.bench.figures import expect, timed
from daykey.bench.filling import COMMON_NAME, given_name
from daykey.bench.rig import Rig

_REPEATS = 9
_PATIENCE_SECONDS = 600


def page_seconds(rig: Rig) -> dict[str, float]:
    with requests.Session() as http:
        http.trust_env = False

        def get(path: str) -> str:
            return http.get(rig.issuer.url + path, timeout=_PATIENCE_SECONDS).text

        def post(path: str, **fields: str) -> str:
            return http.post(rig.issuer.url + path, fields, timeout=_PATIENCE_SECONDS).text

        def token_in(page: str) -> str:
            return str(re.findall(r'name="csrf_token" value="([^"]+)"', page)[0])

        name, password = rig.operator
        post("/sign-in", name=name, password=password, csrf_token=token_in(get("/sign-in")))
        token = token_in(get("/credentials"))

        def seconds_for(words: str) -> float:
            def load(_: int) -> str:
                if words:
                    return post("/credentials", words=words, csrf_token=token)
                return get("/credentials")

            seconds, pages = timed(load, range(_REPEATS))
            link = re.compile(rf'href="/credentials/[0-9a-f]{{32}}">[^<]*{words}')
            found = ("a holder" if link.search(page) else "no holder" for page in pages)
            expect(f"the search for '{words}'", found, "a holder")
            return seconds

        return {
            "list": seconds_for(""),
            "search_rare": seconds_for(given_name(0)),  # The oldest, so a scan finds it last.
            "search_common": seconds_for(COMMON_NAME),
        }
