"""Dates, addresses and ids as pages show them."""

from datetime import date

import pytest

from portal_kit.pages.filters import address_html
from portal_kit.wording.display import claim_text, prose_text
from tests.support.stack import words


def test_a_claim_that_is_a_date_reads_like_every_other_date():
    assert claim_text("1990-04-23") == "23 Apr 1990"
    assert claim_text([{"since": "2008-01-05"}]) == "(Since: 5 Jan 2008)"
    assert claim_text([{"since": "2008-01-05"}], date.isoformat) == "(Since: 2008-01-05)"


@pytest.mark.parametrize(
    "text", ["1990-02-30", "19900423", "1990-W17-1", "0000-04-23", "No. 1990-04-23", "1990-04-23\n"]
)
def test_what_only_looks_like_a_date_stays(text):
    assert claim_text(text) == text


def test_dates_in_a_message_read_the_same_way():
    message = "Not valid on 2027-01-05. Choose from 2027-02-01 (2027-02-02), or 2027-03-01"
    assert prose_text(message) == (
        "Not valid on 5 Jan 2027. Choose from 1 Feb 2027 (2 Feb 2027), or 1 Mar 2027"
    )


@pytest.mark.parametrize(
    "message",
    [
        "'2027-01-05' is not a number. Write it as 1990-12-31.",
        "https://a.example/2027-01-05/head did not answer.",
        "The range 2027-01-05..2027-01-01 ends before it starts.",
        "The file 2027-01-05.png has no code.",
    ],
)
def test_what_is_quoted_or_to_be_typed_stays(message):
    assert prose_text(message) == message


def test_a_form_shows_plain_dates_and_a_search_takes_them(stack):
    card, clerk = stack.issue(), stack.visitor("issuer")
    past = {"kind": "suspended", "first_day": "2020-01-01", "step": "review"}
    assert "Choose today (5 Jan 2027)" in words(
        clerk.post(f"/credentials/{card.id}/restrict", **past)
    )
    for typed, is_found in (("31 dec 1990", True), ("1990-12-31", True), ("31 Feb 1990", False)):
        assert ("Müller" in words(clerk.post("/credentials", words=typed))) == is_found


def test_only_a_long_address_may_break_and_never_in_a_number():
    assert address_html("http://127.0.0.1:8000") == (
        '<span class="address">http://127.0.0.1:8000</span>'
    )
    assert address_html("https://tables.example.org:8443/<b>/10.5") == (
        '<span class="address">https://<wbr>tables<wbr>.example<wbr>.org:8443/<wbr>&lt;b&gt;/<wbr>'
        "10.5</span>"
    )
