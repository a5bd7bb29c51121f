"""A whole check: the decision, with the fetching and the memory around it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime

from revoc_lib.credentials.credential import TableEntry
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.trust.certificates import TrustAnchor
from revoc_lib.trust.policy import Policy, TrustedIssuer, TrustedRoot
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.errors import RefusedError
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.days import Files, Reading
from revoc_lib.verification.decision.issuers import Issued
from revoc_lib.verification.decision.steps import Question, admit, judge
from revoc_lib.verification.decision.verdict import Verdict
from revoc_lib.verification.fetching.fetcher import fetch_list, fetch_tables
from revoc_lib.verification.fetching.sources import TableSource
from revoc_lib.verification.memory.store import ProcessMemory, VerifierMemory


@dataclass(frozen=True)
class Sources:
    tables: Callable[[TrustedIssuer], TableSource]
    status_lists: TableSource
    memory: VerifierMemory
    cache: TableCache
    is_local: bool = False  # As a mirror or an evidence file is.


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    issued: Issued
    files: dict[str, bytes]  # Those that the verdict rests on.


def run_check(
    presentation: str, policy: Policy, now: datetime, question: Question, sources: Sources
) -> Outcome:
    admitted = admit(presentation, policy, now, question)
    issued, binding, memory = admitted.issued, admitted.binding, sources.memory

    # 6. Fetch everything, before looking at any of it.
    files: Files = {}
    if isinstance(entry := issued.credential.terms.status, TableEntry):
        tables = sources.tables(issued.trust.issuer)
        files = fetch_tables(
            admitted, entry, tables, memory, sources.cache, is_local=sources.is_local
        )
    elif isinstance(entry, ListEntry):
        files = fetch_list(admitted, entry, sources.status_lists, memory)

    verdict = judge(admitted, files, sources.cache)

    # 9. Once only. It comes last so that a refusal does not use the code up.
    if not question.deposit and not memory.accept_once(binding.id, binding.fresh_until, now):
        raise RefusedError(
            "replayed",
            "This code has been checked before. Ask the holder for a new one, "
            "or check it as a deposit, which does not show that the holder is present.",
        )
    return Outcome(
        verdict, issued, {p: data for p, data in files.items() if isinstance(data, bytes)}
    )


class Verifier:
    """Checks presentations made for `address`. Keep one: it remembers codes and tables.

    It goes by `policy`, which may be replaced between checks. `issuers`, `authorities` and
    `anchors` are a short way to give one. `client_ids` are this verifier's names in OpenID4VP.
    `status_lists` fetches those lists; by default `tables` does.
    """

    def __init__(
        self,
        address: str,
        *,
        issuers: Iterable[TrustedIssuer] = (),
        authorities: Iterable[AuthorityParameters] = (),
        tables: TableSource,
        memory: VerifierMemory | None = None,
        anchors: Iterable[TrustAnchor] = (),
        client_ids: Iterable[str] = (),
        status_lists: TableSource | None = None,
        policy: Policy | None = None,
    ) -> None:
        roots = [TrustedRoot(anchor) for anchor in anchors]
        short = Policy(issuers=list(issuers), roots=roots, authorities=list(authorities))
        if policy is not None and short != Policy(issuers=[], roots=[], authorities=[]):
            raise TypeError("Give a policy, or else issuers, authorities and anchors.")
        self.policy: Policy = short if policy is None else policy
        self._audiences = [normal_address(address), *client_ids]
        self._sources = Sources(
            lambda _: tables,
            tables if status_lists is None else status_lists,
            ProcessMemory() if memory is None else memory,
            TableCache(),
        )

    def check(
        self,
        presentation: str,
        *,
        now: datetime,
        days: str | Iterable[date] | None = None,
        deposit: bool = False,
        nonce: str | None = None,
        reasons: bool = True,
    ) -> Verdict:
        """Judge `days`, or else today with every granted day reported beside it.

        In person, a presentation must be fresh and is accepted once. A `deposit` may have any age.
        Without `reasons`, or if the holder granted none, it reads the days' small summaries.
        Raises RefusedError if the presentation is not acceptable.
        """
        question = Question(
            audiences=self._audiences,
            days=days,
            deposit=deposit,
            nonce=nonce,
            reading=Reading.TABLES if reasons else Reading.SUMMARY,
        )
        return run_check(presentation, self.policy, now, question, self._sources).verdict
