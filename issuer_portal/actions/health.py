"""Whether publishing keeps its beat. A head with a change is signed when any other would be."""

from issuer_portal.service import Issuer
from revoc_lib import InputError
from revoc_lib.status.heads import Head

_GRACE_SECONDS = 30


def _public_head(issuer: Issuer) -> Head | None:
    """From the tables themselves, since those are what verifiers get."""
    ledger = issuer.ledger
    return ledger.store.head(ledger.latest_public_day()) if ledger.public_sequence() else None


def head_age_seconds(issuer: Issuer) -> float | None:
    head = _public_head(issuer)
    return None if head is None else (issuer.clock() - head.signed_at).total_seconds()


def is_on_time(issuer: Issuer) -> bool:
    age = head_age_seconds(issuer)
    return age is not None and age <= 2 * issuer.settings.tick_seconds + _GRACE_SECONDS


def require_shared_tables(issuer: Issuer) -> None:
    """Handing over a credential publishes a head, which must not land in a private copy."""
    published, head = issuer.ledger.public_sequence(), _public_head(issuer)
    if head is None or head.sequence < published:
        raise InputError(
            "tables_not_shared",
            f"The newest head is not in {issuer.ledger.store.location}. Start the publishing host "
            "first, and give both the same tables: S3 in tables_store, or one shared folder.",
        )
