"""Batched types on a stack, and a holder who collects and shows their copies one by one."""

from dataclasses import dataclass, field

import key_authority.service
from issuer_portal.actions import offering
from revoc_lib import (
    HeldCredential,
    HttpStatusLists,
    HttpTables,
    IssuedCredential,
    SigningKey,
    UnavailableError,
    Verifier,
)
from revoc_lib.holder import credential_of
from revoc_lib.openid.dpop import make_dpop
from revoc_lib.openid.proofs import ISSUANCE_PROOF, make_proof
from revoc_lib.values.encoding import from_base64
from tests.support.collecting import GRANT, post
from tests.support.stack import Visitor
from verifier_portal.actions import trusting

SIZE = 2
CLAIMS = {"family_name": "Sample"}
_MDOC = 'format = "mso_mdoc"\ndoctype = "org.example.pass.1"'
_TYPES = {
    "jwt_batch": f"batch = {SIZE}",
    "mdoc_batch": f"batch = {SIZE}\n{_MDOC}",
    "listed_batch": f'batch = {SIZE}\nstatus = "status_list"',
    "listed": 'status = "status_list"',
    "mdoc": _MDOC,
}


def add_types(stack, *, certified=True):
    """Before anything is issued. The stack's own key has no certificate, which an mdoc needs."""
    with (stack.path / "issuer/settings.toml").open("a") as file:
        for name, own in _TYPES.items():
            file.write(f"\n[types.{name}]\n{own}\nvalid_days = 400\n")
            file.write("claims = {family_name = {}, nickname = {required = false}}\n")
    if certified:
        keyring, site = stack.issuer.keyring, stack.sites["issuer"]
        (stack.path / "issuer/private/signing-keys.json").unlink()
        signer = keyring.certified_signer(site, stack.now, is_sparing=True)
        keyring.change_key(site, stack.now, signer)
    stack.restart("issuer")
    if certified:
        trusting.distrust(stack.verifier, stack.urls["issuer"])
        trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]))


def new_keys(count=SIZE):
    return [SigningKey.generate() for _ in range(count)]


@dataclass
class Holder:
    """Each method that asks the issuer returns its answer as it is."""

    stack: object
    kind: str = "jwt_batch"
    claims: dict = field(default_factory=lambda: CLAIMS)
    last_day: object = None

    def __post_init__(self):
        self.row = offering.offer_credential(
            self.stack.issuer, "test", self.kind, self.claims, self.last_day
        )
        self.id, self.url, self.key = self.row.id, self.stack.urls["issuer"], SigningKey.generate()
        self.refresh_token, self.texts = None, []

    def dpop(self, key=None):
        return {"DPoP": make_dpop(key or self.key, "POST", f"{self.url}/token", self.stack.now)}

    def ask_for_token(self, headers=None):
        form = {"grant_type": "refresh_token", "refresh_token": self.refresh_token}
        if self.refresh_token is None:
            form = {"pre-authorized_code": self.row.offer_code, "tx_code": self.row.tx_code}
            form["grant_type"] = GRANT
        answer = post(
            f"{self.url}/token", data=form, headers=self.dpop() if headers is None else headers
        )
        self.refresh_token = answer.json().get("refresh_token", self.refresh_token)
        return answer

    def token(self):
        answer = self.ask_for_token()
        assert answer.ok, answer.text
        return answer.json()["access_token"]

    def ask(self, keys, token=None):
        token, nonce = token or self.token(), post(f"{self.url}/nonce").json()["c_nonce"]
        proofs = [make_proof(key, ISSUANCE_PROOF, self.url, nonce, self.stack.now) for key in keys]
        return post(
            f"{self.url}/credential",
            headers={"Authorization": f"Bearer {token}"},
            json={"credential_configuration_id": self.kind, "proofs": {"jwt": proofs}},
        )

    def collect(self, keys=None, token=None):
        """The first batch, or one more."""
        answer = self.ask(keys := keys or new_keys(), token)
        assert answer.ok, answer.text
        items = answer.json()["credentials"]
        return [self._held(item, key) for item, key in zip(items, keys, strict=False)]

    def _held(self, item, key):
        self.texts.append(text := item["credential"])
        given = {"holder_key": key, "issuer_keys": self.stack.issuer.profile.entry.keys}
        if "day_seed" not in item:
            return HeldCredential.accept_ordinary(text, **given)
        authority = key_authority.service.open_authority(self.stack.path / "authority").secret
        return HeldCredential.accept(
            IssuedCredential(text, from_base64(item["day_seed"], "seed")),
            root_key=authority.issue_key(key.public.thumbprint),
            authority=authority.parameters,
            **given,
        )


class Kept:
    """The public files as they are now, for whoever serves them to a verifier later."""

    def __init__(self, stack, *more_urls):
        folder, url = stack.path / "issuer/tables", stack.issuer.settings.tables_url
        files = (path for path in folder.rglob("*") if path.is_file())
        self.files = {f"{url}/{path.relative_to(folder)}": path.read_bytes() for path in files}
        self.files |= {url: Visitor(url).get("").content for url in more_urls}

    def fetch(self, url, max_bytes):
        if url not in self.files:
            raise UnavailableError("not_found", "There is no such file.")
        return self.files[url]


def read(stack, copies, files=None, *, days="today", ways=(True, False)):
    """Every status or error that new verifiers find, from the tables and from the summary."""
    found, to, issuer = set(), stack.urls["verifier"], stack.issuer
    trust = {"issuers": [issuer.profile.entry], "authorities": [issuer.authority.parameters]}
    for held in copies:
        for reasons in ways:
            is_listed = credential_of(held).terms.status_source == "status_list"
            shown = held.present(to=to, now=stack.now, days=None if is_listed else days)
            verifier = Verifier(
                to, tables=files or HttpTables(), status_lists=files or HttpStatusLists(), **trust
            )
            verdict = verifier.check(shown, now=stack.now, days=days, reasons=reasons)
            found |= {result.error or result.status.value for result in verdict.days.values()}
    return found
