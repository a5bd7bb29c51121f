"""A whole issuer in memory, for examples, tests and research."""

import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from revoc_lib.credentials.credential import TableEntry, Terms, check_claim_names, whole_days
from revoc_lib.credentials.formats import MDOC, SD_JWT, IssuedCredential, sign_credential
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.status.building import build_parts
from revoc_lib.status.closed_days import require_open
from revoc_lib.status.commitments import commit
from revoc_lib.status.day_values import ID_BYTES, SEED_BYTES
from revoc_lib.status.documents import Restriction
from revoc_lib.status.heads import HeadKind, head_path
from revoc_lib.status.parts import Build
from revoc_lib.status.preparing import Locker, Prepared, Roster, prepare_days
from revoc_lib.status.publisher import PublishedDay, Publisher, Signing
from revoc_lib.status.records import Order, StatusRecord, check_new_order, liftable
from revoc_lib.status.shape import (
    EVERY_ID,
    MAX_PART_BITS,
    MIN_CREDENTIALS_IN_PART,
    Span,
    next_shape,
    part_index,
)
from revoc_lib.status.summary.building import build_summary
from revoc_lib.status.summary.files import SummaryBuild, summary_files
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.trust.policy import TrustedIssuer
from revoc_lib.trust.self_certified import self_certified
from revoc_lib.trust.signer import Signer
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.days import day_at, day_number, zone_named
from revoc_lib.values.encoding import from_timestamp, to_timestamp
from revoc_lib.values.errors import InputError, UnavailableError


@dataclass
class _Row:
    record: StatusRecord
    stamp: int


