"""Reading one's own status, as a verifier would."""

from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime

from revoc_lib import (
    DaykeyError,
    HeldCredential,
    HttpStatusLists,
    HttpTables,
    RefusedError,
    TableSource,
    TrustedIssuer,
    UnavailableError,
    Verdict,
    Verifier,
)
from revoc_lib.holder import chain_of, credential_of, own_trust
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.net.well_known import NO_DOCUMENT
from revoc_lib.trust.learning import learned
from revoc_lib.verification.decision.issuers import audiences_of
from wallet_app.actions.cards import today_for
from wallet_app.service import WalletService
from wallet_app.storage.items import Card

_SELF = "https://holder.invalid"  # An audience that no verifier can be.


@dataclass(frozen=True)
class _Withheld:
    """Stands for the tables while it is not known which keys may sign them."""

    cause: str

    def fetch(self, url: str, max_bytes: int) -> bytes:
        raise UnavailableError("unreachable", f"The issuer's keys are not known. {self.cause}")


def _issuer_now(
    service: WalletService, held: HeldCredential, stored: TrustedIssuer, now: datetime
) -> tuple[TrustedIssuer, TableSource | None]:
    """A card keeps the keys of the day it was collected, and any of them may have ended since."""
    chain = None if held.status_source == "day_tables" else chain_of(held)
    try:
        public = fetch_issuer(held.issuer, service.private_networks).entry
    except DaykeyError as error:
        # Only the issuer itself can say that it has no such document. Anyone can cut the line.
        is_silent = isinstance(error, UnavailableError) and error.code != NO_DOCUMENT
        if chain is None or is_silent:
            return stored, _Withheld(error.message)
        public = replace(stored, keys=())
    keys = [*stored.keys, *public.keys]
    if chain and chain.key.thumbprint not in {key.thumbprint for key in public.keys}:
        chain.check_dates(now)  # Verifiers know this key by its certificate alone.
        public = replace(public, keys=keys)
    issuer = learned(replace(stored, keys=keys), public, now)
    # The address that everyone asks, whatever an older card names.
    return replace(issuer, tables_url=public.tables_url) if public.authority else issuer, None


def own_status(service: WalletService, card: Card) -> Verdict:
    """The issuer learns no more than from a verifier."""
    held, now = card.held, service.clock()
    day = min(max(today_for(card, now), held.valid_from), held.valid_until)
    stored, authorities = own_trust(held)
    issuer, withheld = _issuer_now(service, held, stored, now)
    kind = HttpTables if card.has_day_tables else HttpStatusLists
    with closing(kind(private_networks=map(str, service.private_networks))) as tables:
        verifier = Verifier(
            _SELF,
            issuers=[issuer],
            authorities=authorities,
            tables=withheld or tables,
            anchors=service.issuer_anchors,
            client_ids=audiences_of(credential_of(held)) or (),
        )
        shown = held.present(to=_SELF, days=[day] if card.has_day_tables else None, now=now)
        try:
            return verifier.check(shown, now=now, days="today")
        except RefusedError as error:
            if error.code != "wrong_day_value":
                raise
            raise RefusedError(
                "not_listed",
                "The issuer's tables leave this credential out today, so verifiers will refuse it. "
                "Ask the issuer why.",
            ) from error
