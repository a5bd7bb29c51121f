"""Answering a verifier's OpenID4VP request."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date

from revoc_lib import DaykeyError, InputError, RefusedError
from revoc_lib.credentials.claim_paths import Place
from revoc_lib.holder import chain_of, credential_of
from revoc_lib.net.transport import MAX_JSON_BYTES
from revoc_lib.openid.dcql import CredentialQuery
from revoc_lib.openid.requests import REQUEST_TYPE, Request, Wish, read_request, request_link
from revoc_lib.values.addresses import address_in, secure_url
from revoc_lib.values.day_lists import parse_days
from revoc_lib.values.encoding import Fields, quoted
from wallet_app.actions import cards, sharing
from wallet_app.actions.links import MAX_LINK_CHARS, link_parameters, require_still_there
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


def _with_request_inside(service: WalletService, text: str) -> dict[str, str]:
    link = link_parameters(text)
    if "request_uri" not in link:
        return link
    if (method := link.get("request_uri_method", "get")) not in ("get", "post"):
        raise RefusedError(
            "invalid_request_uri_method",
            f"The link's 'request_uri_method' is {quoted(method)}, where get or post is expected.",
        )
    url = address_in(Fields(link, "link"), "request_uri", "link")
    with closing(service.client("verifier")) as client:
        accept = {"Accept": f"application/{REQUEST_TYPE}"}
        answer = client.request("GET", url, MAX_LINK_CHARS // 2, headers=accept)
        if not answer.is_object:
            require_still_there(answer, "request")
        if answer.status != 200:
            client.object_in(answer, url)  # It raises the verifier's own error.
    return {
        "client_id": link.get("client_id", ""),
        "request": answer.body.decode("utf-8-sig", "replace"),
    }


def read_question(service: WalletService, vault: Vault, text: str) -> Question:
    link = _with_request_inside(service, text)
    request = read_request(link, service.verifier_anchors, service.clock())
    try:
        if request.asker.distrust and service.only_trusted_verifiers:
            why = request.asker.distrust.message
            raise RefusedError(
                "access_denied", f"This wallet answers only trusted verifiers. {why}"
            )
        if isinstance(request.wish, RefusedError):
            raise request.wish
        return Question(
            request_link(link), request, _candidates(service, vault, request.wish), None
        )
    except RefusedError as error:
        return Question(request_link(link), request, {}, error)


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
    return _post(service, question.request, vp_token=token)


def decline(service: WalletService, question: Question) -> str | None:
    """Having no such credential is told as a refusal, so that the two look the same."""
    code = question.problem.code if question.problem else "access_denied"
    return _post(service, question.request, error=code)


def _post(service: WalletService, request: Request, **parameters: object) -> str | None:
    with closing(service.client("verifier")) as client:
        form = request.form(**parameters)
        answer = client.request("POST", request.response_uri, MAX_JSON_BYTES, data=form)
        if not answer.is_success:
            client.object_in(answer, request.response_uri)
        # It has arrived. An empty reply, or an address that is not the web's, changes nothing.
        with suppress(DaykeyError):
            onward = client.object_in(answer, request.response_uri).get("redirect_uri", str)
            secure_url(onward)
            return onward
    return None
