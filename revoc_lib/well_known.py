"""Fetching the documents that a service publishes about itself."""

from revoc_lib.addresses import well_known
from revoc_lib.encoding import Fields
from revoc_lib.errors import RefusedError
from revoc_lib.transport import HttpClient


def fetch_document(client: HttpClient, address: str, name: str, own_address_member: str) -> Fields:
    """A well-known document, which must name the address that it was asked for."""
    document = client.document(well_known(address, name))
    if (claimed := document.get(own_address_member, str)).rstrip("/") != address.rstrip("/"):
        raise RefusedError(
            "wrong_address",
            f"The {client.peer} at {address} calls itself {claimed[:200]}. Use that address.",
        )
    return document
