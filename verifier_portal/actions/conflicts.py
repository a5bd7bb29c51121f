"""The conflicts that this verifier has found, and its heads for others to compare."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain, islice

from sqlalchemy import func, select

from revoc_lib import RefusedError
from revoc_lib.status.heads import HeadKind
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.errors import NotFoundError
from revoc_lib.verification.decision.conflicts import Conflict, SignedHead
from revoc_lib.verification.memory.head_files import HeadsFile
from revoc_lib.verification.memory.witness import Witness
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import ConflictRow

MOST_LISTED = 50


@dataclass(frozen=True)
class KeptConflict:
    id: str
    issuer: str
    found_at: datetime
    days: list[date]
    message: str
    stands: bool  # Whether its heads are signed by keys that are trusted now.


def trust_in(service: VerifierService, issuer: str) -> IssuerTrust:
    """With what the newest kept head says of earlier keys, or their heads would not count."""
    trust = IssuerTrust.of(service.trust_list.current().policy, issuer, service.clock())
    kept = []
    for data in islice(service.memory.every_head(issuer), len(HeadKind) if trust.roots else 0):
        with suppress(RefusedError):
            kept.append(SignedHead.read(data, trust.issuer.keys))
    for signed in sorted(kept, key=lambda s: (s.head.day, s.head.sequence), reverse=True):
        with suppress(RefusedError):
            if signed.check(trust):
                return trust.hearing(signed.signatory)
    return trust


def witness_of(service: VerifierService, issuer: str) -> Witness:
    return Witness(trust_in(service, issuer), service.memory, service.cache)


def newest_conflicts(service: VerifierService) -> tuple[list[KeptConflict], int]:
    """At most MOST_LISTED, and how many there are."""
    found_at = func.min(ConflictRow.found_at)
    query = select(ConflictRow.id, found_at).group_by(ConflictRow.id)
    with service.database.session() as session:
        rows = session.execute(query.order_by(found_at.desc(), ConflictRow.id)).all()
    listed = []
    for name, when in rows[:MOST_LISTED]:
        with suppress(RefusedError):  # What is damaged proves nothing.
            file = HeadsFile.from_bytes(proof_of(service, name))
            found, stands = file.claimed_conflict(), _stands(service, file)
            listed.append(KeptConflict(name, file.issuer, when, found.days, found.message, stands))
    return listed, len(rows)


def _stands(service: VerifierService, file: HeadsFile) -> bool:
    try:
        file.conflict(trust_in(service, file.issuer))
    except RefusedError:
        return False
    return True


def proof_of(service: VerifierService, name: str) -> bytes:
    with service.database.session() as session:
        proof = session.scalar(select(ConflictRow.proof).where(ConflictRow.id == name).limit(1))
    if proof is None:
        raise NotFoundError("unknown_conflict", "This verifier has found no such conflict.")
    return proof


def disputed_days(service: VerifierService, issuer: str) -> set[date]:
    query = select(ConflictRow.day).where(ConflictRow.issuer == issuer).distinct()
    with service.database.session() as session:
        days = session.scalars(query).all()
    witness = witness_of(service, issuer)
    for day in days:
        if day not in witness.disputed:
            witness.recall([day])
    return witness.disputed


def keep_conflicts(service: VerifierService, issuer: str, conflicts: Iterable[Conflict]) -> None:
    witness = witness_of(service, issuer)
    for conflict in conflicts:
        with suppress(RefusedError):  # The audit may have heard of keys that are not known here.
            witness.recall(conflict.days)
            witness.note(conflict)


def own_heads(service: VerifierService, issuer: str) -> HeadsFile:
    """Those in conflict, then the newest that fit. They tell which days were checked here."""
    trust = trust_in(service, issuer)

    def authentic() -> Iterator[bytes]:
        for data in chain(_heads_in_proofs(service, issuer), service.memory.every_head(issuer)):
            with suppress(RefusedError):
                yield SignedHead.verify(data, trust).data

    return HeadsFile.of(trust, authentic())


def _heads_in_proofs(service: VerifierService, issuer: str) -> Iterator[bytes]:
    query = select(ConflictRow.id).where(ConflictRow.issuer == issuer).distinct()
    with service.database.session() as session:
        names = session.scalars(query).all()
    for name in names:
        with suppress(RefusedError):
            yield from HeadsFile.from_bytes(proof_of(service, name)).unverified_heads
