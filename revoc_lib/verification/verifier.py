"""The verifier's steps, numbered as in docs/protocol.md."""

from collections.abc import Iterable
from datetime import date, datetime
from zoneinfo import ZoneInfo

from revoc_lib.addresses import normal_address
from revoc_lib.certificates import TrustAnchor
from revoc_lib.credentials.credential import Credential, TableEntry, Terms, UnverifiedCredential
from revoc_lib.credentials.key_binding import KeyBinding, verify_key_binding
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.day_lists import resolve_days
from revoc_lib.days import day_at
from revoc_lib.errors import ADD_IF_KNOWN, InputError, RefusedError
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.status.grants import Grant, verify_grant
from revoc_lib.verification.cache import TableCache
from revoc_lib.verification.days import DayReader
from revoc_lib.verification.fetching import Fetcher, TableSource, days_to_fetch
from revoc_lib.verification.memory import ProcessMemory, VerifierMemory
from revoc_lib.verification.ordinary import ordinary_status
from revoc_lib.verification.trust import IssuerTrust, TrustedIssuer
from revoc_lib.verification.verdict import Verdict

MAX_PRESENTATION_CHARS = 192 * 1024
MAX_DAYS_READ = 3660


class Verifier:
    """Checks presentations made for `address`. Keep one: it remembers codes and tables.

    `anchors` vouch for issuers by certificate, beside the pinned `issuers`. `client_ids` are this
    verifier's names in OpenID4VP. `status_lists` fetches those lists; by default `tables` does.
    """

    def __init__(
        self,
        address: str,
        *,
        issuers: Iterable[TrustedIssuer],
        authorities: Iterable[AuthorityParameters],
        tables: TableSource,
        memory: VerifierMemory | None = None,
        anchors: Iterable[TrustAnchor] = (),
        client_ids: Iterable[str] = (),
        status_lists: TableSource | None = None,
    ) -> None:
        self._audiences = [normal_address(address), *client_ids]
        self._issuers = {issuer.identifier: issuer for issuer in issuers}
        self._anchors = list(anchors)
        self._authorities = {authority.fingerprint: authority for authority in authorities}
        self._tables = tables
        self._status_lists = tables if status_lists is None else status_lists
        self._memory = ProcessMemory() if memory is None else memory
        self._cache = TableCache()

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
        trust, credential = self._verified_credential(UnverifiedCredential(token), now)
        terms = credential.terms

        # 4. Key binding.
        binding = verify_key_binding(token, terms.holder)
        binding.check_occasion(self._audiences, nonce, now, deposit)

        # 5. The grant's keys.
        grant = self._verified_grant(binding, terms)
        granted = grant.days()
        today = day_at(now, terms.zone)
        judged = [today] if days is None else resolve_days(days, today)
        reported = sorted({*judged, *granted}) if days is None else judged

        if isinstance(entry := terms.status, TableEntry):
            # 6. Fetch everything, before looking at any of it.
            fetcher = self._fetcher(trust, terms.zone, now)
            tables = fetcher.fetch_all(entry.credential_id, _days_to_read(reported, grant, today))
            # 7. Each day: its head, the tag, the revocation table.
            reader = DayReader(terms, entry, grant, tables, today)
            results = {day: reader.read(day) for day in reported}
        else:
            results = {d: ordinary_status(terms, d, now, trust, self._status_lists) for d in judged}

        # 8. Once only. It comes last so that a refusal does not use the code up.
        if not deposit and not self._memory.accept_once(binding.id, binding.fresh_until, now):
            raise RefusedError(
                "replayed",
                "This code has been checked before. Ask the holder for a new one, "
                "or check it as a deposit, which does not show that the holder is present.",
            )
        return Verdict(
            credential_id=credential.id,
            issuer=terms.issuer,
            credential_type=terms.credential_type,
            claims=credential.claims,
            status_source=terms.status_source,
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

    def _fetcher(self, trust: IssuerTrust, zone: ZoneInfo, now: datetime) -> Fetcher:
        return Fetcher(trust, self._tables, self._memory, zone, now, self._cache)

    def _verified_credential(
        self, unverified: UnverifiedCredential, now: datetime
    ) -> tuple[IssuerTrust, Credential]:
        name = unverified.claimed_issuer
        if name not in self._issuers and unverified.chain is None:
            raise RefusedError(
                "untrusted_issuer",
                f"The credential's issuer, {name[:200]}, is not on your trust list." + ADD_IF_KNOWN,
            )
        issuer = self._issuers.get(name) or TrustedIssuer(identifier=name, keys=())
        trust = IssuerTrust(issuer, self._anchors)
        return trust, unverified.verify(trust, now)

    def _verified_grant(self, binding: KeyBinding, terms: Terms) -> Grant:
        if binding.unverified_grant is None or not isinstance(terms.status, TableEntry):
            return Grant(())
        fingerprint = terms.status.authority_fingerprint
        if fingerprint not in self._authorities:
            raise RefusedError(
                "untrusted_authority",
                f"The credential's key authority ({fingerprint[:60]}) is not on your trust list. "
                "It is added with its issuer; add that only if you know it from elsewhere.",
            )
        return verify_grant(
            binding.unverified_grant,
            scheme_of(self._authorities[fingerprint]),
            holder_identity(terms.holder.thumbprint),
            terms.valid_from,
            terms.valid_until,
            terms.commitment,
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
