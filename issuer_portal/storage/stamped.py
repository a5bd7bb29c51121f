"""Saving a cached row that shows every change up to its `sequence`."""

from collections.abc import Mapping

from sqlalchemy.orm import Session

from issuer_portal.storage.models import RosterRow, SegmentRow
from portal_kit.storage.engines import upsertable


def save_unless_newer(
    session: Session,
    row: type[RosterRow | SegmentRow],
    key: Mapping[str, object],
    values: Mapping[str, object],
) -> None:
    """A slow job never replaces what a later one has saved."""
    adding = upsertable(session.get_bind(), row).values({**key, **values})
    session.execute(
        adding.on_conflict_do_update(
            index_elements=list(key),
            set_={name: adding.excluded[name] for name in values},
            where=row.sequence <= values["sequence"],
        )
    )
