"""One check against the trust list, with a record of what it read."""

from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from revoc_lib import (
    AuthorityParameters,
    HttpTables,
    RefusedError,
    TableSource,
    Verdict,
    Verifier,
    VerifierMemory,
)
from revoc_lib.credentials.credential import Terms, unverified_terms
from revoc_lib.days import cover
from revoc_lib.status.heads import head_path, read_own_head
from verifier_portal.actions.trusting import trusted
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import Evidence
from verifier_portal.storage.models import IssuerRow


@dataclass
class _Recorder:
    """Stands between a check and its sources, and notes what passes."""

    source: TableSource
    memory: VerifierMemory
    downloads: list[tuple[str, int]] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    def fetch(self, url: str, max_bytes: int) -> bytes:
        data = self.source.fetch(url, max_bytes)
        self.downloads.append((url, len(data)))
        return data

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
    terms: Terms
    issuer_name: str
    downloads: Sequence[tuple[str, int]]  # Each address, with its bytes.
    evidence: Evidence

    @property
    def block_count(self) -> int:
        return len(cover(self.verdict.granted))

    def judging(self, days: Sequence[date]) -> "Check":
        """The same check, with some of its reported days as the question."""
        verdict, evidence = replace(self.verdict, judged=days), replace(self.evidence, days=days)
        return replace(self, verdict=verdict, evidence=evidence)


def _authorities(issuers: Iterable[IssuerRow]) -> dict[str, AuthorityParameters]:
    stored = {row.authority.fingerprint: row.authority.parameters for row in issuers}
    return {fingerprint: AuthorityParameters(data) for fingerprint, data in stored.items()}


def check(
    service: VerifierService,
    presentation: str,
    *,
    days: str | Iterable[date] | None = None,
    deposit: bool = False,
    nonce: str | None = None,
) -> Check:
    issuers = {row.identifier: row for row in trusted(service)}
    authorities = _authorities(issuers.values())
    now = service.clock()
    with closing(HttpTables()) as tables:
        recorder = _Recorder(tables, service.memory)
        verdict = Verifier(
            service.site.url,
            issuers=[row.entry for row in issuers.values()],
            authorities=authorities.values(),
            tables=recorder,
            memory=recorder,
        ).check(presentation, now=now, days=days, deposit=deposit, nonce=nonce)
    issuer, terms = issuers[verdict.issuer], unverified_terms(presentation)
    evidence = Evidence(
        presentation=presentation,
        verifier=service.site.url,
        checked_at=now,
        days=None if days is None else verdict.judged,
        unverified_issuer=issuer.entry,
        unverified_authority=authorities.get(
            terms.authority_fingerprint, authorities[issuer.authority_fingerprint]
        ),
        files=recorder.files,
    )
    return Check(verdict, terms, issuer.name, recorder.downloads, evidence)


def check_evidence(
    evidence: Evidence, trust: VerifierService | str, days: str | None = None
) -> Verdict:
    """Check again as of the recorded time, from the file alone.

    `trust` is a verifier whose trust list has the issuer, or the issuer's fingerprint.
    """
    if isinstance(trust, str):
        carried = evidence.unverified_issuer
        keys = [key for key in carried.keys if key.thumbprint == trust.strip()]
        if not keys:
            raise RefusedError(
                "wrong_fingerprint", "The evidence is not from the issuer with that fingerprint."
            )
        # The credential, signed by that key, names its authority's parameters.
        issuers, authorities = [replace(carried, keys=keys)], [evidence.unverified_authority]
    else:
        rows = trusted(trust)
        issuers, authorities = [row.entry for row in rows], list(_authorities(rows).values())
    verifier = Verifier(
        evidence.verifier, issuers=issuers, authorities=authorities, tables=evidence
    )
    asked = evidence.days if days is None else days
    return verifier.check(evidence.presentation, now=evidence.checked_at, days=asked, deposit=True)
