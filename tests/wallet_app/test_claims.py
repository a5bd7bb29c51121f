"""Naming and ticking the members of a claim."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from revoc_lib import InputError
from revoc_lib.credentials.claim_paths import pointer_text, select
from revoc_lib.credentials.formats import MDOC, SD_JWT
from tests.support.scene import Scene
from tests.support.stack import words
from wallet_app.actions import claims
from wallet_app.storage.items import Card

CLAIMS = {"address": {"town": "Trento", "street": "Via Roma"}, "nationalities": ["IT", "DE"]}
_NAMES = st.text("ab.0", min_size=1, max_size=3)
_LEAVES = st.sampled_from([1, [1, 2], {"a": 1, "a.b": 2}, {"0": {"b": 1}}])
_VALUES = _LEAVES | st.lists(_LEAVES, max_size=2) | st.dictionaries(_NAMES, _LEAVES, max_size=2)


def held_in(format):
    return Scene(format=format).issue(claims=CLAIMS)


def test_members_are_ticked_one_by_one_where_the_format_allows():
    def names(held):
        return [one.name for tick in claims.ticks_of(held) for one in (tick, *tick.members)]

    assert names(held_in(MDOC)) == ["address", "nationalities"]
    held = held_in(SD_JWT)
    assert names(held) == [
        *("address", "address.town", "address.street"),
        *("nationalities", "nationalities.0", "nationalities.1"),
    ]
    with pytest.raises(InputError, match=r"no claim 'nationalities\.2'"):
        claims.places_named(held, ["nationalities.2"])


def test_a_share_of_members_shows_and_records_only_those(stack):
    stack.vault.save(card := Card(held_in(SD_JWT), "Identity", "Utopia", stack.now))
    holder, path = stack.visitor("wallet"), f"/credentials/{card.id}/share"
    form = {"to": "https://a.example", "claims": ["address.town", "nationalities.1"]}
    review = words(holder.post(path, step="review", preset="today", **form))
    shown = [text for text in ("Trento", "Via Roma", "Italy", "Germany") if text in review]
    assert shown == ["Trento", "Germany"]
    holder.post(path, step="confirm", reviewed="today", **form)
    assert "Address (only town), Nationalities (in part)" in words(holder.get("/history"))


@given(st.dictionaries(_NAMES, _VALUES, max_size=4))
def test_a_name_leads_to_a_place_of_that_name_and_a_claims_own_name_to_it(given):
    places = claims._places_by_name(given)
    assert all(pointer_text(p) == name and select(given, p) for name, p in places.items())
    assert all(places[name] == (name,) for name in given)
