"""One check against the trust list, with a record of what it read."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime

from revoc_lib import Policy, RefusedError, TableSource, TrustedIssuer, Verdict, VerifierMemory
from revoc_lib.credentials.formats import as_received, read_presented
from revoc_lib.credentials.key_binding import KeyBinding
from revoc_lib.openid.requests import client_id_of
from revoc_lib.trust.key_periods import as_of
from revoc_lib.trust.policy import as_it_was, narrowed
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.days import cover
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.days import Reading
from revoc_lib.verification.decision.steps import MAX_PRESENTATION_CHARS, Question
from revoc_lib.verification.decision.verdict import OUT_OF_DATE, as_it_stands
from revoc_lib.verification.fetching.fetcher import MAX_CHECK_BYTES
from revoc_lib.verification.fetching.sources import LimitedSource
from revoc_lib.verification.memory.store import ProcessMemory
from revoc_lib.verification.verifier import Outcome, Sources, run_check
from verifier_portal.actions.authorities import learn_authority
from verifier_portal.actions.conflicts import trust_in
from verifier_portal.actions.learning import remember
from verifier_portal.actions.mirroring import MirrorSource, NoStatusLists, last_synced
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import Evidence, policy_behind
from verifier_portal.storage.trust_list import Listed

DOWNLOAD_SECONDS = 120


def reading_for(*, reasons: bool) -> Reading:
    return Reading.TABLES if reasons else Reading.SUMMARY


def proof_in(presentation: str, now: datetime) -> KeyBinding:
    """The holder's proof, with no word on the credential."""
    shown = read_presented(presentation)
    return shown.verify_binding(shown.without_checking().terms.holder, now)


def is_undated(presentation: str, now: datetime) -> bool:
    """An mdoc that answers a request is: its holder signs no time."""
    with suppress(RefusedError):  # A check will say what is wrong with it.
        return (
            len(presentation) <= MAX_PRESENTATION_CHARS and not proof_in(presentation, now).is_dated
        )
    return False


@dataclass(frozen=True)
class _NotedSource:
    source: TableSource
    downloads: list[tuple[str, int]]

    def fetch(self, url: str, max_bytes: int) -> bytes:
        data = self.source.fetch(url, max_bytes)
        self.downloads.append((url, len(data)))
        return data


def _sources(
    service: VerifierService, listed: Listed, now: datetime, downloads: list[tuple[str, int]]
) -> Sources:
    """In mirror mode a check has no client at all."""

    def mirrored(issuer: TrustedIssuer) -> TableSource:
        return MirrorSource(service, issuer.identifier, issuer.identifier in listed.names, now)

    if service.mirror is not None:
        return Sources(mirrored, NoStatusLists(), service.memory, service.cache, is_local=True)
    limited = LimitedSource(listed.tables, DOWNLOAD_SECONDS, MAX_CHECK_BYTES >> 20)
    tables, lists = (_NotedSource(s, downloads) for s in (limited, listed.status_lists))
    return Sources(lambda _: tables, lists, service.memory, service.cache)


@dataclass(frozen=True)
class Check:
    verdict: Verdict
    issuer_name: str | None  # None for one that is trusted by its certificate alone.
    downloads: Sequence[tuple[str, int]]  # Each address, with its bytes.
    evidence: Evidence
    from_mirror: bool = False
    synced_at: datetime | None = None  # When the mirror last got this issuer's tables.
    trust_mark: str = ""
    credential_type: str | None = None  # With `issuers`, what it was narrowed to.
    issuers: Sequence[str] | None = None
    wants_reasons: bool = True  # The operator's choice, whatever the holder granted.
    status_read_at: datetime | None = None  # If the reasons were fetched afterwards.

    @property
    def block_count(self) -> int:
        return len(cover(self.verdict.granted))

    @property
    def is_undated(self) -> bool:
        return is_undated(self.evidence.presentation, self.evidence.checked_at)

    @property
    def has_unread_reasons(self) -> bool:
        """The holder granted them, and the operator chose the status only."""
        verdict = self.verdict
        return bool(verdict.granted) and verdict.reasons_granted and not verdict.reasons

    @property
    def is_out_of_date(self) -> bool:
        return OUT_OF_DATE in self.verdict.days.values()

    @property
    def days_read_from(self) -> Counter[str]:
        """For how many days it used a `summary`, a `check` part and a `revocation` part."""
        return Counter(path.rpartition("/")[2].partition("-")[0] for path in self.evidence.files)

    def judging(self, days: Sequence[date]) -> "Check":
        """The same check, with some of its reported days as the question."""
        verdict, evidence = replace(self.verdict, judged=days), replace(self.evidence, days=days)
        return replace(self, verdict=verdict, evidence=evidence)

    def judging_days_that_have_come(self) -> "Check":
        """Or all of them, if none has. Otherwise days to come would hide today's answer."""
        asked = self.verdict.judged
        return self.judging([day for day in asked if day <= self.verdict.today] or asked)

    def as_it_stands(self, service: VerifierService) -> "Check":
        """An answer expires with what it rests on: its head or list, and the trust list."""
        verdict = as_it_stands(self.verdict, service.clock())
        if self.trust_mark != service.trust_list.current().mark:
            verdict = replace(verdict, days=dict.fromkeys(verdict.days, OUT_OF_DATE))
        return replace(self, verdict=verdict)

    def as_shown_in_person(self) -> "Check":
        return replace(self, verdict=replace(self.verdict, deposit=False))


