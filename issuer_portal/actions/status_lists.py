"""Token Status Lists, for the types that opt out of day tables."""

import secrets
from datetime import date

from sqlalchemy import func, select, union_all
from sqlalchemy.orm import Session

from issuer_portal.actions.publishing import wait_until_public
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import Batched, CopyRow, CredentialRow, State
from revoc_lib import InputError, Status
from revoc_lib.credentials import status_lists
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.status.records import restrictions_on
from revoc_lib.values.encoding import to_timestamp
from revoc_lib.values.errors import NotFoundError
from revoc_lib.verification.decision.verdict import gravest

LIST_SIZE = 2**17
_VALUES = {Status.VALID: status_lists.VALID, Status.REVOKED: status_lists.INVALID}
_PLACES = union_all(
    select(CredentialRow.list_place.label("place"), CredentialRow.number.label("owner")),
    select(CopyRow.list_place, CopyRow.credential_number),
).subquery()


def is_in_lists(issuer: Issuer, row: CredentialRow) -> bool:
    """Or will be, once it is collected."""
    kind = issuer.settings.types.get(row.type)
    will_be = row.collected_at is None and kind is not None and not kind.has_day_tables
    return will_be or row.list_place is not None or row.method == Batched.IN_LISTS


def takes_more(state: State, place: int) -> bool:
    """Whether no restore has closed this place's list."""
    return place >= state.first_list * LIST_SIZE


def _open_list(session: Session) -> int:
    """A list is filled to half, so a free place is soon found."""
    first = session.scalars(select(State.first_list)).one()
    taken = select(func.count()).where(_PLACES.c.place >= first * LIST_SIZE)
    return first + session.scalars(taken).one() // (LIST_SIZE // 2)


def close_lists(change: Change) -> int:
    """After a loss, any free place may be a forgotten credential's, and any other out of date.

    Returns how many known credentials are held until `release_lists`.
    """
    # No issuer fills a list a second, so no number was ever as high as the clock's.
    change.state.first_list = max(_open_list(change.session) + 1, to_timestamp(change.now))
    holders = select(func.count(_PLACES.c.owner.distinct())).where(_PLACES.c.place >= 0)
    count = change.session.scalars(holders).one()
    change.state.lists_in_doubt = count > 0
    return count


def are_lists_held(issuer: Issuer) -> bool:
    with issuer.database.session() as session:
        return session.scalars(select(State.lists_in_doubt)).one()


def release_lists(issuer: Issuer, actor: str) -> None:
    """The operator's word that every lost restriction has been entered again."""
    with issuer.changing(on_any_day=True) as change:
        if not change.state.lists_in_doubt:
            raise InputError("nothing_to_lift", "No restore has suspended the status lists.")
        change.state.lists_in_doubt = False
        change.audit(actor, "released the status lists")
    wait_until_public(issuer, change.stamp)


def free_places(session: Session, count: int) -> list[int]:
    """At random, so that an index tells nothing of when a credential was issued, or with which."""
    first = _open_list(session) * LIST_SIZE
    places: list[int] = []
    while len(places) < count:
        place = first + secrets.randbelow(LIST_SIZE)
        owner = session.scalar(select(_PLACES.c.owner).where(_PLACES.c.place == place))
        if owner is None and place not in places:
            places.append(place)
    return places


def entry_at(issuer: Issuer, place: int) -> ListEntry:
    number, index = divmod(place, LIST_SIZE)
    return ListEntry(f"{issuer.url}/status-lists/{number}", index)


def _value(issuer: Issuer, row: CredentialRow, today: date) -> int:
    zone = issuer.settings.zone
    shown = restrictions_on(row.orders, today, zone)
    # These began at once, while the clock was ahead. Setting it right must not put them off.
    early = (o for o in row.orders if today < o.first_day <= issuer.day_of(o.recorded_at))
    shown += [order.shown_on(order.first_day, zone) for order in early if not order.lifted_at]
    return _VALUES.get(gravest(shown, is_today=True), status_lists.SUSPENDED)


def signed_list(issuer: Issuer, number: int) -> str:
    """Made at most once for each tick and minute, however many ask."""
    now = issuer.clock()
    version = (issuer.ledger.public_sequence(), now.replace(second=0, microsecond=0))
    if (kept := issuer.signed_lists.get(number)) and kept[0] == version:
        return kept[1]
    first, today = number * LIST_SIZE, issuer.day_of(now)
    with issuer.database.session() as session:
        state = session.scalars(select(State)).one()
        in_list = _PLACES.c.place.between(first, first + LIST_SIZE - 1)
        is_closed = number < state.first_list
        places = select(_PLACES.c.place - first).where(in_list)
        known = set(session.scalars(places)) if is_closed else set()
        if number > _open_list(session) or (is_closed and not known):
            raise NotFoundError("unknown_list", "There is no such status list.")
        rows = session.execute(
            select(_PLACES.c.place, CredentialRow)
            .join_from(_PLACES, CredentialRow, CredentialRow.number == _PLACES.c.owner)
            .where(in_list, CredentialRow.restrictions.any())
        )
        values = {place - first: _value(issuer, row, today) for place, row in rows}
    if is_closed:
        held = (index for index in range(LIST_SIZE) if state.lists_in_doubt or index not in known)
        values |= {index: values.get(index) or status_lists.SUSPENDED for index in held}
    uri = entry_at(issuer, first).uri
    token = status_lists.sign_list(issuer.keys.signer(state), uri, LIST_SIZE, values, now)
    issuer.signed_lists[number] = (version, token)
    return token
