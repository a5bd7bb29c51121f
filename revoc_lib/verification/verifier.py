"""The verifier's steps, numbered as in docs/protocol.md."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime

from revoc_lib.addresses import normal_address
from revoc_lib.credentials.credential import Terms, UnverifiedCredential
from revoc_lib.credentials.key_binding import KeyBinding, verify_key_binding
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.day_lists import resolve_days
from revoc_lib.days import day_at
from revoc_lib.errors import InputError, RefusedError, UnavailableError
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.status.grants import Grant, GrantedBlock, verify_grant
from revoc_lib.status.reading import DayTables
from revoc_lib.verification.fetching import Fetcher, TableSource, damaged_tables, days_to_fetch
from revoc_lib.verification.memory import ProcessMemory, VerifierMemory
from revoc_lib.verification.trust import TrustedIssuer
from revoc_lib.verification.verdict import DayResult, Status, Verdict, gravest

MAX_PRESENTATION_CHARS = 192 * 1024
MAX_DAYS_READ = 3660


class Verifier:
    """Checks presentations made for `address`. Keep one: it remembers codes and tables."""

    def __init__(
        self,
        address: str,
        *,
        issuers: Iterable[TrustedIssuer],
        authorities: Iterable[AuthorityParameters],
        tables: TableSource,
        memory: VerifierMemory | None = None,
    ) -> None:
        self._address = normal_address(address)
        self._issuers = {issuer.identifier: issuer for issuer in issuers}
        self._authorities = {authority.fingerprint: authority for authority in authorities}
        self._tables = tables
        self._memory = ProcessMemory() if memory is None else memory

    def check(
        self,
        presentation: str,
        *,
        now: datetime,
        days: str | Iterable[date] | None = None,
        deposit: bool = False,
        nonce: str | None = None,
    ) -> Verdict:
        """Judge `days`, or else today with every granted day reported beside it.

        In person, a presentation must be fresh and is accepted once. A `deposit` may have any age.
        Raises RefusedError if the presentation is not acceptable.
        """
        # 1. Size.
        if len(presentation) > MAX_PRESENTATION_CHARS:
            raise RefusedError(
                "too_large",
                f"The presentation is over the limit of {MAX_PRESENTATION_CHARS} characters. "
                "Ask for a code with fewer days or claims.",
            )
        token = SdJwt.parse(presentation.strip())

        # 2. A trusted issuer and its signature. 3. The disclosures.
        unverified = UnverifiedCredential(token)
        issuer = self._trusted_issuer(unverified.claimed_issuer)
        credential = unverified.verify(issuer.keys)
        terms = credential.terms

        # 4. Key binding.
        binding = verify_key_binding(token, terms.holder)
        binding.check_occasion(self._address, nonce, now, deposit)

        # 5. The grant's keys.
        grant = self._verified_grant(binding, terms)
        granted = grant.days()
        today = day_at(now, terms.zone)
        judged = [today] if days is None else resolve_days(days, today)
        reported = sorted({*judged, *granted}) if days is None else judged

        # 6. Fetch everything, before looking at any of it.
        wanted = _days_to_read(reported, grant, today)
        fetcher = Fetcher(issuer, self._tables, self._memory, today, now)
        tables = fetcher.fetch_all(terms.credential_id, wanted)

        # 7. Each day: its head, the tag, the revocation table.
        reader = _DayReader(terms, grant, tables, today)
        results = {day: reader.read(day) for day in reported}

        # 8. Once only. It comes last so that a refusal does not use the code up.
        if not deposit and not self._memory.accept_once(binding.id, binding.fresh_until, now):
            raise RefusedError(
                "replayed",
                "This code has been checked before. Ask the holder for a new one, "
                "or check it as a deposit, which does not show that the holder is present.",
            )
        return Verdict(
            issuer=terms.issuer,
            credential_type=terms.credential_type,
            claims=credential.claims,
            valid_from=terms.valid_from,
            valid_until=terms.valid_until,
            time_zone=terms.zone.key,
            presented_at=binding.made_at,
            deposit=deposit,
            today=today,
            granted=granted,
            judged=judged,
            days=results,
        )

    def _trusted_issuer(self, identifier: str) -> TrustedIssuer:
        if identifier not in self._issuers:
            raise RefusedError(
                "untrusted_issuer",
                f"The credential's issuer, {identifier[:200]}, is not on your trust list. "
                "Add it only if you know it from elsewhere.",
            )
        return self._issuers[identifier]

    def _verified_grant(self, binding: KeyBinding, terms: Terms) -> Grant:
        if binding.unverified_grant is None:
            return Grant(())
        authority = self._authorities.get(terms.authority_fingerprint)
        if authority is None:
            raise RefusedError(
                "untrusted_authority",
                f"The credential's key authority ({terms.authority_fingerprint[:60]}) is not on "
                "your trust list. Add it only if you know it from elsewhere.",
            )
        return verify_grant(
            binding.unverified_grant,
            scheme_of(authority),
            holder_identity(terms.holder.thumbprint),
            terms.valid_from,
            terms.valid_until,
        )


def _days_to_read(reported: Iterable[date], grant: Grant, today: date) -> list[date]:
    wanted = days_to_fetch((day for day in reported if grant.block_for(day)), today)
    if len(wanted) > MAX_DAYS_READ:
        raise InputError(
            "too_many_days",
            f"This check would read {len(wanted)} days, and the limit is {MAX_DAYS_READ}. "
            "Name the days that you need.",
            field="days",
        )
    return wanted


@dataclass(frozen=True)
class _DayReader:
    terms: Terms
    grant: Grant
    tables: Mapping[date, DayTables | UnavailableError]
    today: date

    def read(self, day: date) -> DayResult:
        if not self.terms.covers(day):
            return DayResult(status=Status.OUTSIDE_VALIDITY)
        granted = self.grant.block_for(day)
        if granted is None:
            return DayResult(status=Status.NOT_GRANTED)
        if day > self.today:
            return DayResult(status=Status.PENDING)
        tables = self.tables[day]
        return (
            _unavailable(tables) if isinstance(tables, Exception) else self._open(tables, granted)
        )

    def _open(self, tables: DayTables, granted: GrantedBlock) -> DayResult:
        head = tables.head
        if head.sequence < self.terms.first_sequence:
            older = "The tables are older than the credential. Try again in a moment."
            return _unavailable(UnavailableError("stale_tables", older))
        secret = granted.secret(self.terms.credential_id, head.day)
        holder = holder_identity(self.terms.holder.thumbprint)
        try:
            if tables.lists(secret):
                restrictions = tables.restrictions(secret, granted, holder)
                return DayResult(
                    status=gravest(restrictions, is_today=head.day == self.today),
                    restrictions=restrictions,
                    signed_at=head.signed_at,
                    late=head.late,
                )
        except RefusedError as error:
            return _unavailable(damaged_tables(error))
        raise RefusedError(
            "wrong_day_value",
            f"The issuer's tables do not know the value that this code gives for {head.day}. "
            "Do not rely on this code. If a new one fails too, the holder should ask the issuer.",
        )


def _unavailable(error: UnavailableError) -> DayResult:
    return DayResult(status=Status.UNAVAILABLE, error=error.code, message=error.message)
