"""Tests lower Argon2id's costs in their own process, so the real ones are read from a command."""

from portal_kit.access.operators import Operator
from portal_kit.access.passwords import Stretching
from revoc_lib.values.encoding import from_cbor
from tests.support.demo import run
from tests.support.stack import PASSWORD, words


def test_a_password_is_stored_at_the_recommended_costs_and_signs_in(stack):
    run("operator", "add", "issuer", "second", "--data", stack.path, DAYKEY_PASSWORD=PASSWORD)
    with stack.issuer.database.session() as session:
        stored = from_cbor(session.get(Operator, "second").password, "password")
    recommended = Stretching(stored["salt"], passes=3, lanes=4, kibibytes=64 * 1024)
    assert stored == {"v": 1, **recommended.to_fields(), "hash": recommended.key(PASSWORD)}
    visitor = stack.visitor("issuer", signed_in=False)
    assert "Sign out" in words(visitor.post("/sign-in", name="second", password=PASSWORD))
