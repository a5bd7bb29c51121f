"""Restricting many credentials from one file."""

from collections.abc import Collection
from dataclasses import replace

from sqlalchemy import func, select
from sqlalchemy.orm import selectinload

from issuer_portal.actions import lookup, restricting
from issuer_portal.actions.bulk import importing
from issuer_portal.actions.bulk.importing import BadRowsError, Line, Outcome, Progress
from issuer_portal.actions.publishing import wait_until_public
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.tables import Column, Upload, read_table
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CopyRow, CredentialRow, RestrictionRow
from revoc_lib import InputError, UnavailableError

MAX_ROWS = 10_000
MAX_COPIES = 100_000  # No head is signed until each has its document, and heads last 10 minutes.
_STARTS = ("first day", "start", "start date", "from date", "effective date")
_ENDS = ("last day", "to", "end", "end date", "to date")
_NOT_PERSONAL = r"^(?!.*(birth|born|dob|offer))"  # The download of offers has such columns.
COLUMNS = (
    Column("id", ["credential", "credential id"], required=True),
    Column("kind", ["action"], required=True),
    Column("reason"),
    Column("from", _STARTS, is_date=True, suspect=_NOT_PERSONAL),
    Column("until", _ENDS, is_date=True, suspect=_NOT_PERSONAL),
    Column("territories"),
    Column("conditions"),
    Column("note", ["notes"]),
)
_VERBS = {"revoke": "revoked", "suspend": "suspended", "condition": "conditioned"}


class BulkRestriction:
    def __init__(self, issuer: Issuer, upload: Upload) -> None:
        self._issuer = issuer
        self._table = table = read_table(upload, COLUMNS, issuer.settings.code_page, MAX_ROWS)
        owners = lookup.owners_of(issuer, (row["id"].lower() for row in table.rows.values()))
        for row in table.rows.values():
            name, kind = row["id"].lower(), row["kind"].lower()
            row["id"], row["kind"] = owners.get(name, name), _VERBS.get(kind, kind)
        keys = {
            number: importing.content_key({name: text for name, text in row.items() if text})
            for number, row in table.rows.items()
        }
        self._keys = importing.without_repeats(keys, table.notes)

    def preview(self) -> Outcome:
        """A real run that is rolled back, since rows can depend on each other."""
        with self._issuer.changing() as change:
            outcome = self._record_all(change, "", lambda *_: None)
            change.session.expunge_all()
            change.session.rollback()
        return outcome

    def run(self, actor: str, progress: Progress) -> Outcome:
        with self._issuer.changing() as change:
            outcome = self._record_all(change, actor, progress)
            stamp = change.stamp
        if outcome.new:
            try:
                wait_until_public(self._issuer, stamp)
            except UnavailableError as error:
                return replace(outcome, unpublished=error)
        return outcome

    def _record_all(self, change: Change, actor: str, progress: Progress) -> Outcome:
        table, problems, lines = self._table, dict(self._table.problems), []
        lifted: list[int] = []
        found = self._credentials(change, {row["id"] for row in table.rows.values()})
        for done, (number, key) in enumerate(self._keys.items()):
            values = table.rows[number]
            progress(done, len(self._keys))
            if (row := found.get(values["id"])) is None:
                problems[number] = f"There is no credential '{values['id'][:40]}'. Check the id."
                continue
            earlier = next((item for item in row.restrictions if item.import_key == key), None)
            try:
                item = earlier or self._record(change, actor, row, values, key)
            except InputError as error:
                problems[number] = error.message
                continue
            lifted += [number] if item.lifted_at else []
            shown = {name: text for name, text in values.items() if name not in ("from", "until")}
            period = {"period": restricting.period_of(item.order)}
            lines.append(Line(number, shown | period, earlier is None, row))
        if problems:
            raise BadRowsError(problems)
        remark = (
            f"These rows were imported, and have since been lifted: {importing.listed(lifted)}. "
            "They are not repeated. To repeat one, give it a first day or a new reason."
        )
        return Outcome(lines, table.notes + [remark] * bool(lifted))

    def _credentials(self, change: Change, ids: Collection[str]) -> dict[str, CredentialRow]:
        """With their copies, since reading those row by row would flush the session each time."""
        session, named = change.session, CredentialRow.id.in_(list(filter(str.isalnum, ids)))
        sizes = {kind.id: kind.batch for kind in self._issuer.settings.types.values()}
        reserves = (
            sizes.get(t, 1) for t in session.scalars(select(CredentialRow.type).where(named))
        )
        copies = session.scalar(select(func.count(CopyRow.id)).join(CredentialRow).where(named))
        if (count := (copies or 0) + sum(size for size in reserves if size > 1)) > MAX_COPIES:
            raise InputError(
                "too_large",
                f"This file would reach {count:,} copies, with those kept in reserve, and one "
                f"file may reach {MAX_COPIES:,}. Nothing was imported. Split the file.",
            )
        rows = select(CredentialRow).where(named).options(selectinload(CredentialRow.copies))
        return {row.id: row for row in session.scalars(rows)}

    def _record(
        self, change: Change, actor: str, row: CredentialRow, values: dict[str, str], key: str
    ) -> RestrictionRow:
        order = restricting.plan(self._issuer, row, _request(values), change.now)
        added = restricting.record(self._issuer, change, actor, row, order)
        added.import_key = key
        return added


def _request(values: dict[str, str]) -> restricting.Request:
    return restricting.Request(
        kind=values["kind"],
        reason=values.get("reason", ""),
        conditions={name: values.get(name, "") for name in restricting.CONDITION_FIELDS},
        note=values.get("note", ""),
        first_day=values.get("from", ""),
        last_day=values.get("until", ""),
    )
