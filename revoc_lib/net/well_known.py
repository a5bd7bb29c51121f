"""Fetching the documents that a service publishes about itself."""

from revoc_lib.net.transport import MAX_JSON_BYTES, HttpClient
from revoc_lib.values.addresses import well_known
from revoc_lib.values.encoding import Fields, one_line
from revoc_lib.values.errors import RefusedError, UnavailableError

NO_DOCUMENT = "no_document"
_BUSY = (408, 429, 502, 503, 504)


def fetch_document(
    client: HttpClient, address: str, name: str, own_address_member: str, *other_names: str
) -> Fields:
    """A well-known document, which must name the address that it was asked for.

    Older drafts and OpenID Connect put it after the address's path, so that place is tried second.
    """
    base = address.rstrip("/")
    places = dict.fromkeys(
        place
        for known_as in (name, *other_names)
        for place in (well_known(address, known_as), f"{base}/.well-known/{known_as}")
    )
    tried, refusals, has_failed = [], [], False
    for url in places:
        answer = client.follow(url, MAX_JSON_BYTES, "application/json")
        if answer.status in _BUSY:  # The other place must not stand in for one that is only busy.
            raise UnavailableError(
                "unexpected_answer",
                f"The {client.peer} cannot give {url} now (HTTP {answer.status}). Try again later.",
            )
        if not answer.is_success or not answer.is_object:
            tried.append(f"{url} ({answer.summary})")
            has_failed |= answer.status >= 500
            continue
        try:
            document = Fields.from_json(answer.body, f"{client.peer}'s {name} document")
            claimed = document.get(own_address_member, str)
        except RefusedError as error:
            refusals.append(error)
            continue
        if claimed.rstrip("/") == base:
            return document
        said = f"The {client.peer} at {address} calls itself {one_line(claimed, 200)}."
        refusals.append(RefusedError("wrong_address", f"{said} Use that address."))
    if refusals:
        raise refusals[0]
    raise UnavailableError(
        NO_DOCUMENT,
        f"The {client.peer} has no {name} document at {' or '.join(tried)}. "
        + ("Try again later." if has_failed else f"Check the address, or tell the {client.peer}."),
    )
