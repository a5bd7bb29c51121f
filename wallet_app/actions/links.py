"""The links in offers and requests."""

import re
from urllib.parse import parse_qsl

from revoc_lib import RefusedError

MAX_LINK_CHARS = 128_000


def link_parameters(text: str) -> dict[str, str]:
    """Of a link that a mail program may have wrapped or bracketed."""
    if len(text) > MAX_LINK_CHARS:
        raise RefusedError(
            "too_large", f"A link has at most {MAX_LINK_CHARS} characters.", field="offer"
        )
    link = "".join(re.sub(r"^(> ?)*", "", line.strip()) for line in text.splitlines()).strip("<>'")
    pairs = parse_qsl(link.encode(errors="replace").decode().partition("?")[2])
    if len(dict(pairs)) < len(pairs):
        raise RefusedError("invalid_request", "The link has a parameter twice.", field="offer")
    return dict(pairs)


def is_request(text: str) -> bool:
    return bool(re.search(r"[?&](client_id|request_uri)=", text))
