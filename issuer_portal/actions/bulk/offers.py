"""Offering many credentials from one file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from issuer_portal.actions import offering
from issuer_portal.actions.bulk import importing
from issuer_portal.actions.bulk.columns import LAST_DAY, columns, takes_last_day
from issuer_portal.actions.bulk.importing import BadRowsError, Line, Outcome, Progress
from issuer_portal.actions.bulk.portraits import Portraits, with_pictures_as
from issuer_portal.claims.paths import flattened
from issuer_portal.service import Issuer
from issuer_portal.spreadsheets.albums import MAX_FILES, Album
from issuer_portal.spreadsheets.tables import Upload, read_table
from issuer_portal.storage.models import AuditRow, CredentialRow
from portal_kit.wording.exports import to_csv
from revoc_lib import InputError
from revoc_lib.values.day_lists import parse_day

MAX_ROWS = 50_000


@dataclass(frozen=True)
class _Wanted:
    number: int
    key: str
    claims: dict[str, Any]
    last_day: date | None
    picture_names: dict[str, str]  # By the value that is stored.

    def line(self, is_new: bool, row: CredentialRow | None) -> Line:
        names, claims = self.picture_names, self.claims
        last_day = {LAST_DAY: str(self.last_day)} if self.last_day else {}
        shown = with_pictures_as(claims, names) if names else claims
        return Line(self.number, shown | last_day, is_new, row, tuple(names))


class BulkIssue:
    """A file whose every row has been read and found good.

    `album` gives the ZIP's pictures. That is slow, so it is asked only once the sheet is read.
    """

    def __init__(
        self, issuer: Issuer, type_id: str, upload: Upload, album: Callable[[], Album] | None = None
    ) -> None:
        self._issuer = issuer
        self._kind = kind = issuer.settings.credential_type(type_id)
        issuer.require_fitting_key(kind)
        most_rows = MAX_FILES if album else MAX_ROWS
        table = read_table(upload, columns(kind), issuer.settings.code_page, most_rows)
        portraits = Portraits(kind.claims, table, album() if album else None)
        today = issuer.today()
        wanted = {}
        for number, row in table.rows.items():
            until = row.pop(LAST_DAY, "") if takes_last_day(kind) else ""
            try:
                claims = kind.clean_claims(portraits.start_row(number, row), today, portraits.named)
                last_day = parse_day(until, today) if until else None
            except InputError as error:
                table.problems[number] = error.message
                continue
            used = portraits.of_row()
            names = {stored: name for stored, (name, _) in used.items()}
            digests = {stored: picture.digest for stored, (_, picture) in used.items()}
            meant = with_pictures_as(claims, digests) if used else claims
            key = importing.content_key(kind.id, meant, until)
            wanted[number] = _Wanted(number, key, claims, last_day, names)
        self._notes = table.notes
        keys = {number: item.key for number, item in wanted.items()}
        self._wanted = [wanted[number] for number in importing.without_repeats(keys, self._notes)]
        self._notes += portraits.notes({item.number for item in self._wanted})
        with issuer.database.session() as session:
            self._known = self._imported_before(session)
            self._notes += self._namesakes(session)
        for item in self._wanted:
            if item.key not in self._known and item.last_day and item.last_day < today:
                table.problems[item.number] = f"{LAST_DAY} {item.last_day} is in the past."
        if table.problems:
            raise BadRowsError(table.problems)

    def _imported_before(self, session: Session) -> dict[str | None, CredentialRow]:
        keys = (item.key for item in self._wanted)
        found = importing.credentials_by(session, CredentialRow.import_key, keys)
        return {row.import_key: row for row in found}

    def _namesakes(self, session: Session) -> list[str]:
        new = (item for item in self._wanted if item.key not in self._known)
        rows = {importing.content_key(self._kind.id, item.claims): item.number for item in new}
        found = importing.credentials_by(session, CredentialRow.claims_key, rows)
        numbers = sorted({rows[row.claims_key] for row in found})
        said = f"These rows get a second credential of this kind: {importing.listed(numbers)}."
        return [said] if numbers else []

    def preview(self) -> Outcome:
        lines = [w.line(w.key not in self._known, self._known.get(w.key)) for w in self._wanted]
        return Outcome(lines, self._notes)

    def run(self, actor: str, progress: Progress) -> Outcome:
        """Rows imported before keep their credential, and get a new offer if theirs has expired."""
        issuer, now, drafts = self._issuer, self._issuer.clock(), {}
        # Made before the lock is taken, which holds up wallets and the tick.
        for done, item in enumerate(self._wanted):
            progress(done, len(self._wanted))
            if item.key not in self._known:
                values = offering.new_credential(issuer, self._kind, item.claims, now)
                drafts[item.key] = values | {"import_key": item.key, "valid_until": item.last_day}
        with issuer.changing() as change:
            known = self._imported_before(change.session)
            new = [
                values | {"stamp": change.stamp} for k, values in drafts.items() if k not in known
            ]
            said = {
                "at": change.now,
                "actor": actor,
                "action": "offered",
                "detail": self._kind.name,
            }
            if new:
                # With RETURNING, rows go many to a statement, which the word index takes faster.
                change.session.execute(insert(CredentialRow).returning(CredentialRow.number), new)
                change.session.execute(
                    insert(AuditRow), [said | {"credential_id": v["id"]} for v in new]
                )
            for row in known.values():
                has_lapsed = row.token_digest is None and change.now >= row.offer_expires_at
                if has_lapsed and not offering.is_withdrawn(issuer, row, change.now):
                    offering.open_offer(issuer, row, change.now)
                    change.audit(actor, "offered again", row.id)
        lines = [
            item.line(
                item.key not in known, known.get(item.key) or CredentialRow(**drafts[item.key])
            )
            for item in self._wanted
        ]
        return Outcome(lines, self._notes)


def offers_csv(issuer: Issuer, outcome: Outcome) -> bytes:
    """Each row with its credential's id, and its offer while that is open."""
    cells = [flattened(dict(line.values)) for line in outcome.lines]
    names = list(dict.fromkeys(name for values in cells for name in values))
    now = issuer.clock()
    rows: list[list[object]] = [["id", *names, "offer", "tx_code", "offer_expires_at", "remark"]]
    for line, flat in zip(outcome.lines, cells, strict=True):
        row = line.credential
        assert row is not None
        problem = offering.offer_problem(issuer, row, now)
        offer = [offering.offer_link(issuer, row), row.tx_code, row.offer_expires_at.isoformat()]
        values = [flat.get(name) for name in names]
        rows.append([row.id, *values, *(["", "", ""] if problem else offer), problem])
    return to_csv(rows)
