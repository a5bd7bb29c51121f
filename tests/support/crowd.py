"""Many collected credentials at once, written straight into an issuer's database."""

import random
from datetime import timedelta

from sqlalchemy import insert, select

from issuer_portal.actions.offering import new_credential
from issuer_portal.storage.models import CredentialRow, RestrictionRow
from revoc_lib import Kind, Restriction
from revoc_lib.status.records import Order


def add_crowd(issuer, count, method="check_table", revoked=0):
    """The ids are seeded, so the tables' shape is the same in each run."""
    kind, draw = issuer.settings.types["diploma"], random.Random(f"{count} {method}")
    with issuer.changing() as change:
        today = issuer.day_of(change.now)
        rows = [
            new_credential(issuer, kind, {"degree": "Sample"}, change.now)
            | {
                "id": draw.randbytes(16).hex(),
                "method": method,
                "holder_thumbprint": "sample",
                "collected_at": change.now,
                "valid_from": today,
                "valid_until": today + timedelta(days=400),
                "first_sequence": change.stamp,
                "stamp": change.stamp,
                "is_restricted": number < revoked,
            }
            for number in range(count)
        ]
        change.session.execute(insert(CredentialRow), rows)
        order = Order(
            restriction=Restriction(kind=Kind.REVOKED), recorded_at=change.now, first_day=today
        )
        chosen = CredentialRow.id.in_([row["id"] for row in rows[:revoked]])
        for row in change.session.scalars(select(CredentialRow).where(chosen)):
            row.restrictions.append(RestrictionRow.from_order(order))
    return rows
