"""An issuer's folder, made and opened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path

from sqlalchemy import func, select

from issuer_portal.building.builder import Builder
from issuer_portal.building.cluster import require_dask
from issuer_portal.building.jobs import Workshop
from issuer_portal.building.workers import Directions
from issuer_portal.settings import CredentialType, IssuerSettings, starting_settings
from issuer_portal.storage.changes import Change, changing
from issuer_portal.storage.journalling import Journalling
from issuer_portal.storage.ledger import StoredLedger
from issuer_portal.storage.models import MIGRATIONS, AuditRow, DayRow, State
from issuer_portal.storage.signing_keys import SigningKeys
from issuer_portal.storage.tables import open_store
from portal_kit.access.accounts import Accounts
from portal_kit.access.nonces import Nonces
from portal_kit.access.operators import Operators
from portal_kit.access.tokens import Tokens
from portal_kit.keys.keyring import Keyring
from portal_kit.settings import Site
from portal_kit.storage.database import Database
from portal_kit.storage.files import write_atomically
from portal_kit.storage.folder import Clock, ServiceFolder
from portal_kit.storage.steady_clock import SteadyClock
from revoc_lib import DaykeyError, InputError, RefusedError, TrustedIssuer, UnavailableError
from revoc_lib.credentials.formats import MDOC
from revoc_lib.net.discovery import AuthorityProfile, IssuerProfile
from revoc_lib.status.preparing import Locker
from revoc_lib.status.publisher import Publisher
from revoc_lib.trust.document_signers import require_document_signer
from revoc_lib.values.days import ONE_DAY, day_at, start_of
from revoc_lib.values.encoding import Fields, from_timestamp, to_json

KEY_CHANGED = "changed the signing key"  # In the audit log, with the new key's fingerprint.
_AUTHORITY_FILE = "authority.json"


@dataclass(frozen=True)
class Issuer:
    folder: ServiceFolder
    settings: IssuerSettings
    keyring: Keyring
    authority: AuthorityProfile
    database: Database
    ledger: StoredLedger
    builder: Builder
    publisher: Publisher
    steady: SteadyClock
    journalling: Journalling
    nonces: Nonces = field(default_factory=Nonces)
    signed_lists: dict[int, tuple[object, str]] = field(default_factory=dict)

    @property
    def url(self) -> str:
        return self.settings.site.url

    @property
    def operators(self) -> Operators:
        return Operators(self.database)

    @property
    def tokens(self) -> Tokens:
        return Tokens(self.database)

    @property
    def accounts(self) -> Accounts:
        return Accounts(self.operators, self.tokens, self.require_journal, self.note_in_audit)

    @property
    def keys(self) -> SigningKeys:
        return self.ledger.keys

    @property
    def profile(self) -> IssuerProfile:
        history, periods = self.keyring.history(), self.keyring.periods()
        # A verifier that knows nothing of periods takes every listed key for good.
        once = {key.thumbprint: key for key, _ in history}  # A renewal repeats its key.
        keys = [key for name, key in once.items() if not periods[name].disowned]
        keys.sort(key=lambda key: not periods[key.thumbprint].retired)
        # The current key's start moves back if it signs the archive again, so it is not yet told.
        told = {name: p if p.retired else replace(p, since=None) for name, p in periods.items()}
        entry = TrustedIssuer(
            identifier=self.url,
            keys=keys,
            periods=told,
            authority=self.authority.parameters.fingerprint,
            time_zone=self.settings.zone.key,
            tables_url=self.settings.tables_url,
        )
        return IssuerProfile(self.settings.site.name, entry, self.authority)

    def clock(self) -> datetime:
        """All that an issuer signs is for good, so it never goes by a jump that has not held."""
        return self.steady.now()

    def day_of(self, moment: datetime) -> date:
        return day_at(moment, self.settings.zone)

    def today(self) -> date:
        return self.day_of(self.clock())

    def require_fitting_key(
        self, kind: CredentialType, failure: type[DaykeyError] = InputError
    ) -> None:
        """Verifiers take an mdoc only under a document signer's certificate."""
        if kind.format == MDOC and (fault := self._fault_of_certificate(kind)):
            raise failure(
                "needs_certificate",
                f"This issuer cannot sign '{kind.name}', which is an mdoc. {fault} Its operator "
                "must run 'daykey change-key issuer' with --make-ca, or with a document signer's "
                "--cert and --key.",
            )

    def _fault_of_certificate(self, kind: CredentialType) -> str | None:
        if (chain := self.keyring.signer().chain) is None:
            return "Its signing key has no certificate."
        if kind.has_day_tables and chain.identifiers[0].removesuffix("/") != self.url:
            return f"Its certificate must name {self.url} first."
        try:
            fixed = {name: c.value for name, c in kind.claims.items() if c.value is not None}
            require_document_signer(chain, kind.vct, claims=fixed)
        except RefusedError as error:
            return error.message.removesuffix(" Do not rely on it.")
        return None

    def require_certain_day(self) -> None:
        """By the wrong one of two days, an act would be dated back, or would start too late."""
        jump = self.steady.jump()
        if jump and self.day_of(jump.clock) != self.day_of(jump.steady):
            raise UnavailableError(
                "clock_jumped",
                "Nothing was changed, since the issuer is not sure what day it is. "
                + jump.warning("issuer"),
            )

    @contextmanager
    def changing(self, *, on_any_day: bool = False) -> Iterator[Change]:
        """Whatever is given an audit entry is in the journal when the block ends."""
        with changing(self.database, self.clock) as change, self.journalling.recording(change):
            if not on_any_day:
                self.require_certain_day()
            yield change

    def note_in_audit(self, actor: str, action: str, detail: str) -> None:
        with self.changing(on_any_day=True) as change:
            change.audit(actor, action, detail=detail)

    def require_journal(self) -> None:
        """Before an act that is not undone if its journal entry then fails."""
        journal = self.journalling.journal
        try:
            journal.probe()
        except OSError as error:
            raise UnavailableError(
                "storage_failed",
                f"Nothing was changed, since the journal's folder {journal.path} cannot be written "
                f"to: {error.strerror}. Bring it back, or name another in settings.toml.",
            ) from error

    @contextmanager
    def changing_keys(self) -> Iterator[Change]:
        """Date it `change.now`, which is before nothing that was signed, whatever the clock."""
        self.require_journal()
        with self.changing(on_any_day=True) as change:
            self.keys.signer(change.state)  # A change to a stale file would drop the newer keys.
            yield change
            # After downtime the new key closes days that ended before it, so its period has them.
            if (open_day := change.session.scalar(select(func.max(DayRow.day)))) is not None:
                self.keyring.reach_back(start_of(open_day + ONE_DAY, self.settings.zone))
            self.keys.note(change.state)

    def keep_keys(self) -> None:
        """Call this after a change to signing-keys.json, so that no restore undoes it."""
        with self.changing(on_any_day=True) as change:
            self.keys.note(change.state)
            self.journalling.keep_keys(change.state)

    def close(self) -> None:
        self.builder.close()
        self.database.close()


