"""The verifier's desk code, and what it asks in words. Nothing is stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from textwrap import shorten, wrap

from portal_kit.wording.display import count_text, day_text
from portal_kit.wording.text import capital, humanise
from revoc_lib.credentials.claim_paths import Pointer
from revoc_lib.openid.desk_codes import MOST_OPTIONAL, make_desk_code
from revoc_lib.qr.drawing import sheet_pdf
from verifier_portal.actions import requesting
from verifier_portal.actions.asked_claims import pointer_of
from verifier_portal.actions.kinds import MDL, PID
from verifier_portal.actions.requesting import Wanted
from verifier_portal.service import VerifierService

STEPS = (
    "Scan this code with your Daykey wallet.",
    "Look for our name and the word Trusted. Check what we get, then agree.",
    "Show the code that your wallet makes.",
)

# Asked of a credential that has them. Each standard has its own word for the last two.
NAME = "given and family name"
PORTRAIT = "portrait"
_BIRTH_DATE = "birth date"
_IF_THERE: dict[str, tuple[Pointer, ...]] = {
    NAME: (("given_name",), ("family_name",)),
    PORTRAIT: (("portrait",), ("picture",)),
    _BIRTH_DATE: (("birth_date",), ("birthdate",)),
}
_NEEDED = {
    MDL: ["given_name", "family_name", "birth_date", "driving_privileges"],
    PID: ["given_name", "family_name", "birthdate"],
}


@dataclass(frozen=True)
class Desk:
    link: str
    name: str  # The certificate's, as wallets show it.
    address: str  # Wallets show it only if they do not trust the desk.
    wanted: Wanted
    if_there: Sequence[str]
    valid_until: datetime

    @property
    def asked(self) -> dict[str, str]:
        wanted = self.wanted
        reading = "with the reasons" if wanted.reasons else "without the reasons"
        details = wanted.claim_labels
        if self.if_there:
            has = "it" if list(self.if_there) in ([PORTRAIT], [_BIRTH_DATE]) else "them"
            details.append(capital(f"{', '.join(self.if_there)}, if the credential has {has}"))
        return {
            "Credential": humanise(wanted.type) or "Any",
            "Details": "; ".join(details) or "None",
            "Status": f"{capital(_days_in_words(wanted.days))}, {reading}",
            **({"Why": wanted.purpose} if wanted.purpose else {}),
        }

    def to_pdf(self) -> bytes:
        asked = [shorten(f"{label}: {text}", 270) for label, text in self.asked.items()]
        caption = [
            self.name,
            self.address,
            *(line for text in asked for line in wrap(text, 95)),
            *(f"{number}. {step}" for number, step in enumerate(STEPS, start=1)),
            f"Replace this sheet by {day_text(self.valid_until)}.",
        ]
        return sheet_pdf([self.link], caption, title="Daykey desk code")


def _days_in_words(days: str) -> str:
    """A sheet lasts, so an offset must not become a date."""

    def in_words(day: str) -> str:
        if day[0] not in "+-":
            return day if day == "today" else day_text(date.fromisoformat(day))
        return f"{count_text(abs(int(day)), 'day')} {'ago' if day[0] == '-' else 'from today'}"

    spans = filter(None, "".join(days.lower().split()).split(","))
    return ", ".join(" to ".join(map(in_words, span.split(".."))) for span in spans)


def usual(service: VerifierService, type: str = "") -> Wanted:
    """What the Check page checks unless it is told otherwise, or a desk of a standard type."""
    reasons = not (service.mirror and service.mirror.summaries_only)
    return Wanted(type=type, claims=_NEEDED.get(type, ()), reasons=reasons)


def _by_either_word(wanted: Wanted, if_there: Sequence[str]) -> tuple[Wanted, list[str]]:
    """A code for any type must not turn a PID away because it says `birthdate`."""
    claims, loose = list(wanted.claims), list(if_there)
    for words in () if wanted.type else (_BIRTH_DATE, PORTRAIT):
        others = [claim for claim in claims if pointer_of(claim) not in _IF_THERE[words]]
        if others != claims and len(_pointers(more := [*loose, words])) <= MOST_OPTIONAL:
            claims, loose = others, list(dict.fromkeys(more))
    return replace(wanted, claims=claims), loose


def _pointers(if_there: Sequence[str]) -> list[Pointer]:
    return [pointer for words in dict.fromkeys(if_there) for pointer in _IF_THERE[words]]


def desk_for(service: VerifierService, wanted: Wanted, if_there: Sequence[str] = ()) -> Desk:
    """A desk code names no issuers and no format: the trust list judges its answer."""
    wanted = requesting.checked(service, replace(wanted, issuers=()), needs_type=False)
    wanted, if_there = _by_either_word(wanted, if_there)
    signer, address = service.keyring.signer(), service.site.url
    assert signer.chain is not None
    link = make_desk_code(
        signer,
        address,
        service.clock(),
        page=f"{service.wallet_url}/device/" if service.wallet_url else f"{address}/desk",
        credential_type=wanted.type,
        claims=wanted.pointers,
        optional=_pointers(if_there),
        days="" if wanted.days == "today" else wanted.days,
        reasons=wanted.reasons,
        purpose=wanted.purpose,
    )
    return Desk(link, signer.chain.subject, address, wanted, if_there, signer.chain.valid_until)
