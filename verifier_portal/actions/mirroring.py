"""Mirror mode: all tables are fetched on a schedule, and a check reads only what is here."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from threading import Event

from sqlalchemy import select, update

from portal_kit.serving.background import now_and_every
from portal_kit.wording.display import moment_text
from revoc_lib import InputError, RefusedError, UnavailableError
from revoc_lib.status.heads import SUMMARY_FOLDER, HeadKind
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.verification.decision.timeliness import has_expired
from revoc_lib.verification.fetching.sources import LimitedSource
from verifier_portal.actions.trusting import trusted
from verifier_portal.service import VerifierService
from verifier_portal.storage.memory import newest_of, read_kept
from verifier_portal.storage.mirror import MirrorSettings, Round
from verifier_portal.storage.models import IssuerRow, MirrorRow

ROUND_SECONDS = 120  # Short enough that today's head is renewed while an archive is copied.
MOST_ROUNDS = 30
_ISSUERS_AT_ONCE = 8
_SUMMARIES_ONLY = (
    "Its mirror keeps summaries alone. They hold no reasons, and answer only for a credential "
    "with a commitment. Check the status only, or have mirror_summaries_only turned off."
)


def mirror_states(service: VerifierService) -> dict[str, MirrorRow]:
    with service.database.session() as session:
        return {row.issuer: row for row in session.scalars(select(MirrorRow))}


def last_synced(service: VerifierService, issuer: str) -> datetime | None:
    with service.database.session() as session:
        return session.scalar(select(MirrorRow.synced_at).where(MirrorRow.issuer == issuer))


def sync(service: VerifierService, stop: Event | None = None) -> list[MirrorRow]:
    """One round for each issuer with day tables."""
    return _rounds(service, 1, [], stop)


def sync_everything(service: VerifierService) -> list[MirrorRow]:
    """As many rounds as it takes to read every head again, and to copy what is lacking."""
    return _rounds(service, MOST_ROUNDS, _settings(service).window(service.clock()), None)


def _settings(service: VerifierService) -> MirrorSettings:
    if service.mirror is None:
        raise InputError(
            "no_mirror",
            f"This verifier is no mirror. Put mirror = true in {service.folder.settings_path}.",
        )
    return service.mirror


def _rounds(
    service: VerifierService, most: int, days: list[date], stop: Event | None
) -> list[MirrorRow]:
    settings = _settings(service)

    def one_round(row: IssuerRow) -> list[date]:
        state = states.get(row.identifier) or MirrorRow(issuer=row.identifier, rounds=0)
        source = LimitedSource(listed.tables, ROUND_SECONDS, 2 * settings.megabytes, stop)
        trust = IssuerTrust.of(listed.policy, row.identifier, service.clock())
        also = left.get(row.identifier, days)
        undone = Round(trust, source, service.memory, settings, state).run(
            service.steady.now(), also
        )
        if service.trust_list.current().mark != listed.mark:
            state.caught_up_at = None  # The heads that this round left alone may no longer count.
        with service.database.session() as session:
            session.merge(state)
        return undone

    left: dict[str, list[date]] = {}
    # A schedule skips its turn while a command syncs: each of that one's rounds renews today.
    with (
        service.database.lock("mirror", 0 if stop else None) as is_locked,
        ThreadPoolExecutor(_ISSUERS_AT_ONCE) as pool,
    ):
        for _ in range(most if is_locked else 0):
            listed, states = service.trust_list.current(), mirror_states(service)
            rows = [row for row in trusted(service) if row.authority]
            left = dict(zip((r.identifier for r in rows), pool.map(one_round, rows), strict=True))
            if not any(left.values()):
                break
    return [state for issuer, state in mirror_states(service).items() if issuer in left]


def syncing(service: VerifierService) -> AbstractContextManager[None]:
    """If this is a mirror, sync it at once and then on its schedule, until the block ends."""
    if service.mirror is None:
        return nullcontext()
    # Under other settings, or an earlier Daykey, a day was whole with less.
    with service.database.session() as session:
        session.execute(update(MirrorRow).values(caught_up_at=None))
    return now_and_every("Syncing the mirror", service.mirror.seconds, partial(sync, service))


@dataclass
class MirrorSource:
    """Stands where a check would ask the issuer, and says why when it has no answer."""

    service: VerifierService
    issuer: str
    is_listed: bool
    now: datetime
    _standing: str = field(default="", init=False)

    def fetch(self, url: str, max_bytes: int) -> bytes:
        if not self.is_listed:
            raise _miss("It mirrors only issuers that are on the trust list by their address.")
        *_, before, folder, name = url.split("/")
        is_small = folder == SUMMARY_FOLDER
        if name == "head":
            day = date.fromisoformat(before if is_small else folder)
            if data := self._current(day, HeadKind.SUMMARY if is_small else HeadKind.TABLES):
                return data
        if not _settings(self.service).summaries_only:
            if is_small:  # As at the issuer, so that the check turns to the day's parts.
                raise UnavailableError("not_found", "The mirror has no summary of this day.")
        elif not is_small and not name.startswith(SUMMARY_FOLDER):
            raise _miss(_SUMMARIES_ONLY)
        what = "summary of" if _settings(self.service).summaries_only else "tables for"
        raise _miss(f"Its mirror has no current {what} this day. {self._how_it_stands()}")

    def _current(self, day: date, kind: HeadKind) -> bytes | None:
        """It withholds what the check would refuse as stale. The check verifies the rest."""
        kept, heads = self.service.memory.heads_of_day(self.issuer, day), []
        for one, data in kept.items():
            with suppress(RefusedError):
                heads.append(read_kept(data, one))
        is_current = any(h.kind is kind and not has_expired(h, self.now) for h in newest_of(heads))
        return kept[kind] if is_current else None

    def _how_it_stands(self) -> str:
        if not self._standing:
            assert self.service.mirror is not None
            state = mirror_states(self.service).get(self.issuer)
            when = state and state.synced_at
            synced = f"last synced on {moment_text(when)}" if when else "has not synced yet"
            self._standing = f"It keeps {self.service.mirror.days} days, and {synced}."
            if state and state.problem:
                self._standing += f" Its latest problem: {state.problem}"
        return self._standing


class NoStatusLists:
    """Only a credential names its list, so even a later request would tell of the check."""

    def fetch(self, url: str, max_bytes: int) -> bytes:
        raise _miss("Status lists cannot be mirrored, so this credential's status is not known.")


def _miss(why: str) -> UnavailableError:
    return UnavailableError("not_mirrored", f"This verifier asks no issuer during a check. {why}")
