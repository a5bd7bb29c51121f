"""Finding credentials and audit entries, and telling where a credential stands."""

import unicodedata
from dataclasses import dataclass
from datetime import date
from math import ceil
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from issuer_portal.service import Issuer
from issuer_portal.storage.models import AuditRow, CredentialRow
from revoc_lib import Status
from revoc_lib.errors import NotFoundError
from revoc_lib.status.records import restrictions_on
from revoc_lib.verification.verdict import gravest

T = TypeVar("T")

PAGE_SIZE = 25
_MOST_SEARCH_WORDS = 8


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    number: int
    pages: int
    total: int


def _page(issuer: Issuer, query: Select[Any], number: int) -> Page[Any]:
    with issuer.database.session() as session:
        total = session.scalar(select(func.count()).select_from(query.order_by(None).subquery()))
        pages = max(1, ceil((total or 0) / PAGE_SIZE))
        number = min(max(number, 1), pages)
        items = session.scalars(query.offset((number - 1) * PAGE_SIZE).limit(PAGE_SIZE))
        return Page(list(items), number, pages, total or 0)


def searchable(text: str) -> str:
    """Without case or accents, so that "muller" finds "Müller"."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if c.isprintable() and not unicodedata.combining(c))


def search(issuer: Issuer, words: str, page: int) -> Page[CredentialRow]:
    query = select(CredentialRow).order_by(CredentialRow.number.desc())
    for word in words.split()[:_MOST_SEARCH_WORDS]:
        query = query.where(CredentialRow.search_text.contains(searchable(word), autoescape=True))
    return _page(issuer, query, page)


def credential_in(session: Session, credential_id: str) -> CredentialRow:
    wanted = searchable(credential_id).strip()
    row = session.scalar(select(CredentialRow).where(CredentialRow.id == wanted))
    if row is None:
        raise NotFoundError(
            "unknown_credential", f"There is no credential '{wanted[:40]}'. Check the id."
        )
    return row


def credential(issuer: Issuer, credential_id: str) -> CredentialRow:
    with issuer.database.session() as session:
        return credential_in(session, credential_id)


def restriction_status(issuer: Issuer, row: CredentialRow, today: date) -> Status:
    return gravest(restrictions_on(row.orders, today, issuer.settings.zone), is_today=True)


def status_on(issuer: Issuer, row: CredentialRow, today: date) -> Status:
    if row.valid_until is not None and row.valid_until < today:
        return Status.OUTSIDE_VALIDITY
    status = restriction_status(issuer, row, today)
    return Status.PENDING if status is Status.VALID and row.collected_at is None else status


def audit_log(issuer: Issuer, page: int) -> Page[AuditRow]:
    return _page(issuer, select(AuditRow).order_by(AuditRow.id.desc()), page)


def timeline(issuer: Issuer, credential_id: str) -> list[AuditRow]:
    query = select(AuditRow).where(AuditRow.credential_id == credential_id)
    with issuer.database.session() as session:
        return list(session.scalars(query.order_by(AuditRow.id.desc())))
