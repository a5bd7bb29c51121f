"""Asking issuers which keys they have retired or disowned. A check never asks that."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timedelta
from threading import Event

from sqlalchemy import func, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from revoc_lib import DaykeyError, TrustedIssuer
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.net.private_networks import parse_networks
from revoc_lib.trust.key_periods import ALWAYS
from revoc_lib.trust.learning import MOST_KEPT, learned
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import AnchorRow, IssuerRow, KeysRow, MirrorRow
from verifier_portal.storage.trust_list import entry_of, mark_changed

LONGEST_WAIT_SECONDS = 300
MOST_ISSUERS = 1000
ASKS_MORE = "It signs with a key that you have not confirmed. Confirm this issuer again."
_TOO_MANY_KEYS = "It has named more ended keys than any issuer can have, and no more are learned."
_LONG_UNHEARD = timedelta(days=1)
_ISSUERS_AT_ONCE = 8
_log = logging.getLogger(__name__)


def heard(service: VerifierService) -> dict[str, KeysRow]:
    with service.database.session() as session:
        return {row.issuer: row for row in session.scalars(select(KeysRow).order_by("issuer"))}


def is_long_unheard(service: VerifierService, address: str) -> bool:
    with service.database.session() as session:
        row = session.get(KeysRow, address)
    return row is not None and (not row.heard_at or service.clock() - row.heard_at > _LONG_UNHEARD)


def remember(service: VerifierService, address: str) -> None:
    """An issuer that a root certifies is first met in a check, and is asked from then on."""
    with suppress(IntegrityError), service.database.session() as session:
        if session.get(KeysRow, address):
            return
        if session.scalars(select(func.count()).select_from(KeysRow)).one() < MOST_ISSUERS:
            session.add(KeysRow.blank(address))
        else:
            _log.warning("Too many issuers to ask about their keys. Add %r by address.", address)


def locked_keys(session: Session, address: str) -> KeysRow:
    """Writing first takes the lock, so that no two learners undo each other."""
    touch = update(KeysRow).where(KeysRow.issuer == address).values(issuer=address)
    row = session.scalar(touch.returning(KeysRow)) or KeysRow.blank(address)
    session.add(row)
    return row


def keys_changed(session: Session, address: str) -> None:
    """A mirror must look again at every day, since kept heads may no longer count."""
    session.execute(update(MirrorRow).where(MirrorRow.issuer == address).values(caught_up_at=None))
    mark_changed(session)


def take_in(
    session: Session, keys: KeysRow, row: IssuerRow | None, shown: TrustedIssuer, now: datetime
) -> None:
    known = entry_of(row, keys)
    new = learned(known, shown, now)
    if new != known:
        keys.set_periods(new.periods)
        keys.time_zone = new.time_zone
        keys_changed(session, keys.issuer)
    keys.heard_at, keys.problem = now, _TOO_MANY_KEYS if len(new.periods) >= MOST_KEPT else None
    keys.asks_more = row is not None and _asks_more(new, shown, now)


def _asks_more(known: TrustedIssuer, shown: TrustedIssuer, now: datetime) -> bool:
    pinned = {key.thumbprint for key in known.keys}
    for name in (key.thumbprint for key in shown.keys):
        period = shown.periods.get(name, ALWAYS)
        is_granted = name in pinned and period.narrowed(known.periods.get(name, ALWAYS)) == period
        if period.is_current(now) and not is_granted:
            return True
    return False


def ask_issuers(service: VerifierService, stop: Event | None = None) -> list[KeysRow]:
    """One round. An issuer that cannot be reached keeps what was known of it."""
    with service.database.session() as session:
        listed = set(session.scalars(select(IssuerRow.identifier)))
        has_roots = session.scalar(select(AnchorRow.fingerprint).limit(1)) is not None
    addresses = [a for a in heard(service) if a in listed or (has_roots and not service.mirror)]

    def ask(address: str) -> None:
        if not (stop and stop.is_set()):
            _ask(service, address, is_listed=address in listed)

    with ThreadPoolExecutor(_ISSUERS_AT_ONCE) as pool:
        list(pool.map(ask, sorted(addresses, key=lambda address: address not in listed)))
    return [row for address, row in heard(service).items() if address in addresses]


def _ask(service: VerifierService, address: str, *, is_listed: bool) -> None:
    networks = parse_networks(service.private_networks)
    try:
        shown = fetch_issuer(address, networks, is_trusted=is_listed).entry
    except DaykeyError as error:
        with service.database.session() as session:
            locked_keys(session, address).problem = error.message
        return
    with service.database.session() as session:
        keys = locked_keys(session, address)
        take_in(session, keys, session.get(IssuerRow, address), shown, service.steady.now())
