"""Another maker's issuer on loopback, whose documents and answers a test can change."""

import json
import secrets
from contextlib import contextmanager
from urllib.parse import urlencode

from flask import Flask, request

from portal_kit.serving.server import serving
from portal_kit.settings import Site
from revoc_lib import SigningKey
from revoc_lib.openid.offers import PRE_AUTHORIZED_GRANT
from revoc_lib.trust import jose
from revoc_lib.values.encoding import from_base64
from tests.support.ports import free_ports

DEGREE = {
    "format": "dc+sd-jwt",
    "vct": "urn:example:degree",
    "cryptographic_binding_methods_supported": ["jwk"],
    "proof_types_supported": {"jwt": {"proof_signing_alg_values_supported": ["ES256"]}},
    "credential_metadata": {"display": [{"name": "Degree"}]},
}


class OtherIssuer:
    def __init__(self, origin):
        self.origin, self.url, self.key = origin, f"{origin}/campus", SigningKey.generate()
        self.kinds = {"degree": dict(DEGREE)}
        self.metadata = {
            "credential_issuer": self.url,
            "credential_endpoint": f"{origin}/credential",
            "nonce_endpoint": f"{origin}/nonce",
            "credential_configurations_supported": self.kinds,
        }
        self.server = {"issuer": self.url, "token_endpoint": f"{origin}/token"}
        self.keys = {"issuer": self.url, "jwks": {"keys": [self.key.public.to_jwk()]}}
        self.token = {"access_token": "granted", "token_type": "Bearer"}
        self.claims, self.header = {"iss": self.url, "vct": DEGREE["vct"]}, {}
        self.routes = {
            "/.well-known/openid-credential-issuer/campus": self.metadata,
            "/.well-known/oauth-authorization-server/campus": self.server,
            "/.well-known/jwt-vc-issuer/campus": self.keys,
            "/nonce": lambda: {"c_nonce": secrets.token_hex(8)},
            "/token": self._redeem,
            "/credential": self.answer,
        }
        self.spent, self.seen = set(), []

    def link(self, grant=None, **changes):
        offer = {
            "credential_issuer": self.url,
            "credential_configuration_ids": list(self.kinds),
            "grants": {
                PRE_AUTHORIZED_GRANT: {"pre-authorized_code": secrets.token_hex(8), **(grant or {})}
            },
        }
        query = urlencode({"credential_offer": json.dumps(offer | changes)})
        return f"openid-credential-offer://?{query}"

    def _redeem(self):
        if (code := request.form["pre-authorized_code"]) in self.spent:
            return {"error": "invalid_grant"}, 400
        self.spent.add(code)
        return self.token

    def proof(self):
        """The header and the claims of the proof in the request at hand."""
        body = request.json
        text = body["proof"]["jwt"] if "proof" in body else body["proofs"]["jwt"][0]
        return [json.loads(from_base64(part, "proof")) for part in text.split(".")[:2]]

    def credential(self, **changes):
        own = {"cnf": {"jwk": self.proof()[0]["jwk"]}}
        own["dataset"] = request.json.get("credential_identifier")
        claims = {n: v for n, v in (own | self.claims | changes).items() if v is not None}
        return jose.sign_claims(self.key, "dc+sd-jwt", claims, **self.header) + "~"

    def answer(self, **changes):
        return {"credentials": [{"credential": self.credential(**changes)}]}


@contextmanager
def other_issuer():
    port = free_ports(1)
    issuer, app = OtherIssuer(f"http://127.0.0.1:{port}"), Flask(__name__)

    @app.route("/<path:path>", methods=["GET", "POST"])
    def route(path):
        issuer.seen.append(f"/{path}")
        found = issuer.routes.get(f"/{path}", ("Not found", 404))
        return found() if callable(found) else found

    with serving(app, Site("Campus", issuer.origin, "127.0.0.1", port)):
        yield issuer
