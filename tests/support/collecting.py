"""The steps of OpenID4VCI, each as a request of its own."""

from revoc_lib.openid.proofs import make_proof
from tests.support.stack import Visitor

GRANT = "urn:ietf:params:oauth:grant-type:pre-authorized_code"


def post(url, **options):
    return Visitor(url).http.post(url, timeout=30, **options)


def redeem(stack, row, **changes):
    form = {"grant_type": GRANT, "pre-authorized_code": row.offer_code, "tx_code": row.tx_code}
    return post(f"{stack.urls['issuer']}/token", data=form | changes)


def proof_for(stack, role, key, typ, audience=None):
    (nonce,) = post(f"{stack.urls[role]}/nonce").json().values()
    return make_proof(key, typ, audience or stack.urls[role], nonce, stack.now)


def collect(stack, token, proof, kind="driving_licence"):
    return post(
        f"{stack.urls['issuer']}/credential",
        headers={"Authorization": f"Bearer {token}"},
        json={"credential_configuration_id": kind, "proofs": {"jwt": [proof]}},
    )
