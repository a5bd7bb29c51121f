"""Days that are prepared from a block's values, and not from the credentials' rows."""

from sqlalchemy import delete, event, select

from issuer_portal.actions import publishing
from issuer_portal.storage import prepared, rosters
from issuer_portal.storage.models import RosterRow
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.shape import EVERY_ID
from revoc_lib.values.encoding import chunks
from tests.support.crowd import add_crowd
from tests.support.scene import day


def last_days(stack):
    with stack.issuer.database.session() as session:
        return list(session.scalars(select(RosterRow.last_day)))


def test_days_stay_right_across_blocks_and_a_roster_ends_with_its_block(stack):
    early, end = stack.issue(), rosters.block_of(day(0)).last_day
    stack.wait(days=1)
    late = stack.issue()
    stack.restrict(late, first_day="+1")
    assert last_days(stack) == [end]
    stack.wait(days=(end - day(0)).days)
    assert last_days(stack) == [rosters.block_of(stack.issuer.today()).last_day] != [end]
    with stack.issuer.database.session() as session:
        session.execute(delete(RosterRow))
    stack.wait(days=1)
    read = [stack.statuses(stack.present(card, "-2..today")) for card in (early, late)]
    assert read == [["valid"] * 3, ["suspended"] * 3]


def test_a_later_day_of_a_block_reads_only_the_new_credentials_seeds(stack):
    issuer, seeds = stack.issuer, set()
    old = add_crowd(issuer, 50, "commitment")
    publishing.publish(issuer)
    new = add_crowd(issuer, 5, "commitment")

    def watch(connection, *_):
        connection.row_factory = lambda _, row: seeds.update(row) or row

    event.listen(issuer.database.engine, "checkout", watch)
    publishing.prepare_ahead(issuer, 1)
    assert [row for row in old + new if row["seed"] in seeds] == new
    with issuer.database.session() as session:
        marks = b"".join(prepared.every_mark(session, day(1), [EVERY_ID]))
    secrets = (DaySecret.from_seed(bytes.fromhex(r["id"]), r["seed"], day(1)) for r in old + new)
    assert sorted(chunks(marks, 16)) == sorted(secret.mark() for secret in secrets)
