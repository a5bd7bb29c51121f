"""The JSON API."""

import base64
from typing import Any

from issuer_portal.actions import lookup, offering, restricting
from issuer_portal.storage.models import CredentialRow
from issuer_portal.views import current_issuer
from portal_kit.api.operations import Api, caller
from portal_kit.api.schemas import (
    DAY,
    FLAG,
    MOMENT,
    TEXT,
    closed,
    described,
    list_of,
    map_of,
    or_null,
    record,
)
from portal_kit.api.verdict_json import iso
from revoc_lib import InputError, Kind
from revoc_lib.values.day_lists import parse_day

api = Api("Daykey issuer")

_NUMBER = {"type": "integer"}
_KIND = {"enum": list(Kind)}
_TYPED_DAY = "An ISO date, 'today', or an offset such as +3, in the issuer's time zone."
_RESTRICTION = record(
    {"id": _NUMBER, "kind": _KIND, "reason": TEXT, "from": DAY, "until": or_null(DAY)},
    {"lifted_at": or_null(MOMENT)},
)
_CREDENTIAL = record(
    {
        "id": TEXT,
        "type": TEXT,
        "claims": map_of(TEXT),
        "status": described(TEXT, "Today's status, or 'pending' until a wallet collects it."),
        "offer": described(or_null(TEXT), "The offer's link, while it is open."),
        "tx_code": or_null(TEXT),
        "restrictions": list_of(_RESTRICTION),
    }
)


def _as_json(row: CredentialRow) -> dict[str, Any]:
    issuer = current_issuer()
    return {
        "id": row.id,
        "type": row.type,
        "claims": row.claims,
        "status": lookup.status_on(issuer, row, issuer.today()),
        **offering.open_offer_members(issuer, row),
        "restrictions": [
            {
                "id": item.id,
                "kind": item.kind,
                "reason": item.reason,
                "from": iso(item.first_day),
                "until": iso(item.last_day),
                "lifted_at": iso(item.lifted_at),
            }
            for item in row.restrictions
        ],
    }


@api.operation(
    "/credentials",
    takes=closed(
        record({"type": TEXT, "claims": map_of(TEXT)}, {"valid_until": described(TEXT, _TYPED_DAY)})
    ),
    gives=_CREDENTIAL,
    status=201,
)
def issue(body: dict[str, Any]) -> dict[str, Any]:
    """Make a credential and its offer."""
    issuer = current_issuer()
    last_day = parse_day(body["valid_until"], issuer.today()) if "valid_until" in body else None
    return _as_json(
        offering.offer_credential(issuer, caller(), body["type"], body["claims"], last_day)
    )


@api.operation("/credentials/<credential_id>", takes=None, gives=_CREDENTIAL)
def read(credential_id: str) -> dict[str, Any]:
    """Read a credential, with all its restrictions."""
    return _as_json(lookup.credential(current_issuer(), credential_id))


@api.operation(
    "/credentials/<credential_id>/restrictions",
    takes=closed(
        record(
            {"kind": _KIND},
            {
                "from": described(TEXT, f"{_TYPED_DAY} Default: now."),
                "until": described(TEXT, f"{_TYPED_DAY} It is included. Default: no end."),
                "reason": TEXT,
                "conditions": map_of(TEXT),
                "note": TEXT,
                "attachment": closed(record({"name": TEXT, "base64": TEXT})),
                "show_period": FLAG,
            },
        )
    ),
    gives=_CREDENTIAL,
    status=201,
)
def restrict(body: dict[str, Any], credential_id: str) -> dict[str, Any]:
    """Revoke, suspend or set conditions. Answers once the change is published."""
    file = body.pop("attachment", None)
    try:
        attachment = file and (file["name"], base64.b64decode(file["base64"], validate=True))
    except ValueError as error:
        raise InputError("bad_request", "The attachment is not base64 text.") from error
    first_day, last_day = body.pop("from", ""), body.pop("until", "")
    wanted = restricting.Request(
        attachment=attachment, first_day=first_day, last_day=last_day, **body
    )
    restricting.restrict(current_issuer(), caller(), credential_id, wanted)
    return dict(read(credential_id))


@api.operation(
    "/credentials/<credential_id>/lift",
    takes=closed(record({}, {"restriction": described(_NUMBER, "Lift only this one.")})),
    gives=_CREDENTIAL,
)
def lift(body: dict[str, Any], credential_id: str) -> dict[str, Any]:
    """End suspensions and conditions. Answers once the change is published."""
    restricting.lift(current_issuer(), caller(), credential_id, body.get("restriction"))
    return dict(read(credential_id))
