"""Reading one's own status, as a verifier would, and keeping what was read."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

from revoc_lib import (
    AuthorityParameters,
    DaykeyError,
    DayResult,
    HeldCredential,
    HttpStatusLists,
    HttpTables,
    PublicKey,
    RefusedError,
    Status,
    TableSource,
    TrustedIssuer,
    UnavailableError,
    Verdict,
)
from revoc_lib.credentials.credential import Credential, TableEntry
from revoc_lib.credentials.formats import read_presented
from revoc_lib.holder import credential_of, own_trust
from revoc_lib.net.discovery import fetch_issuer
from revoc_lib.net.well_known import NO_DOCUMENT
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.learning import learned
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.days import Reading
from revoc_lib.verification.decision.issuers import audiences_of
from revoc_lib.verification.decision.steps import Question, admit
from revoc_lib.verification.decision.verdict import UNKNOWN
from revoc_lib.verification.memory.store import ProcessMemory
from revoc_lib.verification.verifier import Sources, run_check
from wallet_app.actions.cards import all_cards, today_for
from wallet_app.actions.choosing import ranked, uses_of
from wallet_app.actions.summaries import DaySummary, fetch_summary, policy_for
from wallet_app.service import WalletService
from wallet_app.storage.items import Card, KnownStatus
from wallet_app.storage.vault import Vault

_SELF = "https://holder.invalid"  # An audience that no verifier can be.
_MOST_BATCHES = 5  # Tried in one check, while each proves spoiled.
# Verifiers cannot accept such a card. An outage, by contrast, says nothing about it.
REFUSALS = frozenset(
    {
        "bad_certificate",
        "bad_signature",
        "certificate_expired",
        "certificate_revoked",
        "conflicting_tables",
        "disowned_key",
        "key_not_current",
        "not_listed",
        "records_lost",
        "tables_disagree",
        "unsupported_status",
        "untrusted_authority",
        "wrong_certificate",
        "wrong_day_value",
    }
)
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


def _with_keys_of_today(
    stored: TrustedIssuer, public: TrustedIssuer, now: datetime
) -> TrustedIssuer:
    """A card keeps the keys of the day it was collected, and any of them may have ended since."""
    issuer = learned(replace(stored, keys=[*stored.keys, *public.keys]), public, now)
    # The address that everyone asks, whatever an older card names.
    return replace(issuer, tables_url=public.tables_url) if public.authority else issuer


def _issuer_now(
    service: WalletService, stored: TrustedIssuer, chain: Chain | None, now: datetime
) -> tuple[TrustedIssuer, TableSource | None]:
    try:
        public = fetch_issuer(stored.identifier, service.private_networks).entry
    except DaykeyError as error:
        # Only the issuer itself can say that it has no such document. Anyone can cut the line.
        is_silent = isinstance(error, UnavailableError) and error.code != NO_DOCUMENT
        if chain is None or is_silent:
            return stored, _Withheld(error.message)
        public = replace(stored, keys=())
    if chain and chain.key.thumbprint not in {key.thumbprint for key in public.keys}:
        chain.check_dates(now)  # Verifiers know this key by its certificate alone.
        public = replace(public, keys=[*stored.keys, *public.keys])
    return _with_keys_of_today(stored, public, now), None


def _for_the_holder(result: DayResult) -> DayResult:
    return replace(result, message=_DISAGREEMENT) if result.error == "tables_disagree" else result


def own_status(service: WalletService, card: Card) -> Verdict:
    return status_of_copy(service, card, card.latest)


def status_of_copy(service: WalletService, card: Card, held: HeldCredential) -> Verdict:
    now = service.clock()
    day = min(max(today_for(card, now), held.valid_from), held.valid_until)
    shown = held.present(to=_SELF, days=[day] if card.has_day_tables else None, now=now)
    stored, authorities = own_trust(held)
    return status_shown_by(service, shown, stored.keys, authorities, now)


def status_shown_by(
    service: WalletService,
    shown: str,
    issuer_keys: Sequence[PublicKey],
    authorities: Sequence[AuthorityParameters],
    now: datetime,
) -> Verdict:
    """Read both ways, since a verifier may take either. It fetches only what verifiers fetch.

    `shown` is a presentation that the holder made to itself, so no secret of the card is needed.
    """
    unverified = read_presented(shown)
    credential = unverified.verify_with(issuer_keys, stored=True)
    has_tables = isinstance(credential.terms.status, TableEntry)
    stored = TrustedIssuer(identifier=credential.terms.issuer, keys=issuer_keys)
    issuer, withheld = _issuer_now(service, stored, None if has_tables else unverified.chain, now)
    policy = policy_for(service, issuer, authorities)
    question = _question(credential, Reading.BOTH)
    kind = HttpTables if has_tables else HttpStatusLists
    with closing(kind(private_networks=map(str, service.private_networks))) as tables:
        source = withheld or tables
        sources = Sources(lambda _: source, source, ProcessMemory(), TableCache())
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


def _question(credential: Credential, reading: Reading) -> Question:
    audiences = [_SELF, *(audiences_of(credential) or ())]
    return Question(audiences=audiences, days="today", reading=reading)


def known_from(verdict: Verdict, now: datetime) -> KnownStatus | None:
    """None if nothing was learned, as when the issuer is down or publishes no status."""
    result = verdict.days[verdict.today]
    is_read = result.status not in UNKNOWN and verdict.status_source != "none"
    return KnownStatus(result.status.value, now) if is_read or result.error in REFUSALS else None


def spoils(found: Verdict | DaykeyError) -> bool:
    """Whether the fault is the copy's own, and will last. A head's disowned key is neither."""
    if isinstance(found, Verdict):
        return found.days[found.today].error == "records_lost"
    is_refused = isinstance(found, RefusedError)
    return found.code == "records_lost" or (is_refused and found.code == "disowned_key")


def check_status(service: WalletService, vault: Vault, card: Card) -> Verdict:
    """Of the copy that a new verifier would get. The card keeps what was read."""
    now, today = service.clock(), today_for(card, service.clock())
    next_up = [copy for copy, _ in ranked(card, uses_of(vault, [card]), _SELF, [today], today)]
    found: Verdict | DaykeyError
    for copy in next_up[:_MOST_BATCHES] or card.all_copies[-1:]:
        try:
            found = status_of_copy(service, card, copy.held)
        except DaykeyError as error:
            found = error
        if not spoils(found):
            break
        _spoil(vault, card, copy.batch)
    with _recording_refusal(vault, card, now):
        if isinstance(found, DaykeyError):
            raise found
    if known := known_from(found, now):
        _record(vault, card, known)
    return found


def _spoil(vault: Vault, card: Card, batch: int) -> None:
    """A batch has one signing key and one sequence number, so its copies fail together."""
    if card.is_batched:
        ids = {copy.id for copy in card.all_copies if copy.batch == batch}
        vault.update(Card, card.id, lambda stored: replace(stored, spoiled=stored.spoiled | ids))


@contextmanager
def _recording_refusal(vault: Vault, card: Card, now: datetime) -> Iterator[None]:
    try:
        yield
    except DaykeyError as error:
        if error.code in REFUSALS:
            _record(vault, card, KnownStatus(Status.UNAVAILABLE.value, now))
        raise


def _record(vault: Vault, card: Card, known: KnownStatus) -> None:
    def change(stored: Card) -> Card:
        meanwhile = stored.known if stored.known != card.known else None
        is_overtaken = meanwhile and meanwhile.checked_at > known.checked_at
        return stored if is_overtaken else replace(stored, known=known)

    vault.update(Card, card.id, change)


def refresh(service: WalletService, vault: Vault) -> list[DaykeyError]:
    """Read each card with day tables from its issuer's summary. An error names its card.

    An issuer is asked even if its cards have ended, or the day when that stops would name one.
    """
    cards = [card for card in all_cards(vault) if card.has_day_tables]
    errors: list[DaykeyError] = []
    for issuer in sorted({card.held.issuer for card in cards}):
        now, found = service.clock(), _summary_or_error(service, issuer)
        for card in (card for card in cards if card.held.issuer == issuer):
            try:
                with _recording_refusal(vault, card, now):
                    status = _summarised(service, vault, card, found, now)
                _record(vault, card, KnownStatus(status.value, now))
            except DaykeyError as error:
                said = f"The status of {card.name} was not refreshed. {error.message}"
                errors.append(type(error)(error.code, said))
    return errors


def _summary_or_error(service: WalletService, issuer: str) -> DaySummary | DaykeyError:
    try:
        return fetch_summary(service, issuer)
    except DaykeyError as error:
        return error


def _summarised(
    service: WalletService, vault: Vault, card: Card, found: DaySummary | DaykeyError, now: datetime
) -> Status:
    """By the newest batch that is good. Each is read, so that no spoiled copy is offered."""
    day = found.head.day if isinstance(found, DaySummary) else today_for(card, now)
    covering = [copy for copy in card.usable or card.all_copies[-1:] if copy.covers(day)]
    if not covering:
        return Status.OUTSIDE_VALIDITY
    if isinstance(found, DaykeyError):
        raise found
    read: list[Status] = []
    failures: list[DaykeyError] = []
    for batch, copy in {copy.batch: copy for copy in covering}.items():
        try:
            read.append(_read_in(service, copy.held, found, now))
        except DaykeyError as error:
            failures.append(error)
            if spoils(error):
                _spoil(vault, card, batch)
    if not read:
        raise failures[-1]
    return read[-1]


def _read_in(
    service: WalletService, held: HeldCredential, found: DaySummary, now: datetime
) -> Status:
    credential, day = credential_of(held), found.head.day
    # Admitted as by a verifier, so that a card under a disowned key does not pass for a good one.
    shown = held.present(to=_SELF, days=[day], now=now, reasons=False)
    policy = policy_for(service, _with_keys_of_today(own_trust(held)[0], found.issuer, now))
    granted = admit(shown, policy, now, _question(credential, Reading.SUMMARY)).grant.block_for(day)
    entry = credential.terms.status
    assert granted is not None
    assert isinstance(entry, TableEntry)
    return found.status_of(granted.secret(entry.credential_id, day), entry.first_sequence)
