"""Getting a holder's root key from one authority, or from enough servers of a shared one."""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import datetime
from queue import Empty, SimpleQueue
from threading import Thread

from revoc_lib import DaykeyError, RefusedError, SigningKey, UnavailableError
from revoc_lib.hibe.keys import RootKey
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.hibe.roster import Roster, Server
from revoc_lib.net.discovery import AuthorityProfile
from revoc_lib.net.private_networks import Networks
from revoc_lib.net.transport import HttpClient
from revoc_lib.openid.proofs import AUTHORITY_PROOF, make_proof
from revoc_lib.values.encoding import Fields
from wallet_app.storage.items import ServerFault

PATIENCE_SECONDS = 15.0
GRACE_SECONDS = 2.0  # For the others, once enough have answered: one of them may be a liar.
_MAX_ANSWER_BYTES = 16 * 1024
_WHY_DOWN = {
    "unreachable": "could not be reached, or has no trusted TLS certificate",
    "slow_down": "had too many requests",
    "private_address": "has a private address that the setting private_networks does not allow",
}


class TooFewServersError(UnavailableError):
    def __init__(self, roster: Roster, faults: Sequence[ServerFault]) -> None:
        count = len(roster.servers)
        super().__init__(
            "too_few_servers",
            f"A key needs {roster.threshold} of the key authority's {count} servers, and "
            f"{count - len(faults)} answered well. {' '.join(fault.message for fault in faults)} "
            "The offer is not used up. Try again later, or tell the issuer.",
        )
        self.faults = faults


def fetch_root_key(
    authority: AuthorityProfile, key: SigningKey, now: datetime, networks: Networks | None
) -> tuple[bytes, list[ServerFault]]:
    """A key that passed the key check, and the servers that were no help."""
    holder = holder_identity(key.public.thumbprint)
    faults: list[ServerFault] = []
    if authority.roster is None:
        data = _ask(authority.url, key, now, networks).base64("key")
        root_key = RootKey.from_bytes(scheme_of(authority.parameters), data)
    else:
        partial_keys, faults = _ask_all(authority.roster, key, now, networks)
        if len(partial_keys) < authority.roster.threshold:
            raise TooFewServersError(authority.roster, faults)
        root_key = authority.roster.combine(partial_keys)
    root_key.check(holder)
    return root_key.to_bytes(), faults


def _ask(url: str, key: SigningKey, now: datetime, networks: Networks | None) -> Fields:
    with closing(HttpClient("key authority", networks)) as client:
        nonce = _post(client, url, "nonce", None).get("nonce", str)
        proof = make_proof(key, AUTHORITY_PROOF, url, nonce, now)
        return _post(client, url, "key", {"proof": proof})


def _post(client: HttpClient, url: str, route: str, body: dict[str, str] | None) -> Fields:
    """A server's own words are never shown, since it could use them to blame another."""
    answer = client.request("POST", f"{url}/{route}", _MAX_ANSWER_BYTES, json=body)
    if answer.status == 200:
        with suppress(RefusedError):
            return Fields.from_json(answer.body, "answer of the key authority")
    if answer.status == 429:
        raise UnavailableError("slow_down", f"The key authority at {url} is busy. Wait a minute.")
    raise UnavailableError(
        "unexpected_answer", f"The key authority at {url} gave no key (HTTP {answer.status})."
    )


def _ask_all(
    roster: Roster, key: SigningKey, now: datetime, networks: Networks | None
) -> tuple[dict[int, RootKey], list[ServerFault]]:
    holder = holder_identity(key.public.thumbprint)
    answers: SimpleQueue[tuple[Server, Fields | DaykeyError]] = SimpleQueue()

    def ask(server: Server) -> None:
        try:
            answers.put((server, _ask(server.url, key, now, networks)))
        except DaykeyError as error:
            answers.put((server, error))

    for server in roster.servers:
        # Not a pool, whose threads would keep a command from ending while one server stalls.
        Thread(target=ask, args=(server,), daemon=True).start()
    partial_keys: dict[int, RootKey] = {}
    faults = {server.number: _down(server, "gave no answer in time") for server in roster.servers}
    deadline = time.monotonic() + PATIENCE_SECONDS
    for _ in roster.servers:
        try:
            server, answer = answers.get(timeout=max(0, deadline - time.monotonic()))
        except Empty:
            break
        if isinstance(answer, DaykeyError):
            faults[server.number] = _down(
                server, _WHY_DOWN.get(answer.code, "gave no usable answer")
            )
            continue
        try:
            partial = roster.checked_partial_key(server, answer.base64("key"), holder)
        except RefusedError:
            faults[server.number] = _lied(server)
            continue
        partial_keys[server.number] = partial
        del faults[server.number]
        if len(partial_keys) == roster.threshold:
            deadline = time.monotonic() + GRACE_SECONDS
    return partial_keys, list(faults.values())


def _down(server: Server, why: str) -> ServerFault:
    return ServerFault(server.url, "down", f"The key server {server.url} was down: it {why}.")


def _lied(server: Server) -> ServerFault:
    return ServerFault(
        server.url, "lied", f"The key server {server.url} lied: it sent a false key."
    )
