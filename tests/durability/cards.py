"""Credentials of both options, on a stack."""

from issuer_portal.actions import offering

_NAMES = {"family_name": "Sample", "given_name": "Zoë", "birth_date": "1990-12-31"}
OPTIONS = {
    "check_table": ("driving_licence", _NAMES | {"categories": "B"}),
    "commitment": ("diploma", _NAMES | {"degree": "MSc"}),
}


def offer(stack, option="check_table", valid_until=None):
    """Its link and transaction code."""
    row = offering.offer_credential(stack.issuer, "test", *OPTIONS[option], valid_until)
    return offering.offer_link(stack.issuer, row), row.tx_code


def issue(stack, option="check_table", valid_until=None):
    return stack.accept(*offer(stack, option, valid_until))
