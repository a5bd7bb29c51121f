"""Answering a verifier's OpenID4VP request."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from revoc_lib import InputError, RefusedError
from revoc_lib.credentials.claim_paths import Place
from revoc_lib.holder import chain_of, credential_of
from revoc_lib.openid.dcql import CredentialQuery
from revoc_lib.openid.requests import Request, Wish
from revoc_lib.values.day_lists import parse_days
from wallet_app.actions import cards, sharing
from wallet_app.actions.asked import fetch_request, post_reply, problem_with
from wallet_app.actions.sharing import Plan
from wallet_app.service import WalletService
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault


@dataclass(frozen=True)
class Candidate:
    card: Card
    places: Sequence[Place]
    days: list[date]  # Those asked for that it can grant.
    is_current: bool


@dataclass(frozen=True)
class Question:
    """A request, with the credentials that could answer it."""

    link: str  # With the request inside, since its address may work only once.
    request: Request
    candidates: Mapping[str, list[Candidate]]  # By query id. Empty if it cannot be answered.
    problem: RefusedError | None

    @property
    def days(self) -> list[date]:
        return sorted({d for found in self.candidates.values() for one in found for d in one.days})

    @property
    def asks_for_reasons(self) -> bool:
        wish = self.request.wish
        return bool(self.days) and isinstance(wish, Wish) and wish.reasons


def read_question(service: WalletService, vault: Vault, text: str) -> Question:
    link, request = fetch_request(service, text)
    try:
        if problem := problem_with(service, request):
            raise problem
        assert isinstance(request.wish, Wish)
        return Question(link, request, _candidates(service, vault, request.wish), None)
    except RefusedError as error:
        return Question(link, request, {}, error)


def _candidates(service: WalletService, vault: Vault, wish: Wish) -> dict[str, list[Candidate]]:
    def is_current(card: Card) -> bool:
        return credential_of(card.held).terms.holds_at(service.clock())

    held = sorted(cards.all_cards(vault), key=is_current, reverse=True)

    def matching(query: CredentialQuery) -> list[Candidate]:
        return [
            Candidate(card, places, _days_it_can_grant(service, card, wish), is_current(card))
            for card in held
            if (places := query.match(credential_of(card.held), chain_of(card.held))) is not None
        ]

    found = {query.id: matching(query) for query in wish.query.credentials}
    if (needed := wish.query.needed(lambda query: bool(found[query.id]))) is None:
        raise RefusedError("access_denied", "This wallet has no credential that fits the request.")
    return {query.id: found[query.id] for query in needed}


def _days_it_can_grant(service: WalletService, card: Card, wish: Wish) -> list[date]:
    if wish.days is None or not card.has_day_tables:
        return []
    try:
        asked = parse_days(wish.days, cards.today_for(card, service.clock()))
    except InputError:  # An error that only a fitting credential causes would give it away.
        return []
    return [day for day in asked if card.held.valid_from <= day <= card.held.valid_until]


def make_answer(
    service: WalletService,
    vault: Vault,
    question: Question,
    card_ids: Mapping[str, str],
    days: str | None,
    *,
    reasons: bool = True,
) -> dict[str, Share]:
    """A share for each query. `days` are those to grant, of the ones asked for; None is all.

    Reasons are given only if the verifier asked for them, and `reasons` allows it.
    """
    wish, asker, now = question.request.wish, question.request.asker, service.clock()
    if question.problem:
        raise question.problem
    assert isinstance(wish, Wish)
    plans, reasons = {}, reasons and question.asks_for_reasons
    for query_id, found in question.candidates.items():
        chosen = [one for one in found if card_ids.get(query_id, one.card.id) == one.card.id]
        if len(chosen) != 1:
            listed = ", ".join(one.card.id for one in found)
            raise InputError("choose_credential", f"Choose one of these credentials: {listed}.")
        (one,) = chosen
        granted = one.days
        if days is not None:
            typed = set(parse_days(days, cards.today_for(one.card, now)))
            if extra := typed.difference(question.days):
                raise InputError(
                    "not_asked", f"{min(extra)} was not asked for. Leave it out.", field="days"
                )
            granted = sorted(typed.intersection(one.days))
        plans[query_id] = Plan(one.card, asker.client_id, list(one.places), granted, reasons)
    name = asker.name if asker.distrust is None else f"{asker.name} (not verified)"
    shares = {key: sharing.draft(plan, now, wish.nonce, name) for key, plan in plans.items()}
    vault.save(*shares.values())
    return shares


def send(service: WalletService, question: Question, shares: Mapping[str, Share]) -> str | None:
    """Post the answer, and return the address to which the verifier sends the holder, if any."""
    token = {query_id: [share.presentation] for query_id, share in shares.items()}
    return post_reply(service, question.request, vp_token=token)


def decline(service: WalletService, question: Question) -> str | None:
    """Having no such credential is told as a refusal, so that the two look the same."""
    code = question.problem.code if question.problem else "access_denied"
    return post_reply(service, question.request, error=code)
