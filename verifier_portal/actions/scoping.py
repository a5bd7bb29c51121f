"""What each entry of the trust list is trusted for, and whom a request or a case accepts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from portal_kit.wording.text import clean_text, humanise
from revoc_lib import InputError, Scope
from revoc_lib.trust.policy import plain_name
from revoc_lib.values.errors import NotFoundError
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import AnchorRow, IssuerRow
from verifier_portal.storage.trust_list import mark_changed

MOST_TYPES = 200
MOST_LIST_HOURS = 24 * 366
USUAL_LIST_HOURS = 24


@dataclass(frozen=True, kw_only=True)
class ScopeChoice:
    """What an operator said. Whatever is None, or no type at all, is left as it is."""

    types: Sequence[str] = ()
    any_type: bool = False
    require_status: bool | None = None
    status_optional: Sequence[str] | None = None
    list_hours: int | None = None

    def apply(self, row: IssuerRow | AnchorRow) -> None:
        if self == UNCHANGED:
            return
        scope, names_types = row.scope, self.any_type or bool(self.types)
        if names_types:
            scope = replace(scope, types=None if self.any_type else _clean(self.types))
        if self.require_status is not None:
            scope = replace(scope, require_status=self.require_status)
        if self.status_optional is not None:
            scope = replace(scope, status_optional=_clean(self.status_optional))
        if self.list_hours is not None:
            if not 1 <= self.list_hours <= MOST_LIST_HOURS:
                said = f"Give a whole number of hours from 1 to {MOST_LIST_HOURS}."
                raise InputError("bad_hours", said, field="list_hours")
            scope = replace(scope, max_list_age=timedelta(hours=self.list_hours))
        row.set_scope(scope, is_chosen=names_types or not row.needs_review)


UNCHANGED = ScopeChoice()


def _clean(types: Sequence[str]) -> list[str]:
    if len(types) > MOST_TYPES:
        raise InputError("too_long", f"Name at most {MOST_TYPES} types.", field="types")
    cleaned = (clean_text(name, field="types", label="A type", longest=500) for name in types)
    return list(dict.fromkeys(cleaned))


def others_types(session: Session, address: str, types: Iterable[str]) -> set[str]:
    """Those that are named under another listed issuer's address, and not nearer to this one."""
    own = plain_name(address)
    addresses = {own, *map(plain_name, session.scalars(select(IssuerRow.identifier)))}

    def owner(vct: str) -> str:
        return max((a for a in addresses if vct.startswith(f"{a}/")), key=len, default=own)

    return {vct for vct in types if owner(vct) != own}


def first_scope(session: Session, address: str, listed: Sequence[str]) -> Scope:
    """The types that the issuer lists as its own, or any if it lists none."""
    foreign = others_types(session, address, listed)
    return Scope(types=[vct for vct in listed if vct not in foreign] if listed else None)


def find_entry(session: Session, name: str) -> IssuerRow | AnchorRow:
    row = session.get(IssuerRow, name) or session.get(AnchorRow, name)
    if row is None:
        raise NotFoundError("unknown_issuer", "That issuer or root is not on the trust list.")
    return row


def entry_named(service: VerifierService, name: str) -> IssuerRow | AnchorRow:
    with service.database.session() as session:
        return find_entry(session, name)


def change_scope(service: VerifierService, name: str, choice: ScopeChoice) -> None:
    with service.database.session() as session:
        choice.apply(find_entry(session, name))
        mark_changed(session)


def type_names(service: VerifierService) -> dict[str, str]:
    """Every type that a listed issuer lists, or that some entry is trusted for."""
    rows = entries(service).values()
    names = {vct: humanise(vct) for row in rows for vct in row.scope.types or ()}
    issuers = (row for row in rows if isinstance(row, IssuerRow))
    return names | {kind["vct"]: kind["name"] for row in issuers for kind in row.types}


def entries(service: VerifierService) -> dict[str, IssuerRow | AnchorRow]:
    """The whole trust list, by address or fingerprint."""
    with service.database.session() as session:
        issuers = session.scalars(select(IssuerRow).order_by(IssuerRow.name)).all()
        roots = session.scalars(select(AnchorRow).order_by(AnchorRow.added_at)).all()
    return {row.identifier: row for row in issuers} | {row.fingerprint: row for row in roots}


def entry_names(service: VerifierService, vct: str | None = None) -> dict[str, str]:
    """By address or fingerprint, for those that are trusted for the type."""
    return {
        key: row.name if isinstance(row, IssuerRow) else f"Any under {row.anchor.name}"
        for key, row in entries(service).items()
        if vct is None or row.scope.allows(vct)
    }


def accepted_text(service: VerifierService, accepted: Sequence[str]) -> str:
    names = entry_names(service)
    listed = (names.get(name, f"{name} (no longer trusted)") for name in accepted)
    return ", ".join(listed) or "Everyone on the trust list, each for its own types"


def checked_issuers(service: VerifierService, accepted: Sequence[str]) -> list[str]:
    known = {plain_name(key): key for key in entries(service)}
    for name in accepted:
        if plain_name(name) not in known:
            raise InputError(
                "unknown_issuer",
                f"'{name[:200]}' is neither an issuer's address nor a root's fingerprint on the "
                "trust list.",
                field="issuers",
            )
    return list(dict.fromkeys(known[plain_name(name)] for name in accepted))


def usual_issuers(service: VerifierService, vct: str) -> list[str] | None:
    """Whom a request accepts if it names nobody. None is all who are trusted for the type.

    An issuer that was added with no word of its types gives way to one that has this type ticked.
    """
    rows = entries(service)
    issuers = {key: row for key, row in rows.items() if isinstance(row, IssuerRow)}
    vague = {key for key, row in issuers.items() if row.scope_fields and row.needs_review}
    is_ticked = any(vct in (row.scope.types or ()) for row in rows.values())
    return [key for key in rows if key not in vague] if vague and is_ticked else None
