"""Asking the issuer's credential endpoint for one credential."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from portal_kit.storage.folder import Clock
from revoc_lib import RefusedError, SigningKey
from revoc_lib.net.answers import Answer
from revoc_lib.net.transport import MAX_JSON_BYTES, PLAIN_WORDS, HttpClient
from revoc_lib.openid import proofs
from revoc_lib.openid.configurations import OLDER_FORMAT, Configuration
from revoc_lib.openid.offers import unsupported_offer
from revoc_lib.values.encoding import Fields
from revoc_lib.values.errors import malformed
from wallet_app.actions.offered import OfferDetails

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
        self, kind: Configuration, identifier: str | None, key: SigningKey, token: str
    ) -> Fields:
        try:
            return self._ask(kind, identifier, key, token)
        except RefusedError as error:
            is_older = not self.details.nonce_endpoint and self.nonce
            if error.code != ("invalid_proof" if is_older else "invalid_nonce"):
                raise
            return self._ask(kind, identifier, key, token)  # Once more, with a fresh nonce.

    def _fetch_nonce(self) -> None:
        if self.details.nonce_endpoint and self.nonce is None:
            self.nonce = self.client.json("POST", self.details.nonce_endpoint).get("c_nonce", str)

    def _ask(
        self, kind: Configuration, identifier: str | None, key: SigningKey, token: str
    ) -> Fields:
        self._fetch_nonce()
        issuer, url = self.details.offer.issuer, self.details.credential_endpoint
        proof = proofs.make_proof(key, proofs.ISSUANCE_PROOF, issuer, self.nonce, self.clock())
        if self.details.nonce_endpoint:
            self.nonce = None
        answer = self.client.request(
            "POST",
            url,
            MAX_JSON_BYTES,
            headers={"Authorization": f"Bearer {token}"},
            json=self._request(kind, identifier, proof),
        )
        return self._read(answer, url)

    def _request(self, kind: Configuration, identifier: str | None, proof: str) -> dict[str, Any]:
        by_identifier = {"credential_identifier": identifier} if identifier else None
        # Draft 15 renamed the format, added the nonce endpoint, and changed this request.
        if kind.format == OLDER_FORMAT and not self.details.nonce_endpoint:
            wanted = by_identifier or {"format": kind.format, "vct": kind.vct}
            return {**wanted, "proof": {"proof_type": "jwt", "jwt": proof}}
        wanted = by_identifier or {"credential_configuration_id": kind.id}
        return {**wanted, "proofs": {"jwt": [proof]}}

    def _read(self, answer: Answer, url: str) -> Fields:
        if answer.status == 401 and not answer.is_object:  # RFC 6750 asks for no body.
            raise RefusedError("invalid_token", PLAIN_WORDS["invalid_token"])
        with suppress(RefusedError):
            self.note_nonce(Fields.from_json(answer.body, _ANSWER))
        return self.client.object_in(answer, url)


def credential_in(answer: Fields) -> str:
    if "credentials" not in answer:
        if "credential" in answer:  # Up to draft 14.
            return answer.get("credential", str)
        if "transaction_id" in answer:
            raise unsupported_offer(
                "The issuer hands this credential out later ('transaction_id'), "
                "and Daykey cannot wait."
            )
    if len(listed := answer.get("credentials", list)) != 1:
        raise malformed(_ANSWER, f"'credentials' has {len(listed)} items, where one was asked for")
    if isinstance(listed[0], str):  # Draft 14.
        return listed[0]
    return Fields(answer.list_of("credentials", dict)[0], _ANSWER).get("credential", str)
