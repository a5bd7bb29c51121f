"""Claims as operators spell them and issuers list them, and privileges at a glance."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from revoc_lib.credentials.claim_paths import is_pointer
from revoc_lib.openid.configurations import read_configuration
from revoc_lib.values.encoding import Fields
from tests.support.licences import told_privileges
from tests.support.scene import day
from verifier_portal.actions.asked_claims import label_of, listed_claims, pointer_of
from verifier_portal.views.privileges import Privilege

TEXT = st.text("ab.[]0/, \n", max_size=12)
JSON = st.recursive(
    st.none() | st.integers() | st.sampled_from(["B", "2027-01-05", "code"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["vehicle_category_code", "expiry_date", "codes", "code", "sign"]),
            inner,
        )
    ),
)


def listed(paths, **entry):
    described = {"claims": [{"path": path} for path in paths]}
    entry = {"format": "dc+sd-jwt", "vct": "a", "credential_metadata": described} | entry
    metadata = Fields({"credential_configurations_supported": {"a": entry}}, "metadata")
    return listed_claims(metadata, read_configuration(metadata, "a"))


@given(TEXT)
def test_any_spelling_is_a_path_with_a_label(text):
    assert is_pointer(pointer := pointer_of(text))
    assert isinstance(label_of(pointer), str)


@given(st.lists(st.lists(TEXT | st.none() | st.integers(-1, 3), max_size=3), max_size=4))
def test_a_listed_claim_is_offered_as_itself_or_not_at_all(paths):
    assert {pointer_of(claim) for claim in listed(paths)} <= set(map(tuple, paths))


def test_list_items_and_other_namespaces_are_learned():
    claims = listed([["degrees", None, "name"], ["titles", 0], ["a,b"]])
    assert claims == ["degrees[].name", "titles[0]"]
    assert [label_of(pointer_of(claim)) for claim in claims] == ["Degrees, name", "Titles, item 1"]
    paths = [["org.a.1", "seat"], ["org.a.1", "seat", "row"], ["org.b.1", "meal"]]
    assert listed(paths, format="mso_mdoc", doctype="org.a.1.pass") == ["seat", "org.b.1/meal"]


@pytest.mark.parametrize(
    ("dates", "lapse"),
    [
        ({"issue_date": "2027-01-05", "expiry_date": "2027-01-07"}, ""),
        ({"issue_date": "2027-01-06"}, "only from 6 Jan 2027"),
        ({"expiry_date": "2027-01-05"}, "only until 5 Jan 2027"),
        ({"expiry_date": "2027-01-04"}, "ended 4 Jan 2027"),
        ({"expiry_date": "last May"}, None),
    ],
)
def test_a_category_is_held_against_the_days_asked_about(dates, lapse):
    item = {"vehicle_category_code": "B", "codes": [{"code": "S1", "sign": "<", "value": "5"}]}
    found = told_privileges([item | dates], [day(0), day(2)])
    assert found == (None if lapse is None else [Privilege("B", lapse, ["S1 < 5"])])


@given(st.lists(JSON, max_size=3))
def test_a_strangers_privileges_are_told_whole_or_not_at_all(listed):
    found = told_privileges(listed, [day(0)])
    assert found is None or len(found) == len(listed)
