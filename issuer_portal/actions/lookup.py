"""Finding credentials and audit entries, and telling where a credential stands."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from math import ceil
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from issuer_portal.service import Issuer
from issuer_portal.storage.models import AuditRow, CopyRow, CredentialRow
from issuer_portal.storage.word_index import newest_matches
from revoc_lib import Status
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.status.records import restrictions_on
from revoc_lib.values.errors import NotFoundError
from revoc_lib.verification.decision.verdict import gravest

T = TypeVar("T")

PAGE_SIZE = 25
COUNT_STEP = 1000
_LAST_PAGE = 10**7
_MOST_SEARCH_WORDS = 8
_APOSTROPHES = "\u2018\u2019\u02bb\u02bc"


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    number: int
    pages: int
    total: int
    has_more: bool  # The count stopped at `total`, and `pages` with it.


def page_of(
    issuer: Issuer, key: InstrumentedAttribute[int], keys: Select[Any], number: int, capped: bool
) -> Page[Any]:
    """`keys` are newest first. A capped count reaches past the page, so paging never ends early."""
    number = min(max(number, 1), _LAST_PAGE)
    most = (number * PAGE_SIZE // COUNT_STEP + 1) * COUNT_STEP
    with issuer.database.session() as session:
        found = session.connection().scalars(keys.limit(most + 1) if capped else keys).all()
        total = min(len(found), most) if capped else len(found)
        pages = max(1, ceil(total / PAGE_SIZE))
        number = min(number, pages)
        shown = key.in_(found[(number - 1) * PAGE_SIZE : number * PAGE_SIZE])
        items = session.scalars(select(key.class_).where(shown).order_by(key.desc()))
        return Page(list(items), number, pages, total, has_more=len(found) > total)


def searchable(text: str) -> str:
    """Without case, accents or typographic marks, so that "muller" finds "«Müller»"."""
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    kept = (c for c in letters if c.isprintable() and not unicodedata.combining(c))
    return "".join(c if c.isascii() else _plain_mark(c) for c in kept)


def _plain_mark(character: str) -> str:
    if character in _APOSTROPHES:
        return "'"
    category = unicodedata.category(character)
    return "-" if category == "Pd" else " " if category.startswith("P") else character


def search(issuer: Issuer, words: str, page: int, *, capped: bool = False) -> Page[CredentialRow]:
    """Each word must be the start of one of the credential's."""
    numbers = select(CredentialRow.number).order_by(CredentialRow.number.desc())
    if wanted := searchable(" ".join(words.split())).split()[:_MOST_SEARCH_WORDS]:
        owners = owners_of(issuer, wanted)
        wanted = [owners.get(word, word) for word in wanted]
        numbers = newest_matches(wanted, on_postgres=issuer.database.is_postgres)
    return page_of(issuer, CredentialRow.number, numbers, page, capped)


def owners_of(issuer: Issuer, words: Iterable[str]) -> dict[str, str]:
    """For each word that is a copy's whole id, its credential's id."""
    if not (ids := [word for word in words if len(word) == 2 * ID_BYTES and word.isalnum()]):
        return {}
    query = select(CopyRow.id, CredentialRow.id).join_from(CopyRow, CredentialRow)
    with issuer.database.session() as session:
        return dict(session.execute(query.where(CopyRow.id.in_(ids))).all())


def credential_in(session: Session, credential_id: str) -> CredentialRow:
    """By its own id, or by any copy's."""
    wanted = searchable(credential_id).strip()
    row = session.scalar(select(CredentialRow).where(CredentialRow.id == wanted))
    row = row or session.scalar(select(CredentialRow).join(CopyRow).where(CopyRow.id == wanted))
    if row is None:
        raise NotFoundError(
            "unknown_credential", f"There is no credential '{wanted[:40]}'. Check the id."
        )
    return row


def credential(issuer: Issuer, credential_id: str) -> CredentialRow:
    with issuer.database.session() as session:
        return credential_in(session, credential_id)


def count_of_copies(issuer: Issuer, row: CredentialRow) -> int:
    """Of those that a wallet has collected."""
    query = select(func.count(CopyRow.token_digest)).where(CopyRow.credential_number == row.number)
    with issuer.database.session() as session:
        return session.scalar(query) or 0


def restriction_status(issuer: Issuer, row: CredentialRow, today: date) -> Status:
    return gravest(restrictions_on(row.orders, today, issuer.settings.zone), is_today=True)


def status_on(issuer: Issuer, row: CredentialRow, today: date) -> Status:
    if row.valid_until is not None and row.valid_until < today:
        return Status.OUTSIDE_VALIDITY
    status = restriction_status(issuer, row, today)
    return Status.PENDING if status is Status.VALID and row.collected_at is None else status


def audit_log(issuer: Issuer, page: int) -> Page[AuditRow]:
    return page_of(
        issuer, AuditRow.id, select(AuditRow.id).order_by(AuditRow.id.desc()), page, True
    )


def timeline(issuer: Issuer, credential_id: str) -> list[AuditRow]:
    query = select(AuditRow).where(AuditRow.credential_id == credential_id)
    with issuer.database.session() as session:
        return list(session.scalars(query.order_by(AuditRow.id.desc())))
