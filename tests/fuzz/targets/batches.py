"""What a wallet sends for more copies: DPoP proofs."""

import json
from functools import cache

from revoc_lib.openid.dpop import make_dpop, verify_dpop
from tests.fuzz.harness import harness
from tests.fuzz.world import ISSUER, NOW, header_of, payload_of, signed, world

URL = f"{ISSUER}/token"


@cache
def _proof():
    return make_dpop(world().holder_key, "POST", URL, NOW)


def _check(header, payload):
    proof = verify_dpop(signed(world().holder_key, header, payload), "POST", URL, NOW)
    assert proof.key.thumbprint == world().holder_key.public.thumbprint
    claims = json.loads(payload)
    assert (claims["htm"], claims["jti"]) == ("POST", proof.id)


@harness(lambda: [header_of(_proof())])
def dpop_header(data):
    _check(data, payload_of(_proof()))


@harness(lambda: [payload_of(_proof())])
def dpop_claims(data):
    _check(header_of(_proof()), data)
