"""The decision, numbered as in docs/protocol.md. Bytes, a policy and one time go in; no I/O.

It pauses at step 6, because only an admitted presentation says which files to fetch.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from revoc_lib.credentials.credential import TableEntry
from revoc_lib.credentials.formats import read_presented
from revoc_lib.credentials.key_binding import KeyBinding
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.status.grants import Grant, is_status_only, verify_grant
from revoc_lib.trust.key_periods import KeyPeriod
from revoc_lib.trust.policy import Policy
from revoc_lib.values.day_lists import resolve_days
from revoc_lib.values.days import day_at
from revoc_lib.values.errors import RefusedError
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.days import DayReader, Files, Reading
from revoc_lib.verification.decision.issuers import Issued, identify, require_fit
from revoc_lib.verification.decision.ordinary import ListReader
from revoc_lib.verification.decision.verdict import Verdict

MAX_PRESENTATION_CHARS = 192 * 1024


@dataclass(frozen=True, kw_only=True)
class Question:
    """Who asks, and about which days: these, or else today with every granted day beside it."""

    audiences: Sequence[str]
    days: str | Iterable[date] | None = None
    deposit: bool = False
    nonce: str | None = None
    reading: Reading = Reading.TABLES  # A grant of the status only is read from summaries anyway.
    is_on_record: bool = False  # An answer that was accepted, and is now read again.
    credential_type: str | None = None  # The one that a request named.
    vouched: Mapping[str, KeyPeriod] = field(default_factory=dict)  # By a current key, before.


@dataclass(frozen=True)
class Admitted:
    issued: Issued
    binding: KeyBinding
    grant: Grant
    deposit: bool
    today: date
    judged: Sequence[date]
    reported: Sequence[date]
    reading: Reading = Reading.TABLES


def admit(presentation: str, policy: Policy, now: datetime, question: Question) -> Admitted:
    # 1. Size.
    shown = read_presented(_within_limit(presentation))
    # 2. The issuer, its key, and its scope. 3. The disclosures, and what they must show.
    issued = identify(shown, policy, now, question.credential_type, question.vouched)
    require_fit(issued, question.audiences)
    # 4. Key binding.
    holder = issued.credential.terms.holder
    binding = shown.verify_binding(holder, now, is_on_record=question.is_on_record)
    binding.check_occasion(
        question.audiences, question.nonce, now, question.deposit, question.is_on_record
    )
    # 5. The grant's keys.
    grant = _verified_grant(binding, issued)
    # 6. The days whose files the caller is to fetch.
    today = day_at(now, issued.credential.terms.zone)
    judged = [today] if question.days is None else resolve_days(question.days, today)
    reported = sorted({*judged, *grant.days()}) if question.days is None else judged
    reading = question.reading if grant.has_keys else Reading.SUMMARY
    return Admitted(issued, binding, grant, question.deposit, today, judged, reported, reading)


def judge(admitted: Admitted, files: Files, cache: TableCache) -> Verdict:
    """`files` are verified here, whoever fetched them. `cache` only saves repeating that."""
    issued = admitted.issued
    reader: DayReader | ListReader = ListReader(issued, files)
    if isinstance(entry := issued.credential.terms.status, TableEntry):
        reader = DayReader(issued, entry, admitted.grant, files, cache, admitted.reading)
    # 7. The credential's key again, with what the issuer's current key says of it.
    issued.require_key_counts(reader.trust)
    # 8. Each day.
    results = {day: reader.read(day) for day in admitted.reported}

    terms = issued.credential.terms
    return Verdict(
        credential_id=issued.credential.id,
        issuer=terms.issuer,
        credential_type=terms.credential_type,
        claims=issued.credential.claims,
        status_source=terms.status_source,
        valid_from=terms.valid_from,
        valid_until=terms.valid_until,
        time_zone=terms.zone.key,
        presented_at=admitted.binding.made_at,
        deposit=admitted.deposit,
        today=admitted.today,
        granted=admitted.grant.days(),
        judged=admitted.judged,
        days=results,
        reasons=admitted.reading is not Reading.SUMMARY,
        reasons_granted=bool(admitted.grant.blocks) and admitted.grant.has_keys,
        format=issued.credential.format,
    )


def _within_limit(presentation: str) -> str:
    if len(presentation) > MAX_PRESENTATION_CHARS:
        raise RefusedError(
            "too_large",
            f"The presentation is over the limit of {MAX_PRESENTATION_CHARS} characters. "
            "Ask for a code with fewer days or claims.",
        )
    return presentation


def _verified_grant(binding: KeyBinding, issued: Issued) -> Grant:
    terms = issued.credential.terms
    if binding.unverified_grant is None or not isinstance(terms.status, TableEntry):
        return Grant(())
    is_keyless = is_status_only(binding.unverified_grant)
    return verify_grant(
        binding.unverified_grant,
        None if is_keyless else scheme_of(issued.authority(terms.status)),
        holder_identity(terms.holder.thumbprint),
        terms.valid_from,
        terms.valid_until,
        terms.commitment,
    )
