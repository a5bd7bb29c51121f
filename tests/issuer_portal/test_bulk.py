import csv
from io import StringIO

import pytest

from issuer_portal.actions import lookup, restricting
from issuer_portal.actions.bulk.importing import BadRowsError
from issuer_portal.actions.bulk.offers import BulkIssue, offers_csv
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.spreadsheets.tables import Upload
from tests.support.scene import failing

PEOPLE = (
    "family_name,given_name,birth_date,degree\nMüller,Zoë,1990-12-31,BSc\n=1+1,Bo,1985-02-01,MA\n"
)


def issue(stack, text):
    return BulkIssue(stack.issuer, "diploma", Upload(text.encode())).run("test", lambda *_: None)


def restrictions(stack, *lines):
    text = "\n".join(["id,kind,from,until,reason", *lines])
    return BulkRestriction(stack.issuer, Upload(text.encode()))


def total(stack):
    return lookup.search(stack.issuer, "", 1).total


def test_all_rows_or_none_and_each_bad_row_is_named(stack):
    with pytest.raises(BadRowsError) as caught:
        issue(stack, PEOPLE + "Rossi,,1990-01-01,BA\n\nNeri,Ada,soon,BA\nGood,Row,1990-01-01,BA\n")
    assert list(caught.value.problems) == [4, 6]
    assert "Row 4: Given name is missing" in caught.value.message
    assert total(stack) == 0


def test_a_failure_midway_leaves_nothing(stack):
    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    many = PEOPLE + "".join(f"Name{n},A,1990-01-01,BA\n" for n in range(600))
    with pytest.raises(KeyboardInterrupt):
        BulkIssue(stack.issuer, "diploma", Upload(many.encode())).run("test", interrupt)
    assert total(stack) == 0


def test_a_second_import_makes_no_duplicates_and_renews_expired_offers(stack):
    first = issue(stack, PEOPLE)
    stack.wait(days=2)
    respelled = (
        PEOPLE.replace("1990-12-31", "31 Dec 1990").replace("ü", "u\u0308").replace(",", ";")
    )
    second = issue(stack, respelled + "New;One;1990-01-01;BA\n" * 2)
    assert [line.is_new for line in second.lines] == [False, False, True]
    assert (total(stack), second.lines[0].credential.id) == (3, first.lines[0].credential.id)
    offers = list(csv.DictReader(StringIO(offers_csv(stack.issuer, second).decode("utf-8-sig"))))
    assert offers[1]["family_name"] == "'=1+1"
    card = stack.accept(offers[0]["offer"], offers[0]["tx_code"])
    assert (card.id, card.held.claims["family_name"]) == (offers[0]["id"], "Müller")


def test_bulk_restriction(stack):
    first, second = stack.issue(), stack.issue()
    good = [f"{first.id.upper()},Suspend,,6 Jan 2027,Unpaid", f"{second.id},revoked,,,"]

    def today():
        stack.wait(seconds=1)
        return [stack.statuses(stack.present(card))[0] for card in (first, second)]

    bad = ["nobody,revoked,,,", f"{first.id},paused,,,", f"{second.id},revoked,,,Twice"]
    with pytest.raises(BadRowsError) as caught:
        restrictions(stack, *good, *bad).run("test", lambda *_: None)
    assert list(caught.value.problems) == [4, 5, 6]
    assert restrictions(stack, *good).preview().new == 2
    assert today() == ["valid", "valid"]
    assert len(lookup.timeline(stack.issuer, first.id)) == 2

    assert restrictions(stack, *good).run("test", lambda *_: None).new == 2
    assert today() == ["suspended", "revoked"]
    restricting.lift(stack.issuer, "test", first.id)
    grown = restrictions(stack, *good, f"{stack.issue().id},suspended,,,").run(
        "test", lambda *_: None
    )
    assert (grown.new, "since been lifted: 2." in grown.notes[0]) == (1, True)
    assert today() == ["valid", "revoked"]


def test_dates_in_an_unknown_column_are_not_dropped_in_silence(stack):
    data = f"id,kind,Takes effect,DOB\n{stack.issue().id},revoked,2027-06-01,1990-01-01".encode()
    with failing("unused_dates"):
        BulkRestriction(stack.issuer, Upload(data))
    for upload, period in (
        (Upload(data, ignore_columns=True), "from 5 Jan 2027, for good"),
        (Upload(data.replace(b"Takes effect", b"Effective date")), "from 1 Jun 2027, for good"),
    ):
        assert BulkRestriction(stack.issuer, upload).preview().lines[0].values["period"] == period


def test_usual_headings_and_a_person_who_already_has_one(stack):
    issue(stack, PEOPLE)
    renewal = "Surname,First name,DOB,Degree,Expiry date\nMüller,Zoë,1990-12-31,BSc,2030-01-31"
    outcome = issue(stack, renewal)
    assert str(outcome.lines[0].credential.valid_until) == "2030-01-31"
    assert outcome.notes == ["These rows get a second credential of this kind: 2."]
