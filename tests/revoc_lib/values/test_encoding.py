"""The strict readers, where they take a short way."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from joserfc.jwk import ECKey

from revoc_lib import RefusedError
from revoc_lib.trust.jose import PublicKey
from revoc_lib.values.encoding import MAX_NESTING, from_base64, from_json, to_base64


def nested(levels):
    return b"[" * levels + b"]" * levels


@pytest.mark.parametrize(
    "data",
    [
        *(b"[NaN]", b"[Infinity]", b"[-Infinity]", b"[1e999]", b"[-1E999]"),
        *(rb'"\ud800"', rb'{"\uDC00":1}', b'"\xed\xa0\x80"', b"\xef\xbb\xbf\xef\xbb\xbf1"),
        *(b'{"a":1,"a":1}', nested(MAX_NESTING + 1), nested(5000)),
    ],
    ids=lambda data: repr(data[:20]),
)
def test_json_that_could_not_be_shown_or_stored_is_refused(data):
    with pytest.raises(RefusedError):
        from_json(data, "text")


def test_json_just_within_the_rules_is_read():
    assert from_json(b'\xef\xbb\xbf["\\ud83d\\ude00",1e308]', "text") == ["\U0001f600", 1e308]
    assert from_json(nested(MAX_NESTING), "text")


@given(st.binary(max_size=8), st.sampled_from("=+/ \n.é\0"), st.integers(0, 11))
def test_base64_has_one_spelling(data, stray, place):
    text = to_base64(data)
    assert from_base64(text, "text") == data
    with pytest.raises(RefusedError):
        from_base64(text[:place] + stray + text[place:], "text")


def test_a_public_key_is_written_and_named_as_joserfc_does_it():
    theirs = ECKey.generate_key("P-256")
    ours = PublicKey(theirs.as_dict(private=True))
    assert (ours.to_jwk(), ours.thumbprint) == (theirs.as_dict(), theirs.thumbprint())
