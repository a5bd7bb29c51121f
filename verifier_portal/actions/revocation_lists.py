"""Certificate revocation lists on the trust list: from a file, or from an address on a schedule."""

import secrets
from contextlib import closing
from dataclasses import dataclass
from threading import Event

from sqlalchemy import select, update

from revoc_lib import (
    DaykeyError,
    InputError,
    RefusedError,
    RevocationList,
    TrustAnchor,
    UnavailableError,
)
from revoc_lib.net.private_networks import parse_networks
from revoc_lib.net.transport import HttpClient
from revoc_lib.trust.revocation_lists import MAX_REVOCATION_LIST_BYTES, dropped_serials
from revoc_lib.values.days import CLOCK_SKEW
from revoc_lib.values.errors import NotFoundError
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import RevocationListRow
from verifier_portal.storage.trust_list import mark_changed


@dataclass(frozen=True)
class KeptList:
    id: str
    address: str | None
    problem: str | None
    list: RevocationList


def _rows(service: VerifierService) -> list[RevocationListRow]:
    with service.database.session() as session:
        return list(session.scalars(select(RevocationListRow).order_by(RevocationListRow.id)))


def kept_lists(service: VerifierService) -> list[KeptList]:
    return [KeptList(r.id, r.address, r.problem, RevocationList(r.data)) for r in _rows(service)]


def _download(service: VerifierService, address: str) -> bytes:
    """Such lists are signed, and are usually served without TLS."""
    networks = parse_networks(service.private_networks)
    client = HttpClient("certificate authority", networks, [address], allow_plain_http=True)
    with closing(client):
        answer = client.follow(address, MAX_REVOCATION_LIST_BYTES, "application/pkix-crl, */*")
    if answer.status != 200:
        raise UnavailableError(
            "unexpected_answer",
            f"That address gave HTTP {answer.status}, and no revocation list. Check it.",
        )
    return answer.body


def add_list(
    service: VerifierService, source: bytes | str, authority: TrustAnchor | None = None
) -> KeptList:
    """From a file's bytes or an address. It takes the place of an earlier issue of itself."""
    address = source.strip() if isinstance(source, str) else None
    new = RevocationList(
        source if isinstance(source, bytes) else _download(service, source.strip())
    )
    rows = _rows(service)
    known = [root.anchor for root in service.trust_list.current().policy.roots]
    known += [TrustAnchor(row.authority) for row in rows]
    signer = next(filter(new.is_signed_by, [authority] if authority else known), None)
    if signer is None:
        whose = f"'{authority.name}'" if authority else "a trusted root"
        raise InputError(
            "unknown_list_signer",
            f"This list from '{new.issuer_name}' is not signed by {whose}. If an authority below "
            "a root signed it, give that authority's certificate too.",
        )
    _require_begun(service, new)
    row = RevocationListRow(
        id=secrets.token_hex(8), address=address, authority=signer.to_bytes(), dropped=[]
    )
    for kept in rows:
        old = RevocationList(kept.data)
        if old.is_signed_by(signer):
            _require_not_older(new, old)
            if old.fingerprint == new.fingerprint or old.is_older_than(new):
                row.id, row.address = kept.id, address or kept.address
                row.dropped = _dropped(kept, new)
    row.data, row.problem = new.to_bytes(), None
    with service.database.session() as session:
        session.merge(row)
        mark_changed(session)
    return KeptList(row.id, row.address, None, new)


def _dropped(kept: RevocationListRow, new: RevocationList) -> list[str]:
    return [f"{serial:x}" for serial in sorted(dropped_serials(kept.revocation_list, new))]


def _require_begun(service: VerifierService, new: RevocationList) -> None:
    if new.this_update > service.clock() + CLOCK_SKEW:
        said = "That revocation list is dated in the future. Check this machine's clock."
        raise RefusedError("from_the_future", said)


def _require_not_older(new: RevocationList, kept: RevocationList) -> None:
    if new.is_older_than(kept):
        raise RefusedError("older_list", "That revocation list is older than the one kept here.")


def remove_list(service: VerifierService, list_id: str) -> RevocationList:
    with service.database.session() as session:
        if (row := session.get(RevocationListRow, list_id)) is None:
            raise NotFoundError("unknown_list", "That revocation list is not on the trust list.")
        session.delete(row)
        mark_changed(session)
    return RevocationList(row.data)


def fetch_lists(service: VerifierService, stop: Event | None = None) -> None:
    """A list that cannot be renewed stays, and fails closed once it runs out."""
    for row in _rows(service):
        if row.address is None or (stop and stop.is_set()):
            continue
        same = (RevocationListRow.id == row.id, RevocationListRow.data == row.data)
        try:
            data, problem = _renewed(service, row, _download(service, row.address)), None
        except DaykeyError as error:
            data, problem = row.data, error.message
        if (data, problem) != (row.data, row.problem):
            values = {
                "data": data,
                "dropped": _dropped(row, RevocationList(data)),
                "problem": problem,
            }
            with service.database.session() as session:
                session.execute(update(RevocationListRow).where(*same).values(values))
                if data != row.data:
                    mark_changed(session)


def _renewed(service: VerifierService, row: RevocationListRow, served: bytes) -> bytes:
    old, new = RevocationList(row.data), RevocationList(served)
    if new.fingerprint == old.fingerprint:
        return row.data
    _require_begun(service, new)
    _require_not_older(new, old)
    if not new.is_signed_by(TrustAnchor(row.authority)) or not old.is_older_than(new):
        raise RefusedError("wrong_list", "The address serves a list that does not follow this one.")
    return new.to_bytes()
