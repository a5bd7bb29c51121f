"""Restricting many credentials from one file."""

from dataclasses import replace

from issuer_portal.actions import importing, restricting
from issuer_portal.actions.importing import BadRowsError, Line, Outcome, Progress
from issuer_portal.actions.publishing import wait_until_public
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.tables import Column, Upload, read_table
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CredentialRow
from revoc_lib import InputError, UnavailableError

MAX_ROWS = 10_000
COLUMNS = (
    Column("id", ["credential", "credential id"], required=True),
    Column("kind", ["action"], required=True),
    Column("reason"),
    Column("from", ["first day", "start", "start date", "from date"], is_date=True),
    Column("until", ["last day", "to", "end", "end date", "to date"], is_date=True),
    Column("territories"),
    Column("conditions"),
    Column("note", ["notes"]),
)
_VERBS = {"revoke": "revoked", "suspend": "suspended", "condition": "conditioned"}


class BulkRestriction:
    def __init__(self, issuer: Issuer, upload: Upload) -> None:
        self._issuer = issuer
        self._table = table = read_table(upload, COLUMNS, issuer.settings.code_page, MAX_ROWS)
        for row in table.rows.values():
            row["id"], kind = row["id"].lower(), row["kind"].lower()
            row["kind"] = _VERBS.get(kind, kind)
        keys = {
            number: importing.content_key({name: text for name, text in row.items() if text})
            for number, row in table.rows.items()
        }
        self._keys = importing.without_repeats(keys, table.notes)
        self._batch = importing.content_key(sorted(self._keys.values()))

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
        ids = {row["id"] for row in table.rows.values()}
        found = {r.id: r for r in importing.credentials_by(change.session, CredentialRow.id, ids)}
        for done, (number, key) in enumerate(self._keys.items()):
            values = table.rows[number]
            progress(done, len(self._keys))
            if (row := found.get(values["id"])) is None:
                problems[number] = f"There is no credential '{values['id'][:40]}'. Check the id."
                continue
            is_new = not self._was_imported(change, row, key)
            try:
                if is_new:
                    order = restricting.plan(self._issuer, row, _request(values), change.now)
                    added = restricting.record(change, actor, row, order)
                    added.import_key, added.import_batch = key, self._batch
            except InputError as error:
                problems[number] = error.message
            lines.append(Line(number, values, is_new, row))
        if problems:
            raise BadRowsError(problems)
        return Outcome(lines, table.notes)

    def _was_imported(self, change: Change, row: CredentialRow, key: str) -> bool:
        """The same file never acts twice. Another file may repeat what has since ended."""
        today = self._issuer.day_of(change.now)
        return any(
            item.import_key == key
            and (item.import_batch == self._batch or item.order.is_open(today))
            for item in row.restrictions
        )


def _request(values: dict[str, str]) -> restricting.Request:
    return restricting.Request(
        kind=values["kind"],
        reason=values.get("reason", ""),
        conditions={name: values.get(name, "") for name in restricting.CONDITION_FIELDS},
        note=values.get("note", ""),
        first_day=values.get("from", ""),
        last_day=values.get("until", ""),
    )