class _Ledger:
    def __init__(self, locker: Locker) -> None:
        self.rows: dict[str, _Row] = {}
        self.files: dict[str, bytes] = {}
        self.sequence = 0
        self.time = from_timestamp(0)
        self._locker = locker
        self._latest: PublishedDay | None = None

    def advance_to(self, now: datetime) -> datetime:
        self.time = max(self.time, from_timestamp(to_timestamp(now)))
        return self.time

    def next_signing(self) -> Signing:
        self.sequence += 1
        return Signing(self.sequence, self.time)

    def latest_day(self) -> PublishedDay | None:
        return self._latest

    def records(self, day: date, changed_after: int) -> list[StatusRecord]:
        changed = (row.record for row in self.rows.values() if row.stamp > changed_after)
        return [record for record in changed if record.covers(day)]

    def lifted(self, day: date) -> list[StatusRecord]:
        return [r for r in self.records(day, 0) if any(order.lifted_at for order in r.orders)]

    def await_next_files(self) -> None:
        """Nothing is built beside the ticks."""

    def read(self, path: str) -> bytes | None:
        return self.files.get(path)

    def build(self, day: date, sequence: int, *, is_final: bool) -> tuple[Build, SummaryBuild]:
        records = self.records(day, 0)
        number = day.toordinal()
        listed = Roster.of((r.credential_id, r.seed, number, number, r.has_tag) for r in records)
        restricted = [record for record in records if record.orders]
        ((_, made),) = prepare_days([day], lambda _: Prepared(), listed, restricted, self._locker)

        def is_crowded(span: Span) -> bool:
            inside = (part_index(r.credential_id, span.bits) == span.index for r in records)
            return sum(inside) >= MIN_CREDENTIALS_IN_PART

        finest = min((len(records) // MIN_CREDENTIALS_IN_PART).bit_length(), MAX_PART_BITS)
        spans = EVERY_ID.split(finest)
        before = (self._latest.head.day, self._latest.head.build.shape) if self._latest else None
        shape = next_shape(day, before, made.tag_counts(spans), made.cell_counts(spans), is_crowded)
        build, files = build_parts(day, made, shape)
        whole = build_summary(
            made.live, lambda: [made.marks], made.standings_when(is_final=is_final)
        )
        summary, more = summary_files(day, build.root, [whole.to_bytes()])
        self.files |= files | more
        return build, summary

    def save(self, day: PublishedDay) -> None:
        self.files[head_path(day.head.day)] = day.signed_head
        assert day.signed_summary_head is not None
        self.files[head_path(day.head.day, HeadKind.SUMMARY)] = day.signed_summary_head
        self._latest = day


class MemoryIssuer:
    """Issues, restricts and publishes with the real protocol, and keeps nothing on disk.

    It is also a `TableSource`, so a `Verifier` can read from it with no server.
    """

    def __init__(
        self,
        identifier: str,
        authority: AuthorityParameters,
        *,
        time_zone: str = "UTC",
        key: SigningKey | None = None,
    ) -> None:
        identifier = normal_address(identifier)
        self._signer = Signer(key or SigningKey.generate())
        self._document_signers: dict[str, Signer] = {}
        self._authority = authority
        self._zone = zone_named(time_zone)
        locker = Locker(authority, self._zone)
        self._ledger = _Ledger(locker)
        self._publisher = Publisher(identifier, lambda: self._signer, locker, self._ledger)
        self.trust_entry = TrustedIssuer(identifier=identifier, keys=(self._signer.key.public,))

    def issue(
        self,
        credential_type: str,
        claims: Mapping[str, Any],
        *,
        holder: PublicKey,
        valid_until: date,
        now: datetime,
        commitment: bool = False,
        format: str = SD_JWT,
    ) -> IssuedCredential:
        """A credential valid from today, published before it is returned.

        With `commitment` it vouches for its own day values, and is in no check table.
        `format` is "dc+sd-jwt" or "mso_mdoc". Claims may hold dates, times and a picture's bytes.
        """
        check_claim_names(claims)
        now = self._ledger.advance_to(now)
        today = day_at(now, self._zone)
        if day_number(valid_until) < day_number(today):
            raise InputError("bad_period", f"The credential's last day is before today, {today}.")
        stamp = self._ledger.sequence + 1
        credential_id, seed = secrets.token_bytes(ID_BYTES), secrets.token_bytes(SEED_BYTES)
        entry = TableEntry(
            credential_id=credential_id,
            commitment=commit(credential_id, seed, today, valid_until) if commitment else None,
            tables_url=self.trust_entry.tables_url,
            authority_fingerprint=self._authority.fingerprint,
            first_sequence=stamp,
        )
        terms = Terms(
            issuer=self.trust_entry.identifier,
            credential_type=credential_type,
            holder=holder,
            status=entry,
            **whole_days(today, valid_until, self._zone),
        )
        record = StatusRecord(
            credential_id=entry.credential_id,
            seed=seed,
            has_tag=not commitment,
            valid_from=today,
            valid_until=valid_until,
            holder_thumbprint=holder.thumbprint,
            first_sequence=stamp,
        )
        signer = self._document_signer(claims) if format == MDOC else self._signer
        signed = sign_credential(signer, terms, claims, now, format=format)
        self._ledger.rows[entry.credential_id.hex()] = _Row(record, stamp)
        self.publish(now)
        return IssuedCredential(signed, record.seed)

    def restrict(
        self,
        credential_id: str,
        restriction: Restriction,
        *,
        now: datetime,
        first_day: date | None = None,
        last_day: date | None = None,
        show_period: bool = False,
    ) -> None:
        """Record a restriction, from now unless `first_day` is later. `publish` shows it."""
        row = self._row(credential_id)
        now, today = self._ledger.advance_to(now), day_at(now, self._zone)
        if first_day is None:
            require_open(today, today, day_at(now, self._zone))
        order = Order(
            restriction=restriction,
            recorded_at=now,
            first_day=first_day or today,
            last_day=last_day,
            show_period=show_period,
        )
        check_new_order(order, row.record.orders, row.record.valid_until, self._zone)
        self._change(row, [*row.record.orders, order])

    def lift(self, credential_id: str, *, now: datetime) -> None:
        """End every suspension and condition, current or planned. `publish` shows it."""
        row = self._row(credential_id)
        now = self._ledger.advance_to(now)
        orders = list(row.record.orders)
        for position in liftable(orders, day_at(now, self._zone)):
            orders[position] = replace(orders[position], lifted_at=now)
        self._change(row, orders)

    def publish(self, now: datetime) -> None:
        """One tick: close the days that have ended, and sign today's head."""
        self._ledger.advance_to(now)
        self._publisher.publish()

    def fetch(self, url: str, max_bytes: int) -> bytes:
        data = self._ledger.files.get(url.removeprefix(f"{self.trust_entry.tables_url}/"))
        if data is None:
            raise UnavailableError("not_found", "The issuer has not published this day's tables.")
        if len(data) > max_bytes:
            raise UnavailableError("too_large", f"The file is larger than {max_bytes} bytes.")
        return data

    def _document_signer(self, claims: Mapping[str, Any]) -> Signer:
        """A driving licence's certificate must name its country. ZZ is no country's code."""
        named = str(claims.get("issuing_country"))
        country = named if re.fullmatch("[A-Z]{2}", named) else "ZZ"
        if country not in self._document_signers:
            made = self_certified(self._signer.key, self.trust_entry.identifier, country)
            self._document_signers[country] = made
        return self._document_signers[country]

    def _row(self, credential_id: str) -> _Row:
        if credential_id not in self._ledger.rows:
            raise InputError("unknown_credential", "This issuer has no credential with that id.")
        return self._ledger.rows[credential_id]

    def _change(self, row: _Row, orders: list[Order]) -> None:
        row.record = replace(row.record, orders=orders)
        row.stamp = self._ledger.sequence + 1
