"""One check against the trust list, with a record of what it read."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from revoc_lib import (
    HttpStatusLists,
    HttpTables,
    RefusedError,
    TableSource,
    Verdict,
    Verifier,
    VerifierMemory,
)
from revoc_lib.days import cover
from revoc_lib.openid4vp.requests import client_id_of
from revoc_lib.status.heads import head_path, read_own_head
from verifier_portal.actions.trusting import trust_list
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import STATUS_LIST, Evidence, Trust


@dataclass(frozen=True)
class _Source:
    """Notes what is downloaded."""

    source: TableSource
    record: "_Recorder"
    keep_as: str | None = None

    def fetch(self, url: str, max_bytes: int) -> bytes:
        data = self.source.fetch(url, max_bytes)
        self.record.downloads.append((url, len(data)))
        if self.keep_as:
            self.record.files[self.keep_as] = data
        return data


@dataclass
class _Recorder:
    """Stands between a check and its memory, and notes the tables that pass."""

    memory: VerifierMemory
    downloads: list[tuple[str, int]] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        return self.memory.accept_once(presentation_id, keep_until, now)

    def head(self, issuer: str, day: date) -> tuple[int, bytes] | None:
        kept = self.memory.head(issuer, day)
        # A check never reads a kept head that is not final, so that is no evidence.
        with suppress(RefusedError):
            if kept and read_own_head(kept[1]).final:
                self.files[head_path(day)] = kept[1]
        return kept

    def keep_head(self, issuer: str, day: date, sequence: int, data: bytes) -> None:
        self.files[head_path(day)] = data
        self.memory.keep_head(issuer, day, sequence, data)

    def part(self, issuer: str, path: str) -> bytes | None:
        if (kept := self.memory.part(issuer, path)) is not None:
            self.files[path] = kept
        return kept

    def keep_part(self, issuer: str, path: str, data: bytes) -> None:
        self.files[path] = data
        self.memory.keep_part(issuer, path, data)


@dataclass(frozen=True)
class Check:
    verdict: Verdict
    issuer_name: str | None  # None for one that is trusted by its certificate alone.
    downloads: Sequence[tuple[str, int]]  # Each address, with its bytes.
    evidence: Evidence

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
    trust, names = trust_list(service)
    client_ids = [client_id_of(chain) for _, chain in service.keyring.history() if chain]
    listed = {url for issuer in trust.issuers for url in (issuer.identifier, issuer.tables_url)}
    now, recorder = service.clock(), _Recorder(service.memory)
    with ExitStack() as clients:

        def source(kind: type[HttpTables], keep_as: str | None = None) -> _Source:
            client = kind(private_networks=service.private_networks, trusted=listed)
            return _Source(clients.enter_context(closing(client)), recorder, keep_as)

        verdict = Verifier(
            service.site.url,
            issuers=trust.issuers,
            authorities=trust.authorities,
            anchors=trust.anchors,
            client_ids=client_ids,
            tables=source(HttpTables),
            status_lists=source(HttpStatusLists, STATUS_LIST),
            memory=recorder,
        ).check(presentation, now=now, days=days, deposit=deposit, nonce=nonce)
    evidence = Evidence(
        presentation=presentation,
        verifier=service.site.url,
        client_ids=client_ids,
        checked_at=now,
        days=None if days is None else verdict.judged,
        unverified_trust=trust.behind(presentation),
        files=recorder.files,
    )
    return Check(verdict, names.get(verdict.issuer), recorder.downloads, evidence)


def check_evidence(evidence: Evidence, trust: Trust, days: str | None = None) -> Verdict:
    """Check again as of the recorded time, from the file alone."""
    verifier = Verifier(
        evidence.verifier,
        issuers=trust.issuers,
        authorities=trust.authorities,
        anchors=trust.anchors,
        client_ids=evidence.client_ids,
        tables=evidence,
    )
    asked = evidence.days if days is None else days
    return verifier.check(evidence.presentation, now=evidence.checked_at, days=asked, deposit=True)
