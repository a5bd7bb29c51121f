"""Asking the issuer's credential endpoint for one credential, or a batch of its copies."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from portal_kit.storage.folder import Clock
from revoc_lib import RefusedError, SigningKey
from revoc_lib.net.answers import Answer
from revoc_lib.net.transport import MAX_JSON_BYTES, PLAIN_WORDS, HttpClient
from revoc_lib.openid import proofs
from revoc_lib.openid.configurations import OLDER_FORMAT, Configuration
from revoc_lib.openid.offers import BATCH_MEMBER, BATCH_VERSION, SEED_MEMBER, unsupported_offer
from revoc_lib.values.encoding import Fields
from revoc_lib.values.errors import malformed
from wallet_app.actions.offered import OfferDetails

MAX_BATCH_BYTES = 2 * 1024 * 1024
_ANSWER = "answer of the issuer"


@dataclass
class CredentialEndpoint:
    client: HttpClient
    details: OfferDetails
    clock: Clock
    nonce: str | None = None  # For the next proof.

    def prepare(self) -> None:
        """Neither step needs a token, so a fault shows while the offer is still good."""
        self.client.require_allowed(self.details.credential_endpoint)
        self._fetch_nonce()

    def note_nonce(self, answer: Fields) -> None:
        """Up to draft 14, nonces come with the other answers."""
        if not self.details.nonce_endpoint and isinstance(nonce := answer.raw.get("c_nonce"), str):
            self.nonce = nonce

    def ask(
        self, kind: Configuration, identifier: str | None, keys: Sequence[SigningKey], token: str
    ) -> Fields:
        try:
            return self._ask(kind, identifier, keys, token)
        except RefusedError as error:
            is_older = not self.details.nonce_endpoint and self.nonce
            if error.code != ("invalid_proof" if is_older else "invalid_nonce"):
                raise
            return self._ask(kind, identifier, keys, token)  # Once more, with a fresh nonce.

    def _fetch_nonce(self) -> None:
        if self.details.nonce_endpoint and self.nonce is None:
            self.nonce = self.client.json("POST", self.details.nonce_endpoint).get("c_nonce", str)

    def _ask(
        self, kind: Configuration, identifier: str | None, keys: Sequence[SigningKey], token: str
    ) -> Fields:
        self._fetch_nonce()
        issuer, url = self.details.offer.issuer, self.details.credential_endpoint
        now = self.clock()
        made = [proofs.make_proof(k, proofs.ISSUANCE_PROOF, issuer, self.nonce, now) for k in keys]
        if self.details.nonce_endpoint:
            self.nonce = None
        answer = self.client.request(
            "POST",
            url,
            min(MAX_JSON_BYTES * len(keys), MAX_BATCH_BYTES),
            headers={"Authorization": f"Bearer {token}"},
            json=self._request(kind, identifier, made),
        )
        return self._read(answer, url)

    def _request(
        self, kind: Configuration, identifier: str | None, made: list[str]
    ) -> dict[str, Any]:
        by_identifier = {"credential_identifier": identifier} if identifier else None
        # Draft 15 renamed the format, added the nonce endpoint, and changed this request.
        is_older = kind.format == OLDER_FORMAT and not self.details.nonce_endpoint
        by_type = {"format": kind.format, "vct": kind.vct} if is_older else None
        wanted = by_identifier or by_type or {"credential_configuration_id": kind.id}
        if is_older and len(made) == 1:
            return {**wanted, "proof": {"proof_type": "jwt", "jwt": made[0]}}
        return {**wanted, "proofs": {"jwt": made}}

    def _read(self, answer: Answer, url: str) -> Fields:
        if answer.status == 401 and not answer.is_object:  # RFC 6750 asks for no body.
            raise RefusedError("invalid_token", PLAIN_WORDS["invalid_token"])
        with suppress(RefusedError):
            self.note_nonce(Fields.from_json(answer.body, _ANSWER))
        return self.client.object_in(answer, url)


def credentials_in(answer: Fields, asked: int) -> list[Fields]:
    """Each has `credential`, and its seed if it has one. An issuer may send fewer than asked."""
    if "credentials" not in answer:
        if "credential" in answer:  # Up to draft 14.
            return [answer]
        if "transaction_id" in answer:
            raise unsupported_offer(
                "The issuer hands this credential out later ('transaction_id'), "
                "and Daykey cannot wait."
            )
    if not 0 < len(listed := answer.get("credentials", list)) <= asked:
        wanted = "one was" if asked == 1 else f"up to {asked} were"
        raise malformed(_ANSWER, f"'credentials' has {len(listed)} items, where {wanted} asked for")
    if all(isinstance(item, str) for item in listed):  # Draft 14.
        items = [{"credential": text} for text in listed]
    else:
        items = answer.list_of("credentials", dict)
    shared = {SEED_MEMBER: answer.raw[SEED_MEMBER]} if SEED_MEMBER in answer else {}
    return [Fields(shared | item if len(items) == 1 else item, _ANSWER) for item in items]


def last_day_in(answer: Fields) -> date | None:
    """The credential's own, where its copies may end earlier."""
    if BATCH_MEMBER not in answer:
        return None
    (batch := answer.nested(BATCH_MEMBER)).require_version(BATCH_VERSION)
    try:
        return date.fromisoformat(batch.get("last_day", str))
    except ValueError as error:
        raise malformed(_ANSWER, "'last_day' is not a date such as 2027-01-31") from error
