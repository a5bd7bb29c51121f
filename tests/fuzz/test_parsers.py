import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz.harness import TARGETS, harnesses, offline
from tests.fuzz.mutation import mutate

HARNESSES = harnesses(*TARGETS)
every_parser = pytest.mark.parametrize("harness", HARNESSES.values(), ids=HARNESSES)


@pytest.fixture(autouse=True)
def no_network():
    with offline():
        yield


@every_parser
def test_what_daykey_writes_is_accepted(harness):
    assert harness.seeds()
    for seed in harness.seeds():
        harness.check(seed)


@every_parser
def test_any_input_gives_a_value_or_a_refusal(harness):
    changed = st.builds(mutate, st.sampled_from(harness.seeds()), st.randoms(use_true_random=True))

    @settings(max_examples=80)
    @given(changed | st.binary(max_size=64))
    def holds(data):
        harness.run(data)

    holds()
