"""What a wallet reads of an issuer's batches: their size, and the answer that holds them."""

from revoc_lib.openid.configurations import read_configuration
from revoc_lib.values.encoding import Fields, to_json
from tests.fuzz.harness import harness
from wallet_app.actions.collecting import credentials_in, last_day_in
from wallet_app.actions.offered import LARGEST_BATCH, OfferDetails


def _metadata():
    plain = {"format": "dc+sd-jwt", "vct": "licence"}
    allowed = {"batch_credential_issuance": {"batch_size": 100}}
    return [
        to_json({**allowed, "credential_configurations_supported": {"a": entry, "b": plain}})
        for entry in (plain, plain | {"day_batch": {"v": 1, "size": 10}})
    ]


@harness(_metadata)
def batch_size(data):
    metadata = Fields.from_json(data, "metadata")
    details = OfferDetails(None, metadata, [read_configuration(metadata, "a")], [], "", None)
    assert 1 <= details.copies <= LARGEST_BATCH


def _answers():
    item = {"credential": "a~", "day_seed": "AA"}
    return [
        to_json({"credentials": [item, item], "day_batch": {"v": 1, "last_day": "2027-01-31"}}),
        to_json({"credentials": ["a~"], "day_seed": "AA"}),
        to_json(item),
    ]


@harness(_answers)
def batch_answer(data):
    answer = Fields.from_json(data, "answer")
    assert 1 <= len(credentials_in(answer, 3)) <= 3
    last_day_in(answer)
