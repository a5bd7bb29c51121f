"""Answering a verifier's OpenID4VP request, or its desk code."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial

from revoc_lib import HeldCredential, InputError, RefusedError
from revoc_lib.credentials.claim_paths import Place, pointer_text
from revoc_lib.holder import chain_of, credential_of
from revoc_lib.openid.dcql import CredentialQuery
from revoc_lib.openid.desk_codes import DeskCode, is_desk_code, read_desk_code
from revoc_lib.openid.requests import Request, Wish
from revoc_lib.values.day_lists import parse_days
from revoc_lib.values.encoding import one_line
from wallet_app.actions import cards, sharing
from wallet_app.actions.asked import (
    fetch_request,
    post_answer,
    post_reply,
    problem_with,
)
from wallet_app.actions.choosing import (
    Choice,
    Finder,
    Stock,
    WithChoice,
    as_shown,
    choose,
    most_covered,
    stock_of,
    uses_of,
)
from wallet_app.actions.sharing import Asking, Plan
from wallet_app.service import WalletService
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault


@dataclass(frozen=True)
class Candidate(WithChoice):
    card: Card
    find: Finder
    choice: Choice
    days: list[date]  # Those asked for that it can grant.
    is_current: bool
    stock: Stock | None


@dataclass(frozen=True)
class Question:
    """A request, with the credentials that could answer it."""

    link: str  # With the request inside, since its address may work only once.
    request: Request
    candidates: Mapping[str, list[Candidate]]  # By query id. Empty if it cannot be answered.
    problem: RefusedError | None

    @property
    def is_desk_code(self) -> bool:
        """If so, the answer is a code to show, and nothing is ever posted."""
        return isinstance(self.request, DeskCode)

    @property
    def days(self) -> list[date]:
        return sorted({d for found in self.candidates.values() for one in found for d in one.days})

    @property
    def asks_for_reasons(self) -> bool:
        wish = self.request.wish
        return bool(self.days) and isinstance(wish, Wish) and wish.reasons


def read_question(service: WalletService, vault: Vault, text: str) -> Question:
    request: Request
    if is_desk_code(text):
        link, request = text, read_desk_code(text, service.verifier_anchors, service.clock())
    else:
        link, request = fetch_request(service, text)
    try:
        if problem := problem_with(service, request):
            raise problem
        assert isinstance(request.wish, Wish)
        if (
            candidates := _candidates(service, vault, request.wish, request.asker.client_id)
        ) is None:
            raise _nothing_fits(request)
        return Question(link, request, candidates, None)
    except RefusedError as error:
        return Question(link, request, {}, error)


def _nothing_fits(request: Request) -> RefusedError:
    message = "This wallet has no credential that fits the request."
    if isinstance(request, DeskCode) and isinstance(request.wish, Wish):
        (query,) = request.wish.query.credentials
        claims = ", ".join(pointer_text(claim.pointer) for claim in query.options[-1])
        parts = [f"of the type {name}" for name in query.types or ()]
        if parts := parts + [f"with {claims}"] * bool(claims):
            message += f" The desk asks for one {one_line(' '.join(parts), 500)}."
    return RefusedError("access_denied", message)


def _candidates(
    service: WalletService, vault: Vault, wish: Wish, verifier: str
) -> dict[str, list[Candidate]] | None:
    is_current = partial(cards.is_current, now=(now := service.clock()))
    # The first is offered, so a licence comes before the revoked one that it replaced.
    held = sorted(cards.all_cards(vault), key=lambda card: (not is_current(card), card.is_revoked))
    shares = uses_of(vault, held)

    def candidate(card: Card, find: Finder) -> Candidate | None:
        if find(card.latest) is None:
            return None
        days = _days_it_can_grant(service, card, wish)
        with suppress(InputError):  # No copy that verifiers accept fits.
            choice = choose(card, shares, verifier, days, now, find)
            shown, stock = cards.with_pictures(vault, card), stock_of(card, shares, now)
            return Candidate(shown, find, choice, days, is_current(card), stock)
        return None

    def matching(query: CredentialQuery) -> list[Candidate]:
        def find(copy: HeldCredential) -> list[Place] | None:
            return query.match(credential_of(copy), chain_of(copy))

        return [one for card in held if (one := candidate(card, find))]

    found = {query.id: matching(query) for query in wish.query.credentials}
    if (needed := wish.query.needed(lambda query: bool(found[query.id]))) is None:
        return None
    return {query.id: found[query.id] for query in needed}


def _days_it_can_grant(service: WalletService, card: Card, wish: Wish) -> list[date]:
    if wish.days is None or not card.has_day_tables:
        return []
    try:
        asked = parse_days(wish.days, cards.today_for(card, service.clock()))
    except InputError:  # An error that only a fitting credential causes would give it away.
        return []
    return most_covered(card, asked)


def make_answer(
    service: WalletService,
    vault: Vault,
    question: Question,
    card_ids: Mapping[str, str],
    days: str | None,
    *,
    reasons: bool = True,
    reuse: Collection[str] = (),
    shown: Mapping[str, Collection[str]] | None = None,
) -> dict[str, Share]:
    """A share for each query. `days` are those to grant, of the ones asked for; None is all.

    Reasons are given only if the verifier asked for them, and `reasons` allows it.
    `reuse` is that of `make_shares`. `shown` has, by query, the ids of the copies that the holder
    saw, if the question was read again since.
    """
    wish, asker, now = question.request.wish, question.request.asker, service.clock()
    if question.problem:
        raise question.problem
    assert isinstance(wish, Wish)
    plans, reasons = [], reasons and question.asks_for_reasons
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
        find = as_shown(one.card, one.find, (shown or {}).get(query_id) or [one.choice.copy.id])
        plans.append(Plan(one.card, asker.client_id, granted, reasons, find, one.choice))
    shares = sharing.make_shares(vault, plans, now, _asking(question, wish), reuse)
    return dict(zip(question.candidates, shares, strict=True))


def _asking(question: Question, wish: Wish) -> Asking:
    request, name = question.request, question.request.asker.marked_name
    if question.is_desk_code:  # With no asker, a share can be renewed.
        return Asking(wish.nonce, verifier_name=name)
    uri, key = request.response_uri, request.response_key
    return Asking(wish.nonce, asker=name, response_uri=uri, response_key=key)


def send(service: WalletService, question: Question, shares: Mapping[str, Share]) -> str | None:
    """Post the answer, and return the address to which the verifier sends the holder, if any."""
    made = {query_id: [share.presentation or ""] for query_id, share in shares.items()}
    return post_answer(service, question.request, made)


def decline(service: WalletService, question: Question) -> str | None:
    """Having no such credential is told as a refusal, so that the two look the same."""
    if question.is_desk_code:
        return None
    code = question.problem.code if question.problem else "access_denied"
    return post_reply(service, question.request, error=code)
