"""Whether publishing keeps its beat. A head with a change is signed when any other would be."""

from issuer_portal.actions.publishing import is_ticking, publish_on_the_beat
from issuer_portal.service import Issuer
from revoc_lib import InputError
from revoc_lib.status.heads import Head
from revoc_lib.values.days import CLOCK_SKEW

_GRACE_SECONDS = 30


def _public_head(issuer: Issuer) -> Head | None:
    """From the tables themselves, since those are what verifiers get."""
    return issuer.ledger.store.head(issuer.ledger.latest_public_day())


def head_age_seconds(issuer: Issuer) -> float | None:
    head = _public_head(issuer)
    return None if head is None else (issuer.steady.clock() - head.signed_at).total_seconds()


def is_on_time(issuer: Issuer) -> bool:
    age = head_age_seconds(issuer)
    oldest = 2 * issuer.settings.tick_seconds + _GRACE_SECONDS
    return age is not None and -CLOCK_SKEW.total_seconds() <= age <= oldest


def require_shared_tables(issuer: Issuer) -> None:
    """Handing over a credential publishes a head, which must not land in a private copy."""
    signed_before = issuer.ledger.last_signing().sequence
    if has_publisher := is_ticking(issuer):
        publish_on_the_beat(issuer)  # A copy that was up to date until now lacks this head.
    head = _public_head(issuer)
    if not has_publisher or head is None or head.sequence <= signed_before:
        raise InputError(
            "tables_not_shared",
            f"No new head arrives in {issuer.ledger.store.location}. Start the publishing host "
            "first, and give both the same tables: S3 in tables_store, or one mounted folder.",
        )
