"""The sample data. It is made through the real use cases, over HTTP, with the clock set back."""

import shutil
from datetime import timedelta
from typing import Any

import issuer_portal.service
import key_authority.service
import verifier_portal.service
import wallet_app.service
from daykey.data import ROLES, Data
from daykey.demo.advancing import advance_clock
from daykey.demo.portrait import sample_portrait
from daykey.demo.state import DemoState
from issuer_portal.actions import offering, restricting
from issuer_portal.actions.restricting import Request
from issuer_portal.service import Issuer
from portal_kit.keys.certifying import ROOT_LIFETIME
from portal_kit.keys.keyring import Keyring
from portal_kit.settings import Site
from verifier_portal.actions import trusting
from verifier_portal.actions.scoping import ScopeChoice
from verifier_portal.service import VerifierService
from wallet_app.actions import own_status
from wallet_app.actions.accepting import accept_offer
from wallet_app.service import DEFAULT_WALLET, WalletService

OPERATOR = PASSWORD = "demo"  # noqa: S105  # Printed on every demo page.
HISTORY_DAYS = 60
_ACCIDENT_DAY = -37
_VERIFIER_ROOT = "verifier-root.pem"
_NAMES = {
    "issuer": "Sample Records Office",
    "wallet": "Sample wallet service",
    "verifier": "Sample Checking Office",
    "authority": "Sample key authority",
}
_COUNTRY = "IT"
_NAME, _BORN = {"family_name": "Sample", "given_name": "Sam"}, "1990-04-23"
_PERSON = _NAME | {"birth_date": _BORN}
_MEDICAL_REVIEW = Request(
    kind="conditioned",
    reason="Medical review",
    conditions={"territories": "Calabria and Sicily", "conditions": "Daylight hours only"},
)
_EVENTS = (
    (-50, "revoked", Request(kind="revoked", reason="Reported stolen")),
    (-40, "conditioned", Request(kind="suspended", reason="Speeding", last_day="+6")),
    (-20, "conditioned", _MEDICAL_REVIEW),
    (-5, "suspended", Request(kind="suspended", reason="Contributions not paid")),
    (-5, "mdl", _MEDICAL_REVIEW),
)


def _credentials() -> dict[str, tuple[str, dict[str, Any]]]:
    """Those of the plain types are named for their status when the demo first starts."""
    born_in = {"locality": "Sampletown", "country": _COUNTRY}
    pid = {"birthdate": _BORN, "place_of_birth": born_in, "nationalities": [_COUNTRY]}
    privileges = [
        {"vehicle_category_code": "AM", "issue_date": "2006-05-02"},
        {"vehicle_category_code": "B", "issue_date": "2009-06-15"},
    ]
    return {
        "revoked": ("driving_licence", _PERSON | {"categories": "A1"}),
        "suspended": ("health_card", _PERSON | {"insurer": "Sample Mutual"}),
        "conditioned": ("driving_licence", _PERSON | {"categories": "B"}),
        "valid": ("diploma", _PERSON | {"degree": "MSc in Civil Engineering"}),
        "pid": ("pid", _NAME | pid),
        "mdl": ("mdl", _PERSON | {"portrait": sample_portrait(), "driving_privileges": privileges}),
    }


def make_folders(data: Data, port: int) -> None:
    """Start afresh. What an interrupted first start left behind is sample data too."""
    for role in ROLES:
        if data.demo_mark(role).exists():
            shutil.rmtree(data.folder(role).path)
        data.folder(role).require_unused()
    data.path.mkdir(parents=True, exist_ok=True)
    data.demo.save(DemoState(port, -HISTORY_DAYS))
    sites = {
        role: Site(_NAMES[role], f"http://127.0.0.1:{number}", "127.0.0.1", number)
        for number, role in enumerate(ROLES, start=port)
    }
    paths = {role: data.folder(role).path for role in ROLES}
    account, now = (OPERATOR, PASSWORD), data.demo.now()

    def issuer_key(keyring: Keyring) -> None:
        site = sites["issuer"]
        keyring.change_key(site, now, keyring.certified_signer(site, now, is_sparing=True))

    def certified_key(keyring: Keyring) -> None:
        # As long-lived as its root, since the demo's clock can be moved by years.
        site, authority = sites["verifier"], keyring.make_authority(sites["verifier"], now)
        keyring.change_key(site, now, authority.new_signer(site.name, site.url, now, ROOT_LIFETIME))

    key_authority.service.initialise(paths["authority"], sites["authority"])
    data.demo_mark("authority").touch()
    authority = key_authority.service.open_authority(paths["authority"]).profile
    issuer_portal.service.initialise(
        paths["issuer"],
        sites["issuer"],
        authority,
        account,
        issuer_key,
        tick_seconds=1,
        country=_COUNTRY,
    )
    data.demo_mark("issuer").touch()
    verifier_portal.service.initialise(
        paths["verifier"],
        sites["verifier"],
        account,
        certified_key,
        watch_seconds=5,
        wallet_url=sites["wallet"].url,
    )
    data.demo_mark("verifier").touch()
    wallet_app.service.initialise(
        paths["wallet"],
        sites["wallet"],
        verifiers={sites["verifier"].url: sites["verifier"].name},
        verifier_roots=[_VERIFIER_ROOT],
    )
    data.demo_mark("wallet").touch()
    shutil.copy(Keyring(data.folder("verifier")).root_path, paths["wallet"] / _VERIFIER_ROOT)


def live_through_history(
    data: Data, issuer: Issuer, wallets: WalletService, verifier: VerifierService
) -> None:
    trusting.trust(
        verifier, OPERATOR, trusting.look_up(issuer.url), ScopeChoice(require_status=True)
    )
    vault = wallets.vaults.create(DEFAULT_WALLET, PASSWORD)
    samples = {}
    for name, (type_id, claims) in _credentials().items():
        row = offering.offer_credential(issuer, OPERATOR, type_id, claims)
        (card,) = accept_offer(wallets, vault, offering.offer_link(issuer, row), row.tx_code)
        samples[name] = card.id
    for offset, name, request in _EVENTS:
        advance_clock(data, issuer, offset - data.demo.load().offset_days)
        restricting.restrict(issuer, OPERATOR, samples[name], request)
    today = advance_clock(data, issuer, -data.demo.load().offset_days)
    own_status.refresh(wallets, vault)
    samples["accident_day"] = str(today + timedelta(days=_ACCIDENT_DAY))
    data.demo.update(ready=True, samples=samples)
