"""An issuer's whole summary of today. No credential is at hand, so none can show in a request."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from revoc_lib import (
    AuthorityParameters,
    HttpTables,
    Policy,
    RefusedError,
    Status,
    TableSource,
    TrustedIssuer,
    TrustedRoot,
    UnavailableError,
)
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.heads import MAX_HEAD_BYTES, HeadKind, SummaryHead, head_path
from revoc_lib.status.shape import part_index
from revoc_lib.status.summary.files import MAX_FILE_BYTES, Summary
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import day_at
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.timeliness import require_timely
from revoc_lib.verification.decision.verdict import as_unavailable
from revoc_lib.verification.fetching.sources import ABSENT, LimitedSource
from wallet_app.service import WalletService

MOST_FILES = 1024
MOST_MEGABYTES = 24
MOST_SECONDS = 60


@dataclass(frozen=True)
class DaySummary:
    """Verified, and timely when it was fetched."""

    issuer: TrustedIssuer  # As it describes itself today.
    head: SummaryHead
    files: Sequence[Summary]

    def status_of(self, secret: DaySecret, first_sequence: int) -> Status:
        """A summary reads a credential that it does not know as valid, so that is ruled out."""
        if self.head.sequence < first_sequence:
            older = "The issuer's summary is older than the credential. Try again in a moment."
            raise UnavailableError("stale_tables", older)
        if self.head.has_lost(first_sequence):
            raise UnavailableError(
                "records_lost",
                "The issuer says that it lost its records of the time when this credential was "
                "issued. Ask it for a new one.",
            )
        if (standing := self.head.entries.read(secret)) is None:
            index = part_index(secret.credential_id, self.head.build.bits)
            standing = self.files[index].read(secret.mark())
        return Status[standing.name]


def policy_for(
    service: WalletService, issuer: TrustedIssuer, authorities: Sequence[AuthorityParameters] = ()
) -> Policy:
    roots = [TrustedRoot(anchor) for anchor in service.issuer_anchors]
    return Policy(issuers=[issuer], roots=roots, authorities=authorities)


def fetch_summary(service: WalletService, address: str) -> DaySummary:
    """Every file of it, since one file alone would tell how the holder's id starts."""
    issuer = fetch_issuer(address, service.private_networks).entry
    trust = IssuerTrust.of(policy_for(service, issuer), issuer.identifier, service.clock())
    with closing(HttpTables(private_networks=map(str, service.private_networks))) as tables:
        source = LimitedSource(tables, MOST_SECONDS, MOST_MEGABYTES)
        try:
            head = _head(source, trust)
            files = [_file(source, issuer, head, index) for index in range(1 << head.build.bits)]
        except RefusedError as error:
            raise as_unavailable(error) from error
    return DaySummary(issuer, head, files)


def _head(source: TableSource, trust: IssuerTrust) -> SummaryHead:
    day, kind = day_at(trust.now, trust.zone), HeadKind.SUMMARY
    try:
        data = source.fetch(f"{trust.issuer.tables_url}/{head_path(day, kind)}", MAX_HEAD_BYTES)
    except UnavailableError as error:
        if error.code not in ABSENT:
            raise
        said = "The issuer has no summary of today. 'Check my status' does without one."
        raise UnavailableError("no_summary", said) from error
    head = TableCache().served_head(data, day, trust, kind).of_summary
    require_timely(head, trust)
    if 1 << head.build.bits > MOST_FILES:
        raise UnavailableError(
            "too_large",
            f"The issuer's summary is in more than {MOST_FILES} files, and a wallet fetches them "
            "all. Use 'Check my status'.",
        )
    return head


def _file(source: TableSource, issuer: TrustedIssuer, head: SummaryHead, index: int) -> Summary:
    url = f"{issuer.tables_url}/{head.build.path(head.day, index)}"
    return head.build.verified(source.fetch(url, MAX_FILE_BYTES), index)
