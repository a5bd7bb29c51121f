"""Sharing claims and days. Nothing here uses the network."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime

from portal_kit.wording.display import moment_text
from revoc_lib import InputError, to_codes
from revoc_lib.credentials.claim_paths import Place
from revoc_lib.holder import claims_revealed_by, days_to_grant, places_of, present_again
from revoc_lib.qr.drawing import sheet_pdf, sheet_png
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.errors import NotFoundError
from wallet_app.actions.cards import find_card
from wallet_app.storage.items import Card, Share
from wallet_app.storage.vault import Vault

FILE_TYPES = {"txt": "text/plain", "png": "image/png", "pdf": "application/pdf"}


@dataclass(frozen=True)
class Plan:
    """What a share would give away."""

    card: Card
    verifier: str
    places: list[Place]
    days: list[date]
    reasons: bool


def plan_share(
    card: Card,
    to: str,
    days: str | Iterable[date] | None,
    claims: Iterable[str],
    now: datetime,
    *,
    reasons: bool = True,
) -> Plan:
    """Without `days`, today is granted, if the credential has days to grant."""
    verifier = normal_address(to, field="to")
    # A dot reaches into a claim, unless it is part of the claim's own name.
    pointers = [[name] if name in card.held.claims else name.split(".") for name in claims]
    places = [place for pointer in pointers for place in places_of(card.held, pointer)]
    if days is None and not card.has_day_tables:
        return Plan(card, verifier, places, [], reasons)
    granted = days_to_grant(card.held, "today" if days is None else days, now, reasons=reasons)
    return Plan(card, verifier, places, granted, reasons)


def draft(
    plan: Plan,
    now: datetime,
    nonce: str | None,
    asker: str | None = None,
    verifier_name: str | None = None,
) -> Share:
    held = plan.card.held
    return Share(
        id=secrets.token_hex(8),
        card_id=held.id,
        card_name=plan.card.name,
        verifier=plan.verifier,
        asker=asker,
        verifier_name=verifier_name,
        is_watchable=plan.card.is_watchable,
        claims=list(claims_revealed_by(held, plan.places)),
        days=plan.days,
        reasons=plan.reasons,
        time_zone=held.time_zone,
        made_at=now,
        presentation=held.present(
            to=plan.verifier,
            days=plan.days or None,
            claims=plan.places,
            now=now,
            nonce=nonce,
            reasons=plan.reasons,
        ),
    )


def make_share(
    vault: Vault, plan: Plan, now: datetime, nonce: str | None = None, name: str | None = None
) -> Share:
    """The history is written before the code exists anywhere else."""
    share = draft(plan, now, nonce, verifier_name=name)
    vault.save(share)
    return share


def renew_share(vault: Vault, share_id: str, now: datetime) -> Share:
    """A fresh code for the same verifier and claims, with the same grant."""
    share = find_share(vault, share_id)
    if share.asker is not None:
        raise InputError(
            "answers_a_request", "This code answers one request. Ask for a new request."
        )
    assert share.presentation is not None
    presentation = present_again(find_card(vault, share.card_id).held, share.presentation, now)
    renewed = replace(share, made_at=now, presentation=presentation)
    vault.save(renewed)
    return renewed


def history(vault: Vault) -> list[Share]:
    return sorted(vault.all(Share), key=lambda share: (share.made_at, share.id), reverse=True)


def verifiers_used(vault: Vault) -> dict[str, str | None]:
    """Those that were shown a code, the latest first: each address, with its desk code's name."""
    used: dict[str, str | None] = {}
    for share in history(vault):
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
