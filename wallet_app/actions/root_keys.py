"""Getting a holder's root keys from one authority, or from enough servers of a shared one."""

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
SECONDS_PER_KEY = 0.5  # More patience, for each further key of a batch.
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
    (root_key,), faults = fetch_root_keys(authority, [key], now, networks)
    return root_key, faults


def fetch_root_keys(
    authority: AuthorityProfile,
    keys: Sequence[SigningKey],
    now: datetime,
    networks: Networks | None,
) -> tuple[list[bytes], list[ServerFault]]:
    """For each key, one that passed the key check. Also the servers that were no help."""
    faults: list[ServerFault] = []
    if (roster := authority.roster) is None:
        scheme, answers = scheme_of(authority.parameters), _ask(authority.url, keys, now, networks)
        roots = [RootKey.from_bytes(scheme, answer.base64("key")) for answer in answers]
    else:
        partial_keys, faults = _ask_all(roster, keys, now, networks)
        if len(partial_keys) < roster.threshold:
            raise TooFewServersError(roster, faults)
        roots = [
            roster.combine({number: given[place] for number, given in partial_keys.items()})
            for place in range(len(keys))
        ]
    for key, root_key in zip(keys, roots, strict=True):
        root_key.check(holder_identity(key.public.thumbprint))
    return [root_key.to_bytes() for root_key in roots], faults


def _ask(
    url: str, keys: Sequence[SigningKey], now: datetime, networks: Networks | None
) -> list[Fields]:
    answers = []
    with closing(HttpClient("key authority", networks)) as client:
        for key in keys:
            nonce = _post(client, url, "nonce", None).get("nonce", str)
            proof = make_proof(key, AUTHORITY_PROOF, url, nonce, now)
            answers.append(_post(client, url, "key", {"proof": proof}))
    return answers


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
    roster: Roster, keys: Sequence[SigningKey], now: datetime, networks: Networks | None
) -> tuple[dict[int, list[RootKey]], list[ServerFault]]:
    """Each server is asked for the whole batch, so one that stalls is waited for only once."""
    holders = [holder_identity(key.public.thumbprint) for key in keys]
    answers: SimpleQueue[tuple[Server, list[Fields] | DaykeyError]] = SimpleQueue()

    def ask(server: Server) -> None:
        try:
            answers.put((server, _ask(server.url, keys, now, networks)))
        except DaykeyError as error:
            answers.put((server, error))

    for server in roster.servers:
        # Not a pool, whose threads would keep a command from ending while one server stalls.
        Thread(target=ask, args=(server,), daemon=True).start()
    partial_keys: dict[int, list[RootKey]] = {}
    faults = {server.number: _down(server, "gave no answer in time") for server in roster.servers}
    deadline = time.monotonic() + PATIENCE_SECONDS + SECONDS_PER_KEY * (len(keys) - 1)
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
            partial = [
                roster.checked_partial_key(server, one.base64("key"), holder)
                for one, holder in zip(answer, holders, strict=True)
            ]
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
