"""The JSON API."""

import base64
from datetime import date
from typing import Annotated, Any

from msgspec import UNSET, Meta, Struct, UnsetType, convert, field, structs, to_builtins

from issuer_portal.actions import lookup, offering, restricting
from issuer_portal.storage.models import CredentialRow
from issuer_portal.views import current_issuer
from portal_kit.api.operations import Api, caller
from portal_kit.api.validation import Body, Moment
from revoc_lib import InputError, Kind
from revoc_lib.values.day_lists import parse_day

api = Api("Daykey issuer")

_TYPED_DAY = "An ISO date, 'today', or an offset such as +3, in the issuer's time zone."
_FirstDay = Annotated[str, Meta(description=f"{_TYPED_DAY} Default: now.")]
_LastDay = Annotated[str, Meta(description=f"{_TYPED_DAY} It is included. Default: no end.")]
_STATUS = Meta(description="Today's status, or 'pending' until a wallet collects it.")
_GIVEN = Meta(
    description="By the type's claims: texts, ISO dates, numbers, booleans, lists and objects. "
    "A picture is a data URL, or base64. What the issuer fills in or derives may be left out."
)
_STORED = Meta(
    description="What was given, and a document number if the issuer drew one. "
    "A picture is a JPEG data URL."
)
_Whole = Annotated[  # To JSON Schema, 1.0 is an integer too.
    int | Annotated[float, Meta(multiple_of=1)], Meta(extra_json_schema={"type": "integer"})
]


class Restriction(Struct):
    id: int
    kind: Kind
    reason: str
    first_day: date = field(name="from")
    last_day: date | None = field(name="until")
    lifted_at: Moment | None


class Credential(Struct):
    id: str
    type: str
    claims: Annotated[dict[str, Any], _STORED]
    status: Annotated[str, _STATUS]
    offer: Annotated[str | None, Meta(description="The offer's link, while it is open.")]
    tx_code: str | None
    restrictions: list[Restriction]


def _shown(row: CredentialRow) -> Credential:
    issuer = current_issuer()
    status = lookup.status_on(issuer, row, issuer.today())
    restrictions = convert(row.restrictions, list[Restriction], from_attributes=True)
    offer = offering.open_offer_members(issuer, row)
    return Credential(row.id, row.type, row.claims, status, **offer, restrictions=restrictions)


class NewCredential(Body):
    type: str
    claims: Annotated[dict[str, Any], _GIVEN]
    valid_until: Annotated[str, Meta(description=_TYPED_DAY)] | UnsetType = UNSET


@api.operation("/credentials", status=201)
def issue(body: NewCredential) -> Credential:
    """Make a credential and its offer."""
    issuer = current_issuer()
    last_day = None if body.valid_until is UNSET else parse_day(body.valid_until, issuer.today())
    return _shown(offering.offer_credential(issuer, caller(), body.type, body.claims, last_day))


@api.operation("/credentials/<credential_id>")
def read(credential_id: str) -> Credential:
    """Read a credential, with all its restrictions."""
    return _shown(lookup.credential(current_issuer(), credential_id))


class NewAttachment(Body):
    name: str
    base64: str


class NewRestriction(Body):
    kind: Kind
    first_day: _FirstDay = field(name="from", default="")
    last_day: _LastDay = field(name="until", default="")
    reason: str = ""
    conditions: dict[str, str] = field(default_factory=dict)
    note: str = ""
    attachment: NewAttachment | UnsetType = UNSET
    show_period: bool = False


@api.operation("/credentials/<credential_id>/restrictions", status=201)
def restrict(body: NewRestriction, credential_id: str) -> Credential:
    """Revoke, suspend or set conditions. Answers once the change is published."""
    file = body.attachment or None
    try:
        attachment = file and (file.name, base64.b64decode(file.base64, validate=True))
    except ValueError as error:
        raise InputError("bad_request", "The attachment is not base64 text.") from error
    given: dict[str, Any] = structs.asdict(body) | {"attachment": attachment}
    wanted = restricting.Request(**given)
    restricting.restrict(current_issuer(), caller(), credential_id, wanted)
    return read(credential_id)


class Lifting(Body):
    restriction: Annotated[_Whole, Meta(description="Lift only this one.")] | UnsetType = UNSET


@api.operation("/credentials/<credential_id>/lift")
def lift(body: Lifting, credential_id: str) -> Credential:
    """End suspensions and conditions. Answers once the change is published."""
    restricting.lift(
        current_issuer(), caller(), credential_id, to_builtins(body).get("restriction")
    )
    return read(credential_id)