def initialise(
    path: Path,
    site: Site,
    authority: AuthorityProfile,
    operator: tuple[str, str],
    first_key: Callable[[Keyring], object],
    *,
    time_zone: str = "UTC",
    tick_seconds: int = 5,
    database_url: str | None = None,
    country: str | None = None,
) -> None:
    settings = starting_settings(site, time_zone, tick_seconds, country)
    with (
        ServiceFolder(path).creating(settings) as draft,
        Database.creating(draft.private, MIGRATIONS, database_url) as database,
    ):
        first_key(Keyring(draft, settings["country"]))
        write_atomically(draft.private / _AUTHORITY_FILE, to_json(authority.to_json()))
        Operators(database).add(*operator)
        with database.session() as session:
            session.add(State(id=1, sequence=0, time=from_timestamp(0), zone=time_zone))


def _taken_at(database: Database, fingerprint: str) -> datetime | None:
    """The first entry, since a later one only renewed the key's certificate."""
    query = select(AuditRow.at).filter_by(action=KEY_CHANGED, detail=fingerprint)
    with database.session() as session:
        return session.scalar(query.order_by(AuditRow.id).limit(1))


def open_issuer(path: Path, clock: Clock) -> Issuer:
    folder = ServiceFolder(path)
    settings = IssuerSettings.read(folder.settings())
    if settings.journal and settings.journal.resolve().is_relative_to(path.resolve()):
        raise InputError(
            "bad_settings",
            f"In {folder.settings_path}, 'journal' must be outside {path}, or be left out.",
        )
    journalling = Journalling.of(folder, settings.journal)
    keyring = Keyring(folder, settings.country)
    described = (folder.private / _AUTHORITY_FILE).read_bytes()
    authority = AuthorityProfile.read(Fields.from_json(described, "authority's description"))
    store = open_store(settings.tables_store or str(path / "tables"))
    if settings.building.dask_scheduler:
        require_dask()
    database = Database(folder.private, MIGRATIONS)
    with database.session() as session:
        first_zone, last_change = session.execute(select(State.zone, State.time)).one()
    if first_zone != settings.zone.key:
        database.close()
        raise InputError(
            "bad_settings",
            f"This issuer's credentials and tables count days in {first_zone}. "
            f"Set time_zone back to that in {folder.settings_path}.",
        )
    locker = Locker(authority.parameters, settings.zone)
    url = database.engine.url.render_as_string(hide_password=False)
    directions = Directions(store.location, authority.parameters.to_bytes(), first_zone, url)
    builder = Builder(Workshop(database.session, store, locker), directions, settings.building)
    steady = SteadyClock(folder.private, clock)
    keyring.date_old_keys(
        lambda successor: _taken_at(database, successor) or max(steady.now(), last_change)
    )
    keys = SigningKeys(keyring, settings.zone)
    ledger = StoredLedger(
        database, store, builder.build, settings.keep_days, steady.now, journalling, keys
    )
    publisher = Publisher(settings.site.url, keyring.signer, locker, ledger)
    return Issuer(
        folder,
        settings,
        keyring,
        authority,
        database,
        ledger,
        builder,
        publisher,
        steady,
        journalling,
    )
