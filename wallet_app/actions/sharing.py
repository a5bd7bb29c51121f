"""Sharing claims and days. Nothing here uses the network."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from portal_kit.wording.display import moment_text
from revoc_lib import HeldCredential, InputError, to_codes
from revoc_lib.credentials.claim_paths import Place
from revoc_lib.holder import claims_revealed_by, days_to_grant, present_again
from revoc_lib.qr.drawing import sheet_pdf, sheet_png
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.day_lists import resolve_days
from revoc_lib.values.errors import NotFoundError
from wallet_app.actions.cards import find_card, today_for
from wallet_app.actions.choosing import (
    REUSE,
    Choice,
    Finder,
    WithChoice,
    choose,
    reuse_warning,
    uses_of,
)
from wallet_app.actions.claims import parts_shown, places_named
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault

FILE_TYPES = {"txt": "text/plain", "png": "image/png", "pdf": "application/pdf"}


@dataclass(frozen=True)
class Plan(WithChoice):
    """What a share would give away."""

    card: Card
    verifier: str
    days: list[date]
    reasons: bool
    find: Finder
    choice: Choice  # As the history stood. It is made again when the share is saved.


@dataclass(frozen=True)
class Asking:
    """What a share answers, if anything."""

    nonce: str | None = None
    asker: str | None = None
    verifier_name: str | None = None
    response_uri: str | None = None
    response_key: dict[str, Any] | None = None


def plan_share(
    card: Card,
    to: str,
    days: str | Iterable[date] | None,
    claims: Iterable[str],
    now: datetime,
    *,
    reasons: bool = True,
    shares: Iterable[Share] = (),
) -> Plan:
    """Without `days`, today is granted, if the credential has days to grant.

    `shares` is the history, by which the plan can tell that a copy would be used again.
    """
    verifier, names = normal_address(to, field="to"), list(claims)
    places_named(card.latest, names)

    def find(held: HeldCredential) -> list[Place] | None:
        with suppress(InputError):
            return places_named(held, names)
        return None

    granted: list[date] = []
    if card.has_day_tables:
        days = granted = resolve_days("today" if days is None else days, today_for(card, now))
    choice = choose(card, shares, verifier, granted, now, find)
    if days is not None:
        days_to_grant(choice.copy.held, days, now, reasons=reasons)
    return Plan(card, verifier, granted, reasons, find, choice)


def _draft(plan: Plan, now: datetime, asking: Asking) -> Share:
    held, shown = plan.held, claims_revealed_by(plan.held, plan.places)
    return Share(
        id=secrets.token_hex(8),
        card_id=plan.card.id,
        card_name=plan.card.name,
        copy_id=None if held.id == plan.card.id else held.id,
        verifier=plan.verifier,
        asker=asking.asker,
        verifier_name=asking.verifier_name,
        is_watchable=plan.card.is_watchable,
        claims=list(shown),
        parts=parts_shown(held.claims, shown),
        days=plan.days,
        reasons=plan.reasons,
        time_zone=held.time_zone,
        made_at=now,
        presentation=held.present(
            to=plan.verifier,
            days=plan.days or None,
            claims=plan.places,
            now=now,
            nonce=asking.nonce,
            reasons=plan.reasons,
            response_uri=asking.response_uri,
            response_key=asking.response_key,
        ),
    )


def make_shares(
    vault: Vault, plans: Sequence[Plan], now: datetime, asking: Asking, reuse: Collection[str]
) -> list[Share]:
    """All or none. The history is written before a code exists anywhere else.

    `reuse` names the cards of which the holder has agreed to show a copy that others have seen.
    """
    made: list[Share] = []
    cards = [plan.card for plan in plans]
    with vault.sharing() if any(card.is_batched for card in cards) else nullcontext():
        earlier = uses_of(vault, cards)
        for plan in plans:
            choice = choose(plan.card, earlier + made, plan.verifier, plan.days, now, plan.find)
            if choice.seen_by and plan.card.id not in reuse:
                raise InputError(REUSE, reuse_warning(plan.card, choice.seen_by), field="reuse")
            made.append(_draft(replace(plan, choice=choice), now, asking))
        vault.save(*made)
    return made


def make_share(
    vault: Vault,
    plan: Plan,
    now: datetime,
    nonce: str | None = None,
    name: str | None = None,
    reuse: Collection[str] = (),
) -> Share:
    return make_shares(vault, [plan], now, Asking(nonce, verifier_name=name), reuse)[0]


def renew_share(vault: Vault, share_id: str, now: datetime) -> Share:
    """A fresh code for the same verifier and claims, with the same copy and grant."""
    share = find_share(vault, share_id)
    if share.asker is not None:
        raise InputError(
            "answers_a_request", "This code answers one request. Ask for a new request."
        )
    assert share.presentation is not None
    copies, used = find_card(vault, share.card_id).all_copies, share.copy_id or share.card_id
    if (copy := next((copy for copy in copies if copy.id == used), None)) is None:
        raise InputError(
            "copy_gone", "The wallet no longer has the copy that made this code. Share anew."
        )
    presentation = present_again(copy.held, share.presentation, now)
    renewed = replace(share, made_at=now, presentation=presentation)
    vault.save(renewed)
    return renewed


def history(vault: Vault) -> list[Share]:
    return sorted(vault.all(Share), key=lambda share: (share.made_at, share.id), reverse=True)


def verifiers_used(shares: Iterable[Share]) -> dict[str, str | None]:
    """Those that were shown a code, in the same order: each address, with its desk code's name."""
    used: dict[str, str | None] = {}
    for share in shares:
        if not share.asker:
            used[share.verifier] = used.get(share.verifier) or share.verifier_name
    return used


def find_share(vault: Vault, share_id: str) -> Share:
    share = vault.get(Share, share_id)
    if share is None or share.presentation is None:
        raise NotFoundError("unknown_share", "This code is no longer in your wallet.")
    return share


def check_file_type(file_type: str) -> None:
    if file_type not in FILE_TYPES:
        raise InputError("bad_file_type", "The file's name must end in .txt, .png or .pdf.")


def share_as_file(share: Share, file_type: str) -> bytes:
    check_file_type(file_type)
    assert share.presentation is not None
    if file_type == "txt":
        return share.presentation.encode()
    codes = to_codes(share.presentation)
    if file_type == "png":
        return sheet_png(codes)
    caption = [
        "Daykey presentation",
        f"For {share.asker or share.verifier}",
        f"Made {moment_text(share.made_at, share.time_zone)}",
        "Whoever sees this sheet can read what was shared. Give it to that verifier only.",
    ]
    return sheet_pdf(codes, caption)
