"""Reading a verifier's OpenID4VP request, and posting the reply. Neither needs a credential."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress

from revoc_lib import DaykeyError, RefusedError
from revoc_lib.credentials.formats import to_vp_token
from revoc_lib.net.transport import MAX_JSON_BYTES
from revoc_lib.openid.requests import REQUEST_TYPE, Request, read_request, request_link
from revoc_lib.values.addresses import address_in, secure_url
from revoc_lib.values.encoding import Fields, quoted
from wallet_app.actions.links import MAX_LINK_CHARS, link_parameters, require_still_there
from wallet_app.service import WalletService


def _with_request_inside(service: WalletService, text: str) -> dict[str, str]:
    link = link_parameters(text)
    if "request_uri" not in link:
        return link
    if (method := link.get("request_uri_method", "get")) not in ("get", "post"):
        raise RefusedError(
            "invalid_request_uri_method",
            f"The link's 'request_uri_method' is {quoted(method)}, where get or post is expected.",
        )
    url = address_in(Fields(link, "link"), "request_uri", "link")
    with closing(service.client("verifier")) as client:
        accept = {"Accept": f"application/{REQUEST_TYPE}"}
        answer = client.request("GET", url, MAX_LINK_CHARS // 2, headers=accept)
        if not answer.is_object:
            require_still_there(answer, "request")
        if answer.status != 200:
            client.object_in(answer, url)  # It raises the verifier's own error.
    return {
        "client_id": link.get("client_id", ""),
        "request": answer.body.decode("utf-8-sig", "replace"),
    }


def fetch_request(service: WalletService, text: str) -> tuple[str, Request]:
    """With a link that has the request inside, since its address may work only once."""
    link = _with_request_inside(service, text)
    return request_link(link), read_request(link, service.verifier_anchors, service.clock())


def problem_with(service: WalletService, request: Request) -> RefusedError | None:
    """Why it cannot be answered, whatever the wallet holds."""
    if request.asker.distrust and service.only_trusted_verifiers:
        why = request.asker.distrust.message
        return RefusedError("access_denied", f"This wallet answers only trusted verifiers. {why}")
    return request.wish if isinstance(request.wish, RefusedError) else None


def post_answer(
    service: WalletService, request: Request, presentations: Mapping[str, Sequence[str]]
) -> str | None:
    """`presentations` are by query id. Returns as `post_reply` does."""
    token = {query_id: list(map(to_vp_token, listed)) for query_id, listed in presentations.items()}
    return post_reply(service, request, vp_token=token)


def post_reply(service: WalletService, request: Request, **parameters: object) -> str | None:
    """Returns the address to which the verifier sends the holder, if any."""
    with closing(service.client("verifier")) as client:
        form = request.form(**parameters)
        answer = client.request("POST", request.response_uri, MAX_JSON_BYTES, data=form)
        if not answer.is_success:
            client.object_in(answer, request.response_uri)
        # It has arrived. An empty reply, or an address that is not the web's, changes nothing.
        with suppress(DaykeyError):
            onward = client.object_in(answer, request.response_uri).get("redirect_uri", str)
            secure_url(onward)
            return onward
    return None
