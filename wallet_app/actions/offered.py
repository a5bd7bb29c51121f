"""What an offer holds, and which of it this wallet can collect. Nothing here spends it."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from portal_kit.wording.text import humanise
from revoc_lib import RefusedError
from revoc_lib.net.transport import MAX_JSON_BYTES, HttpClient
from revoc_lib.net.well_known import fetch_document
from revoc_lib.openid import configurations
from revoc_lib.openid.configurations import Configuration
from revoc_lib.openid.offers import BATCH_MEMBER, ISSUER_METADATA, Offer, unsupported_offer
from revoc_lib.values.addresses import address_in
from revoc_lib.values.encoding import Fields, one_line
from wallet_app.actions.links import link_parameters, require_still_there
from wallet_app.service import WalletService

LARGEST_BATCH = 50
USUAL_BATCH = 10  # Of an issuer that states only the most that it allows.


@dataclass(frozen=True)
class LeftOut:
    """A credential of an offer that the wallet does not get, and why."""

    configuration_id: str
    name: str
    error: RefusedError

    @property
    def message(self) -> str:
        return f"{self.name} was left out. {self.error.message}"


@dataclass(frozen=True)
class OfferDetails:
    offer: Offer
    metadata: Fields
    kinds: Sequence[Configuration]
    left_out: Sequence[LeftOut]
    credential_endpoint: str
    nonce_endpoint: str | None

    @property
    def issuer_name(self) -> str:
        return configurations.issuer_name(self.metadata) or urlsplit(self.offer.issuer).netloc

    def day_batch(self, kind: Configuration) -> int | None:
        """The size of its batches, if it says so in Daykey's way."""
        return _size_in(self._entries[kind.id].get(BATCH_MEMBER), "size")

    def batch_size(self, kind: Configuration) -> int:
        """How many copies to ask for."""
        allowed = _size_in(self.metadata.raw.get("batch_credential_issuance"), "batch_size") or 1
        if size := self.day_batch(kind):
            return min(size, allowed, LARGEST_BATCH)
        # An issuer that names its batched kinds gives one of each other kind.
        names_them = any(type(e) is dict and BATCH_MEMBER in e for e in self._entries.values())
        return 1 if names_them else min(allowed, USUAL_BATCH)

    @property
    def copies(self) -> int:
        return max(map(self.batch_size, self.kinds))

    @property
    def _entries(self) -> dict[str, Any]:
        return self.metadata.get("credential_configurations_supported", dict)


def _size_in(member: object, name: str) -> int | None:
    """Batches are optional, so a size that cannot be read is no reason to refuse an offer."""
    size = member.get(name) if isinstance(member, dict) else None
    return size if type(size) is int and size > 1 else None


def name_of(kind: Configuration) -> str:
    return kind.name or humanise(kind.id)[:100]


def nothing_to_add(left_out: Sequence[LeftOut]) -> RefusedError:
    first = left_out[0].error
    reasons = " ".join(f"{one.name}: {one.error.message}" for one in left_out)
    message = f"Nothing in this offer can be added. {reasons}"
    if len(left_out) == 1:
        message = f"{left_out[0].name} cannot be added. {first.message}"
    return RefusedError(first.code, message, field=first.field)


def describe_offer(service: WalletService, text: str) -> OfferDetails:
    with closing(service.client("issuer")) as client:
        return describe(client, _read_offer(client, text))


def describe(client: HttpClient, offer: Offer) -> OfferDetails:
    metadata = fetch_document(client, offer.issuer, ISSUER_METADATA, "credential_issuer")
    for name in ("credential_request_encryption", "credential_response_encryption"):
        if name in metadata and metadata.nested(name).raw.get("encryption_required") is True:
            raise unsupported_offer(
                f"The issuer demands '{name}', which this wallet does not have. "
                "The offer is not used up, so another wallet can take it."
            )
    kinds, left_out = _sorted_out(offer, metadata)
    if not kinds:
        raise nothing_to_add(left_out)
    endpoint = address_in(metadata, "credential_endpoint", "issuer")
    has_nonces = metadata.raw.get("nonce_endpoint")
    nonce_endpoint = address_in(metadata, "nonce_endpoint", "issuer") if has_nonces else None
    return OfferDetails(offer, metadata, kinds, left_out, endpoint, nonce_endpoint)


def _read_offer(client: HttpClient, text: str) -> Offer:
    link = link_parameters(text)
    if "credential_offer" in link:
        return Offer.from_text(link["credential_offer"])
    if "credential_offer_uri" in link:
        url = address_in(Fields(link, "offer"), "credential_offer_uri", "offer")
        answer = client.follow(url, MAX_JSON_BYTES, "application/json")
        require_still_there(answer, "offer")
        return Offer.read(Fields(client.object_in(answer, url).raw, "offer"))
    raise RefusedError(
        "foreign_code",
        "This is no offer from an issuer, and no request from a verifier. Their links start with "
        "openid-credential-offer:// or openid4vp://.",
        field="offer",
    )


def _sorted_out(offer: Offer, metadata: Fields) -> tuple[list[Configuration], list[LeftOut]]:
    kinds, left_out = [], []
    for name in offer.configuration_ids:
        try:
            kind = configurations.read_configuration(metadata, name)
            configurations.require_collectable(metadata, name)
        except RefusedError as error:
            # With its id, since one credential is often offered in two formats under one name.
            shown_as, short_id = (
                configurations.configuration_name(metadata, name),
                one_line(name, 100),
            )
            left_out.append(
                LeftOut(name, f"{shown_as} ({short_id})" if shown_as else short_id, error)
            )
        else:
            kinds.append(kind)
    return kinds, left_out
