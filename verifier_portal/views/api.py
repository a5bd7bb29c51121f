"""The JSON API."""

from typing import Annotated, Literal

from flask import request
from msgspec import UNSET, Meta, Struct, UnsetType, convert, to_builtins

from portal_kit.api.operations import TEXT, Api, caller
from portal_kit.api.validation import Body, Moment
from portal_kit.api.verdict_json import Format, ShownVerdict, shown
from revoc_lib.qr.files import presentation_in_texts
from verifier_portal.actions import answers, checking, requesting
from verifier_portal.storage.models import RequestRow
from verifier_portal.views import service

api = Api("Daykey verifier")

_CODE_HEADER = "Daykey-Response-Code"
_DAYS = Meta(description="As in 'today,+3,2027-01-01..2027-01-31'. Default: today.")
_ClaimPath = Annotated[
    list[str | Annotated[int, Meta(ge=0)] | None], Meta(min_length=1, max_length=16)
]
_CLAIM = Meta(
    description="A name, as in address.locality, nationalities[] or org.example.1/element. Or a "
    "path of names and indexes, with null for every item, or an mdoc's namespace and element."
)
_FORMAT = Meta(description="Default: mso_mdoc for a type that is known only as an mdoc.")
_ISSUERS = Meta(
    min_length=1,
    description="Whom it accepts, by address or root's fingerprint. "
    "Default: all trusted for the type.",
)
_REDIRECT = Meta(
    description="For a wallet on the same device. The browser comes back here with "
    "#response_code=..., and the result is given only against that code."
)
_PRESENTATION = Meta(
    description="An SD-JWT+KB or an mdoc~ text, or its QR texts, one on each line."
)
_NEEDS_STATUS = Meta(description="Refuse a credential that shows no status.")
_REASONS = Meta(
    description="False reads the status only, from small files that every check of the day shares."
)
_AS_IT_WAS = Meta(
    description="As it was when the answer came, until that expires. Then it is read again."
)


class NewCheck(Body):
    presentation: Annotated[str, _PRESENTATION]
    days: Annotated[str, _DAYS] | UnsetType = UNSET
    deposit: bool = False
    nonce: str | UnsetType = UNSET
    issuers: Annotated[list[str], _ISSUERS] | UnsetType = UNSET
    require_status: Annotated[bool, _NEEDS_STATUS] = False
    reasons: Annotated[bool, _REASONS] = True


@api.operation("/checks")
def check(body: NewCheck) -> ShownVerdict:
    """Check a presentation. 200 says that it is authentic; read 'valid' for its status."""
    given = to_builtins(body)
    presentation = presentation_in_texts([given.pop("presentation")])
    reading = checking.reading_for(reasons=given.pop("reasons"))
    return shown(checking.check(service(), presentation, reading=reading, **given).verdict)


class Refusal(Struct):
    code: str
    detail: str


class Request(Struct):
    id: str
    state: Literal["waiting", "expired", "answered", "declined", "refused"]
    link: Annotated[str, Meta(description="Show it as a QR code, or open it.")]
    expires_at: Moment
    verdict: Annotated[ShownVerdict, _AS_IT_WAS] | UnsetType = UNSET
    error: Refusal | UnsetType = UNSET


def _shown(row: RequestRow) -> Request:
    state, result = answers.outcome_now(service(), row)
    outcome = {"verdict" if state == "answered" else "error": result} if row.outcome else {}
    link = requesting.link_to(service(), row, same_device=False)
    ends = row.created_at + requesting.OPEN_FOR
    members = {"id": row.id, "state": state, "link": link, "expires_at": ends}
    return convert(members | outcome, Request)


class NewRequest(Body):
    type: Annotated[str, Meta(description="The credential's vct, or an mdoc's doctype.")]
    format: Annotated[Format, _FORMAT] | UnsetType = UNSET
    claims: list[Annotated[str | _ClaimPath, _CLAIM]] | UnsetType = UNSET
    days: Annotated[str, _DAYS] | UnsetType = UNSET
    purpose: str = ""
    issuers: Annotated[list[str], _ISSUERS] | UnsetType = UNSET
    reasons: Annotated[bool, _REASONS] = True
    redirect_uri: Annotated[str, _REDIRECT] | UnsetType = UNSET


class FromTemplate(Body):
    template: str
    redirect_uri: Annotated[str, _REDIRECT] | UnsetType = UNSET


@api.operation("/requests", status=201)
def make_request(body: NewRequest | FromTemplate) -> Request:
    """Make an OpenID4VP request. It is open for 10 minutes, and kept for a day."""
    given = to_builtins(body)
    redirect_uri = given.pop("redirect_uri", None)
    if isinstance(body, FromTemplate):
        wanted = requesting.template(service(), body.template)
    else:
        wanted = requesting.Wanted(**given)
    return _shown(requesting.open_request(service(), caller(), wanted, redirect_uri))


@api.operation(
    "/requests/<request_id>", parameters=[{"name": _CODE_HEADER, "in": "header", "schema": TEXT}]
)
def result(request_id: str) -> Request:
    """Read a request's state, and its verdict once it is answered."""
    row = requesting.find_request(service(), id=request_id)
    answers.require_response_code(row, request.headers.get(_CODE_HEADER, ""))
    return _shown(row)
