"""One check against the trust list, with a record of what it read."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from revoc_lib import TableSource, Verdict, Verifier, VerifierMemory
from revoc_lib.credentials.credential import Credential, UnverifiedCredential
from revoc_lib.days import cover
from revoc_lib.openid4vp.requests import client_id_of
from revoc_lib.verification.fetching import MAX_CHECK_BYTES, Fetcher
from revoc_lib.verification.memory import ProcessMemory
from revoc_lib.verification.rations import Rationed
from revoc_lib.verification.trust import IssuerTrust
from verifier_portal.actions.mirroring import MirrorSource, NoStatusLists, last_synced
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import STATUS_LIST, Evidence, Trust
from verifier_portal.storage.trust_list import Listed

DOWNLOAD_SECONDS = 120


@dataclass
class _Record:
    trust: Trust = field(default_factory=lambda: Trust((), (), ()))
    downloads: list[tuple[str, int]] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class _NotedSource:
    source: TableSource
    record: _Record
    keep_as: str | None = None

    def fetch(self, url: str, max_bytes: int) -> bytes:
        data = self.source.fetch(url, max_bytes)
        self.record.downloads.append((url, len(data)))
        if self.keep_as:
            self.record.files[self.keep_as] = data
        return data


class _OneCheck(Verifier):
    """It shares the service's cache, notes what it reads, and in mirror mode has no client."""

    def __init__(self, service: VerifierService, listed: Listed, client_ids: list[str]) -> None:
        self._service, self._listed, self.record = service, listed, _Record()
        tables: TableSource = NoStatusLists()
        status_lists = tables
        if service.mirror is None:
            rationed = Rationed(listed.tables, DOWNLOAD_SECONDS, MAX_CHECK_BYTES >> 20)
            tables = _NotedSource(rationed, self.record)
            status_lists = _NotedSource(listed.status_lists, self.record, STATUS_LIST)
        super().__init__(
            service.site.url,
            issuers=listed.trust.issuers,
            authorities=listed.trust.authorities,
            anchors=listed.trust.anchors,
            client_ids=client_ids,
            tables=tables,
            status_lists=status_lists,
            memory=service.memory,
        )

    def _verified_credential(
        self, unverified: UnverifiedCredential, now: datetime
    ) -> tuple[IssuerTrust, Credential]:
        trust, credential = super()._verified_credential(unverified, now)
        is_certified = unverified.chain is not None
        self.record.trust = self._listed.trust.behind(credential.terms, is_certified=is_certified)
        return trust, credential

    def _fetcher(self, trust: IssuerTrust, zone: ZoneInfo, now: datetime) -> Fetcher:
        service, issuer, source = self._service, trust.issuer.identifier, self._tables
        if service.mirror is not None:
            source = MirrorSource(service, issuer, issuer in self._listed.names, now)
        return Fetcher(trust, source, self._memory, zone, now, service.cache, self.record.files)


@dataclass(frozen=True)
class Check:
    verdict: Verdict
    issuer_name: str | None  # None for one that is trusted by its certificate alone.
    downloads: Sequence[tuple[str, int]]  # Each address, with its bytes.
    evidence: Evidence
    from_mirror: bool = False
    synced_at: datetime | None = None  # When the mirror last got this issuer's tables.

    @property
    def block_count(self) -> int:
        return len(cover(self.verdict.granted))

    def judging(self, days: Sequence[date]) -> "Check":
        """The same check, with some of its reported days as the question."""
        verdict, evidence = replace(self.verdict, judged=days), replace(self.evidence, days=days)
        return replace(self, verdict=verdict, evidence=evidence)

    def judging_days_that_have_come(self) -> "Check":
        """Or all of them, if none has. Otherwise days to come would hide today's answer."""
        asked = self.verdict.judged
        return self.judging([day for day in asked if day <= self.verdict.today] or asked)

    def as_shown_in_person(self) -> "Check":
        return replace(self, verdict=replace(self.verdict, deposit=False))


def check(
    service: VerifierService,
    presentation: str,
    *,
    days: str | Iterable[date] | None = None,
    deposit: bool = False,
    nonce: str | None = None,
) -> Check:
    listed, now = service.trust_list.current(), service.clock()
    client_ids = [client_id_of(chain) for _, chain in service.keyring.history() if chain]
    verifier = _OneCheck(service, listed, client_ids)
    verdict = verifier.check(presentation, now=now, days=days, deposit=deposit, nonce=nonce)
    evidence = Evidence(
        presentation=presentation,
        verifier=service.site.url,
        client_ids=client_ids,
        checked_at=now,
        days=None if days is None else verdict.judged,
        unverified_trust=verifier.record.trust,
        files=verifier.record.files,
    )
    return Check(
        verdict,
        listed.names.get(verdict.issuer),
        verifier.record.downloads,
        evidence,
        from_mirror=service.mirror is not None,
        synced_at=last_synced(service, verdict.issuer) if service.mirror else None,
    )


class _ConflictsOnly(ProcessMemory):
    """Newer heads must not make old evidence stale, but a conflict found since still counts."""

    def __init__(self, known: VerifierMemory) -> None:
        super().__init__()
        self._known = known

    def conflicts(self, issuer: str, days: Collection[date]) -> Iterable[tuple[date, bytes]]:
        return self._known.conflicts(issuer, days)


def check_evidence(
    evidence: Evidence, trust: Trust, days: str | None = None, known: VerifierMemory | None = None
) -> Verdict:
    """Check again as of the recorded time, from the file and any conflicts that are `known`."""
    verifier = Verifier(
        evidence.verifier,
        issuers=trust.issuers,
        authorities=trust.authorities,
        anchors=trust.anchors,
        client_ids=evidence.client_ids,
        tables=evidence,
        memory=None if known is None else _ConflictsOnly(known),
    )
    asked = evidence.days if days is None else days
    return verifier.check(evidence.presentation, now=evidence.checked_at, days=asked, deposit=True)