def check(
    service: VerifierService,
    presentation: str,
    *,
    days: str | Iterable[date] | None = None,
    deposit: bool = False,
    nonce: str | None = None,
    credential_type: str | None = None,
    issuers: Collection[str] | None = None,
    require_status: bool = False,
    is_on_record: bool = False,
    is_awaited: bool = False,
    reading: Reading = Reading.TABLES,
) -> Check:
    """`issuers` and `require_status` narrow the trust list for this check.

    `is_awaited` says that `nonce` is that of a request which is still open.
    """
    now = service.clock()
    if nonce is not None and not (deposit or is_awaited) and is_undated(presentation, now):
        nonce = None  # Which gets it refused: its own old nonce would make a recording look fresh.
    client_ids = [client_id_of(chain) for _, chain in service.keyring.history() if chain]
    question = Question(
        audiences=[normal_address(service.site.url), *client_ids],
        days=days,
        deposit=deposit,
        nonce=nonce,
        credential_type=credential_type,
        is_on_record=is_on_record,
        reading=reading,
    )
    downloads: list[tuple[str, int]] = []

    def run() -> tuple[Listed, Outcome]:
        listed = service.trust_list.current()
        policy = narrowed(listed.policy, issuers, require_status)
        sources = _sources(service, listed, now, downloads)
        return listed, run_check(presentation, policy, now, question, sources)

    try:
        listed, outcome = run()
    except RefusedError as error:
        if error.code != "untrusted_authority" or not learn_authority(service, presentation):
            raise
        listed, outcome = run()
    verdict = outcome.verdict
    if outcome.issued.has_address and verdict.issuer not in listed.names and not service.mirror:
        remember(service, verdict.issuer)
    evidence = Evidence(
        presentation=presentation if is_on_record else as_received(presentation, now),
        verifier=service.site.url,
        client_ids=client_ids,
        checked_at=now,
        days=None if days is None else verdict.judged,
        unverified_policy=policy_behind(outcome.issued),
        files=outcome.files,
        reading=reading if verdict.reasons else Reading.SUMMARY,
    )
    return Check(
        verdict,
        listed.names.get(verdict.issuer),
        downloads,
        evidence,
        from_mirror=service.mirror is not None,
        synced_at=last_synced(service, verdict.issuer) if service.mirror else None,
        trust_mark=listed.mark,
        credential_type=credential_type,
        issuers=None if issuers is None else list(issuers),
        wants_reasons=reading is not Reading.SUMMARY,
    )


class _ConflictsOnly(ProcessMemory):
    """Newer heads must not make old evidence stale, but a conflict found since still counts."""

    def __init__(self, known: VerifierMemory) -> None:
        super().__init__()
        self._known = known

    def conflicts(self, issuer: str, days: Collection[date]) -> Iterable[tuple[date, bytes]]:
        return self._known.conflicts(issuer, days)


def check_evidence(
    evidence: Evidence,
    policy: Policy,
    days: str | None = None,
    verifier: VerifierService | None = None,
) -> Verdict:
    """Check again as of the recorded time, from the file and what a `verifier` has learned."""
    then, vouched = evidence.checked_at, {}
    if verifier is not None:  # The file may be older than the issuer's word on its earlier keys.
        vouched = as_of(trust_in(verifier, evidence.heads().issuer).heard, then)
    question = Question(
        audiences=[normal_address(evidence.verifier), *evidence.client_ids],
        days=evidence.days if days is None else days,
        deposit=True,
        is_on_record=True,
        vouched=vouched,
        reading=evidence.reading,
    )
    memory = ProcessMemory() if verifier is None else _ConflictsOnly(verifier.memory)
    sources = Sources(lambda _: evidence, evidence, memory, TableCache(), is_local=True)
    return run_check(
        evidence.presentation, as_it_was(policy, then), then, question, sources
    ).verdict
