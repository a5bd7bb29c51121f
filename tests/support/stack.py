"""The four real services on loopback, in this process, on a clock that the test moves."""

import html
import re
from contextlib import ExitStack, closing
from datetime import timedelta
from functools import cached_property

import requests

import issuer_portal.app
import issuer_portal.service
import key_authority.app
import key_authority.service
import verifier_portal.app
import verifier_portal.service
import wallet_app.app
import wallet_app.service
from issuer_portal.actions import offering, publishing, restricting
from portal_kit.serving.server import serving
from portal_kit.settings import Site
from portal_kit.storage.steady_clock import SteadyClock
from tests.support.ports import free_ports
from tests.support.scene import START
from verifier_portal.actions import checking, trusting
from wallet_app.actions import accepting, sharing
from wallet_app.actions.sessions import Sessions

PASSWORD = "a long test password"
PERSON = {
    "family_name": "Müller",
    "given_name": "Zoë",
    "birth_date": "1990-12-31",
    "categories": "B",
}
ROLES = ("issuer", "wallet", "verifier", "authority")


class Visitor:
    """A browser without JavaScript."""

    def __init__(self, url):
        self.url = url
        self.http = requests.Session()
        self.http.trust_env = False

    def get(self, path):
        return self.http.get(self.url + path, timeout=60)

    def token(self):
        page = self.get("/").text
        return re.search(r'name="csrf_token" value="([^"]+)"', page)[1]

    def post(self, path, files=None, **fields):
        data = {"csrf_token": self.token(), **fields}
        return self.http.post(self.url + path, data=data, files=files, timeout=60)


def words(response):
    """The page as it reads."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def error_code(response):
    found = re.search(r'data-error="([^"]+)"', response.text)
    return found and found[1]


def expect(path, clock, step):
    """Tell the services in a data folder that so much time is about to pass."""
    for private in (path / "issuer/private", path / "verifier/private"):
        if private.exists():
            SteadyClock(private, clock).expect(step)


class Stack:
    def __init__(self, path, cleanup, now=START, new_url=lambda: None):
        """`new_url` gives the issuer and the verifier their PostgreSQL databases."""
        self.path, self.now = path, now
        self.sites = {
            role: Site(f"Test {role}", f"http://127.0.0.1:{port}", "127.0.0.1", port)
            for port, role in enumerate(ROLES, start=free_ports())
        }
        self.urls = {role: site.url for role, site in self.sites.items()}
        account = ("clerk", PASSWORD)

        def pinned(keyring):
            keyring.change_key(self.sites["issuer"], now)

        def certified(keyring):
            keyring.make_authority(self.sites["verifier"], now)
            keyring.change_key(self.sites["verifier"], now)

        key_authority.service.initialise(path / "authority", self.sites["authority"])
        profile = key_authority.service.open_authority(path / "authority").profile
        issuer_portal.service.initialise(
            path / "issuer",
            self.sites["issuer"],
            profile,
            account,
            pinned,
            tick_seconds=1,
            database_url=new_url(),
        )
        # As in the first release: the licence and the health card are in the check table.
        self.edit_settings("issuer", 'status = "commitment"\n', "")
        self.edit_settings("issuer", 'status = "check_table"\n', "")
        wallet_app.service.initialise(path / "wallet", self.sites["wallet"])
        verifier_portal.service.initialise(
            path / "verifier", self.sites["verifier"], account, certified, database_url=new_url()
        )
        self._running = {role: cleanup.enter_context(ExitStack()) for role in ROLES}
        for role in ROLES:
            self.start(role)
        trusting.trust(self.verifier, "test", trusting.look_up(self.urls["issuer"]))

    def clock(self):
        return self.now

    def start(self, role):
        running, path = self._running[role], self.path / role
        if role == "issuer":
            self.issuer = issuer_portal.service.open_issuer(path, self.clock)
            app = issuer_portal.app.create_app(running.enter_context(closing(self.issuer)))
        elif role == "wallet":
            self.wallets = wallet_app.service.open_wallets(path, self.clock)
            sessions = Sessions(running.enter_context(closing(self.wallets)).idle_seconds)
            app = wallet_app.app.create_app(self.wallets, sessions)
        elif role == "verifier":
            self.verifier = verifier_portal.service.open_verifier(path, self.clock)
            app = verifier_portal.app.create_app(running.enter_context(closing(self.verifier)))
        else:
            app = key_authority.app.create_app(key_authority.service.open_authority(path))
        running.enter_context(serving(app, self.sites[role]))

    def stop(self, role):
        self._running[role].close()

    def restart(self, role):
        self.stop(role)
        self.start(role)

    def edit_settings(self, role, old, new):
        file = self.path / role / "settings.toml"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new, 1))

    def _use(self, status):
        """For the licences that are collected from now on."""
        self.edit_settings("issuer", "valid_days", f'status = "{status}"\nvalid_days')
        self.restart("issuer")

    def use_commitments(self):
        self._use("commitment")

    def use_status_lists(self):
        self._use("status_list")

    def skip(self, **span):
        """Time passes with no tick. Setting `now` instead is a jump of the clock."""
        expect(self.path, self.clock, timedelta(**span))
        self.now += timedelta(**span)

    def wait(self, days=0, **span):
        for step in [{"days": 1}] * days + [span]:
            self.skip(**step)
            publishing.publish(self.issuer)

    @cached_property
    def vault(self):
        return self.wallets.vaults.create("default", PASSWORD)

    def offer(self, **claims):
        row = offering.offer_credential(self.issuer, "test", "driving_licence", PERSON | claims)
        return row, offering.offer_link(self.issuer, row)

    def issue(self, **claims):
        row, link = self.offer(**claims)
        return self.accept(link, row.tx_code)

    def accept(self, link, tx_code=""):
        (card,) = accepting.accept_offer(self.wallets, self.vault, link, tx_code)
        return card

    def restrict(self, card, kind="suspended", **typed):
        request = restricting.Request(kind=kind, **typed)
        return restricting.restrict(self.issuer, "test", card.id, request)

    def present(self, card, days="today", claims=("family_name",), to=None):
        plan = sharing.plan_share(card, to or self.urls["verifier"], days, claims, self.clock())
        return sharing.make_share(self.vault, plan, self.clock()).presentation

    def statuses(self, presentation, days=None):
        verdict = checking.check(self.verifier, presentation, days=days, deposit=True).verdict
        return [result.status.value for result in verdict.days.values()]

    def visitor(self, role, signed_in=True):
        visitor = Visitor(self.urls[role])
        if signed_in and role == "wallet":
            answer = visitor.post("/unlock", name=self.vault.name, passphrase=PASSWORD)
            assert "Your credentials" in words(answer)
        elif signed_in:
            assert "Sign out" in words(visitor.post("/sign-in", name="clerk", password=PASSWORD))
        return visitor
