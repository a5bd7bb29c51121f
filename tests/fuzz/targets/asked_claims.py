"""Claims as a verifier's operator spells them, and a stranger's driving privileges."""

from revoc_lib.credentials.claim_paths import is_pointer
from revoc_lib.values.encoding import from_json, to_json
from tests.fuzz.harness import harness, text_of
from tests.fuzz.world import TODAY
from tests.support.licences import told_privileges
from verifier_portal.actions.asked_claims import label_of, pointer_of

PRIVILEGE = {"vehicle_category_code": "B", "expiry_date": "2027-01-05", "codes": [{"code": "78"}]}


@harness(lambda: [b"degrees[].names[0]", b"org.example.1/seat"])
def asked_claim(data):
    pointer = pointer_of(text_of(data))
    assert is_pointer(pointer)
    label_of(pointer)


@harness(lambda: [to_json([PRIVILEGE])])
def driving_privileges(data):
    listed = from_json(data, "claim")
    found = told_privileges(listed, [TODAY])
    assert found is None or len(found) == len(listed)
