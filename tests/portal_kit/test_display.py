"""Dates, addresses and ids as pages show them."""

from datetime import date

import pytest

from portal_kit.wording.display import claim_text


def test_a_claim_that_is_a_date_reads_like_every_other_date():
    assert claim_text("1990-04-23") == "23 Apr 1990"
    assert claim_text([{"since": "2008-01-05"}]) == "(Since: 5 Jan 2008)"
    assert claim_text([{"since": "2008-01-05"}], date.isoformat) == "(Since: 2008-01-05)"


@pytest.mark.parametrize(
    "text", ["1990-02-30", "19900423", "1990-W17-1", "0000-04-23", "No. 1990-04-23", "1990-04-23\n"]
)
def test_what_only_looks_like_a_date_stays(text):
    assert claim_text(text) == text
