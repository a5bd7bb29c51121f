"""Binding a batch of copies to a wallet's keys."""

from collections.abc import Sequence
from datetime import date

from issuer_portal.actions.batches import marks, reserves
from issuer_portal.actions.batches.drawing import add_copies
from issuer_portal.actions.lookup import restriction_status
from issuer_portal.actions.status_lists import is_in_lists
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import Batched, CopyRow, CredentialRow
from revoc_lib import PublicKey, RefusedError, Status
from revoc_lib.values.days import ONE_DAY

MOST_BATCHES_A_DAY = 10
MOST_LIVE_COPIES = 500
_USUAL_LENGTHS = (730, 365, 90, 30)


def denied(message: str) -> RefusedError:
    return RefusedError("credential_request_denied", message)


def why_no_more(issuer: Issuer, row: CredentialRow, today: date) -> str | None:
    if restriction_status(issuer, row, today) is Status.REVOKED:
        return "The credential has been revoked."
    return "The credential's last day has passed." if (row.valid_until or today) < today else None


def last_day_of_copies(today: date, last_day: date, valid_days: int) -> date:
    """One of a few lengths, since the credential's own last day would tell whose they are."""
    left = (last_day - today).days + 1
    length = max((days for days in (valid_days, *_USUAL_LENGTHS) if days <= left), default=left)
    return today + (length - 1) * ONE_DAY


def given_before(
    change: Change, row: CredentialRow, keys: Sequence[PublicKey], token_digest: str
) -> list[CopyRow]:
    """The answer that the wallet may have lost. A token is good for one batch."""
    given = [copy for copy in row.copies if copy.token_digest]
    by_key = {c.holder_thumbprint: c for c in given if not marks.is_lost(change.state, c.mark)}
    names = [key.thumbprint for key in keys]
    same = [by_key[name] for name in names if name in by_key]
    if [copy.holder_thumbprint for copy in same] != names[: len(same)]:
        raise RefusedError("invalid_proof", "An earlier copy has one of these keys. Use new ones.")
    spent_on = {copy.holder_thumbprint for copy in given if copy.token_digest == token_digest}
    if spent_on and not same and names[0] not in spent_on:
        raise denied("This credential was collected with other keys.")
    return same


def free_copies(issuer: Issuer, change: Change, row: CredentialRow, wanted: int) -> list[CopyRow]:
    """For a restricted credential, only what its reserve has ready. That may be none."""
    kind, in_lists = issuer.settings.types[row.type], is_in_lists(issuer, row)
    if problem := why_no_more(issuer, row, issuer.day_of(change.now)):
        raise denied(problem)
    if in_lists == kind.has_day_tables:
        raise denied(
            "This type's status is now published in another way. Ask for a new credential."
        )
    _require_room(issuer, change, row, wanted)
    if not reserves.is_restricted_now(issuer, change, row):
        kept = reserves.reserve_of(issuer, change, row)[:wanted]
        return kept + add_copies(issuer, change, row, wanted - len(kept), in_lists=in_lists)
    return reserves.ripe_copies(issuer, change, row)[:wanted]


def bind(
    issuer: Issuer,
    change: Change,
    row: CredentialRow,
    copies: Sequence[CopyRow],
    keys: Sequence[PublicKey],
    token_digest: str,
) -> None:
    assert row.valid_until is not None
    today, valid_days = issuer.day_of(change.now), issuer.settings.types[row.type].valid_days
    mark = marks.take_mark(change, today) if row.method == Batched.IN_TABLES else None
    last_day = last_day_of_copies(today, row.valid_until, valid_days)
    for copy, key in zip(copies, keys, strict=False):
        copy.holder_thumbprint, copy.token_digest = key.thumbprint, token_digest
        copy.valid_from, copy.valid_until, copy.mark, copy.ready_at = today, last_day, mark, None
        # As if it were new, so that its documents are locked again, now to its holder.
        row.stamp = copy.stamp = copy.first_sequence = change.stamp
    reserves.keep_ready(issuer, change, row, reserves.is_restricted_now(issuer, change, row))


def _require_room(issuer: Issuer, change: Change, row: CredentialRow, wanted: int) -> None:
    """Each live copy costs the issuer a document a day, once it is restricted."""
    today, periods = issuer.day_of(change.now), issuer.keyring.periods()
    disowned = {name for name, period in periods.items() if period.disowned}
    live = [
        copy
        for copy in row.copies
        if copy.token_digest
        and copy.valid_until >= today
        and copy.signed_by not in disowned
        and not marks.is_lost(change.state, copy.mark)
    ]
    if len({copy.token_digest for copy in live if copy.valid_from == today}) >= MOST_BATCHES_A_DAY:
        raise denied(
            f"This credential has had {MOST_BATCHES_A_DAY} batches of copies today, which is the "
            "most for one day. Try again tomorrow."
        )
    if len(live) + wanted > MOST_LIVE_COPIES:
        raise denied(
            f"This credential has {len(live)} valid copies, and may have {MOST_LIVE_COPIES}. "
            "Ask the issuer for a new credential."
        )
