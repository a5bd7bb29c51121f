"""The verifier's desk code, and what it asks in words. Nothing is stored."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from textwrap import shorten, wrap

from portal_kit.wording.display import count_text, day_text
from portal_kit.wording.text import capital, humanise
from revoc_lib.openid.desk_codes import make_desk_code
from revoc_lib.qr.drawing import sheet_pdf
from verifier_portal.actions import requesting
from verifier_portal.actions.requesting import Wanted
from verifier_portal.service import VerifierService

STEPS = (
    "Scan this code with your Daykey wallet.",
    "Look for our name and the word Trusted. Check what we get, then agree.",
    "Show the code that your wallet makes.",
)

_NAME = (("given_name",), ("family_name",))


@dataclass(frozen=True)
class Desk:
    link: str
    name: str  # The certificate's, as wallets show it.
    address: str  # Wallets show it only if they do not trust the desk.
    wanted: Wanted
    with_name: bool
    valid_until: datetime

    @property
    def asked(self) -> dict[str, str]:
        wanted = self.wanted
        reading = "with the reasons" if wanted.reasons else "without the reasons"
        name = ["Given and family name, if the credential has them"] * self.with_name
        return {
            "Credential": humanise(wanted.type) or "Any",
            "Details": "; ".join([*name, *map(humanise, wanted.claim_names)]) or "None",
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


def usual(service: VerifierService) -> Wanted:
    """What the Check page checks unless it is told otherwise."""
    return Wanted(type="", reasons=not (service.mirror and service.mirror.summaries_only))


def desk_for(service: VerifierService, wanted: Wanted, *, with_name: bool = False) -> Desk:
    """A desk code names no issuers: the trust list judges its answer."""
    wanted = requesting.checked(service, replace(wanted, issuers=()), needs_type=False)
    signer, address = service.keyring.signer(), service.site.url
    assert signer.chain is not None
    link = make_desk_code(
        signer,
        address,
        service.clock(),
        page=f"{service.wallet_url}/device/" if service.wallet_url else f"{address}/desk",
        credential_type=wanted.type,
        claims=wanted.pointers,
        optional=_NAME if with_name else (),
        days="" if wanted.days == "today" else wanted.days,
        reasons=wanted.reasons,
        purpose=wanted.purpose,
    )
    return Desk(link, signer.chain.subject, address, wanted, with_name, signer.chain.valid_until)
