"""The links in offers and requests."""

import re
from urllib.parse import parse_qsl, unquote

from revoc_lib import RefusedError
from revoc_lib.net.answers import Answer
from revoc_lib.openid.desk_codes import is_desk_code
from revoc_lib.values.encoding import quoted

MAX_LINK_CHARS = 128_000
# These hold JSON, an address or a prefixed name, so an escaped start shows a second escaping.
_STRUCTURED = re.compile(r"credential_offer|dcql_query|client_metadata|client_id|\w+_uri")
_STILL_ESCAPED = re.compile(r"%7B|\w+%3A", re.IGNORECASE)


def link_parameters(text: str) -> dict[str, str]:
    """Of a link that a mail program may have wrapped or bracketed, or that a page escaped."""
    if len(text) > MAX_LINK_CHARS:
        raise RefusedError(
            "too_large", f"A link has at most {MAX_LINK_CHARS} characters.", field="offer"
        )
    link = "".join(re.sub(r"^(> ?)*", "", line.strip()) for line in text.splitlines()).strip("<>'")
    query = link.encode(errors="replace").decode().partition("?")[2].replace("&amp;", "&")
    found: dict[str, str] = {}
    for name, value in parse_qsl(query):
        if name in found:
            raise RefusedError(
                "invalid_request", f"The link has {quoted(name)} twice.", field="offer"
            )
        is_escaped_twice = _STRUCTURED.fullmatch(name) and _STILL_ESCAPED.match(value)
        found[name] = unquote(value) if is_escaped_twice else value
    return found


def require_still_there(answer: Answer, what: str) -> None:
    """The address in a link often works only once, or for minutes."""
    if answer.status in (404, 410):
        raise RefusedError(
            "link_ended",
            f"The {what} is no longer at its address (HTTP {answer.status}), so it is used or "
            "expired. Ask for a new one.",
        )


def is_request(text: str) -> bool:
    return is_desk_code(text) or bool(re.search(r"[?&;](client_id|request_uri)=", text))
