"""What is signed for a credential, or for one copy of it."""

from datetime import date, datetime

from issuer_portal.actions import status_lists
from issuer_portal.service import Issuer
from issuer_portal.storage.models import CopyRow, CredentialRow, Method
from revoc_lib import PublicKey
from revoc_lib.credentials.credential import TableEntry, Terms, whole_days
from revoc_lib.credentials.formats import sign_credential
from revoc_lib.status.commitments import commit
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import start_of


def signed(
    issuer: Issuer,
    signer: Signer,
    row: CredentialRow,
    entry: CredentialRow | CopyRow,
    holder: PublicKey,
    now: datetime,
) -> str:
    """`entry` is the row itself, unless it is batched."""
    assert row.valid_from is not None
    assert row.valid_until is not None
    kind, terms = issuer.settings.types[row.type], _terms(issuer, row, entry, holder)
    claims = kind.claims_to_sign(
        row.claims, today=terms.valid_from, issued_on=row.valid_from, last_day=row.valid_until
    )
    return sign_credential(
        signer.for_credential(kind.certificate),
        terms,
        claims,
        now,
        format=kind.format,
        issued_at=_coarse_time(issuer, signer, terms.valid_from, now) if row.is_batched else None,
        digests=kind.digest_count if row.is_batched else 0,
    )


def _coarse_time(issuer: Issuer, signer: Signer, day: date, now: datetime) -> datetime:
    """The day's start, unless verifiers would find that before the key's time."""
    starts = (
        start_of(day, issuer.settings.zone),
        issuer.keyring.periods()[signer.key.public.thumbprint].since,
        signer.chain.valid_from if signer.chain else None,
    )
    return min(now, max(filter(None, starts)))


def _terms(
    issuer: Issuer, row: CredentialRow, entry: CredentialRow | CopyRow, holder: PublicKey
) -> Terms:
    assert entry.valid_from is not None
    assert entry.valid_until is not None
    period = (entry.valid_from, entry.valid_until)
    return Terms(
        issuer=issuer.url,
        credential_type=issuer.settings.types[row.type].vct,
        holder=holder,
        status=_table_entry(issuer, entry, period)
        if entry.list_place is None
        else status_lists.entry_at(issuer, entry.list_place),
        **whole_days(*period, issuer.settings.zone),
    )


def _table_entry(
    issuer: Issuer, entry: CredentialRow | CopyRow, period: tuple[date, date]
) -> TableEntry:
    name, has_tag = bytes.fromhex(entry.id), entry.method == Method.CHECK_TABLE
    sequence = entry.mark if isinstance(entry, CopyRow) else entry.first_sequence
    assert sequence is not None
    return TableEntry(
        credential_id=name,
        commitment=None if has_tag else commit(name, entry.seed, *period),
        tables_url=issuer.settings.tables_url,
        authority_fingerprint=issuer.authority.parameters.fingerprint,
        first_sequence=sequence,
    )
