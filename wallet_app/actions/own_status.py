"""Reading one's own status, as a verifier would."""

from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime

from revoc_lib import (
    DaykeyError,
    DayResult,
    HeldCredential,
    HttpStatusLists,
    HttpTables,
    Policy,
    RefusedError,
    TableSource,
    TrustedIssuer,
    TrustedRoot,
    UnavailableError,
    Verdict,
)
from revoc_lib.holder import chain_of, credential_of, own_trust
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.net.well_known import NO_DOCUMENT
from revoc_lib.trust.learning import learned
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.days import Reading
from revoc_lib.verification.decision.issuers import audiences_of
from revoc_lib.verification.decision.steps import Question
from revoc_lib.verification.memory.store import ProcessMemory
from revoc_lib.verification.verifier import Sources, run_check
from wallet_app.actions.cards import today_for
from wallet_app.service import WalletService
from wallet_app.storage.items import Card

_SELF = "https://holder.invalid"  # An audience that no verifier can be.
_DISAGREEMENT = (
    "The issuer publishes your status twice, with reasons and without, and the two differ. A "
    "verifier may be told either one. Your wallet is not at fault. Ask the issuer to put it right."
)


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


def _for_the_holder(result: DayResult) -> DayResult:
    return replace(result, message=_DISAGREEMENT) if result.error == "tables_disagree" else result


def own_status(service: WalletService, card: Card) -> Verdict:
    """Read both ways, since a verifier may take either. It fetches only what verifiers fetch."""
    held, now = card.held, service.clock()
    day = min(max(today_for(card, now), held.valid_from), held.valid_until)
    stored, authorities = own_trust(held)
    issuer, withheld = _issuer_now(service, held, stored, now)
    roots = [TrustedRoot(anchor) for anchor in service.issuer_anchors]
    policy = Policy(issuers=[issuer], roots=roots, authorities=authorities)
    audiences = [_SELF, *(audiences_of(credential_of(held)) or ())]
    question = Question(audiences=audiences, days="today", reading=Reading.BOTH)
    kind = HttpTables if card.has_day_tables else HttpStatusLists
    with closing(kind(private_networks=map(str, service.private_networks))) as tables:
        source = withheld or tables
        sources = Sources(lambda _: source, source, ProcessMemory(), TableCache())
        shown = held.present(to=_SELF, days=[day] if card.has_day_tables else None, now=now)
        try:
            verdict = run_check(shown, policy, now, question, sources).verdict
        except RefusedError as error:
            if error.code != "wrong_day_value":
                raise
            raise RefusedError(
                "not_listed",
                "The issuer's tables leave this credential out today, so verifiers will refuse it. "
                "Ask the issuer why.",
            ) from error
    return replace(verdict, days={day: _for_the_holder(r) for day, r in verdict.days.items()})
