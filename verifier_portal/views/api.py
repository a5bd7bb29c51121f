"""The JSON API."""

from typing import Any

from flask import request

from portal_kit.api.operations import Api, caller
from portal_kit.api.schemas import FLAG, MOMENT, TEXT, closed, described, list_of, or_null, record
from portal_kit.api.verdict_json import VERDICT_SCHEMA, iso, verdict_as_json
from revoc_lib.qr.files import presentation_in_texts
from verifier_portal.actions import answers, checking, requesting
from verifier_portal.storage.models import RequestRow
from verifier_portal.views import service

api = Api("Daykey verifier")

_CODE_HEADER = "Daykey-Response-Code"
_DAYS = described(TEXT, "As in 'today,+3,2027-01-01..2027-01-31'. Default: today.")
_CLAIM = described(
    {"anyOf": [TEXT, {**list_of(or_null(TEXT)), "minItems": 1, "maxItems": 16}]},
    "A name, as in address.locality. Or a path of names, with null for every element of an array.",
)
_ISSUERS = described(
    {**list_of(TEXT), "minItems": 1},
    "Whom it accepts, by address or root's fingerprint. Default: all trusted for the type.",
)
_REDIRECT = described(
    TEXT,
    "For a wallet on the same device. The browser comes back here with #response_code=..., "
    "and the result is given only against that code.",
)
_REQUEST = record(
    {
        "id": TEXT,
        "state": {"enum": ["waiting", "expired", "answered", "declined", "refused"]},
        "link": described(TEXT, "Show it as a QR code, or open it."),
        "expires_at": MOMENT,
    },
    {
        "verdict": described(
            VERDICT_SCHEMA,
            "As it was when the answer came, until that expires. Then it is read again.",
        ),
        "error": record({"code": TEXT, "detail": TEXT}),
    },
)


@api.operation(
    "/checks",
    takes=closed(
        record(
            {"presentation": described(TEXT, "An SD-JWT+KB, or its QR texts, one on each line.")},
            {
                "days": _DAYS,
                "deposit": FLAG,
                "nonce": TEXT,
                "issuers": _ISSUERS,
                "require_status": described(FLAG, "Refuse a credential that shows no status."),
            },
        )
    ),
    gives=VERDICT_SCHEMA,
)
def check(body: dict[str, Any]) -> dict[str, Any]:
    """Check a presentation. 200 says that it is authentic; read 'valid' for its status."""
    presentation = presentation_in_texts([body.pop("presentation")])
    return verdict_as_json(checking.check(service(), presentation, **body).verdict)


def _as_json(row: RequestRow) -> dict[str, Any]:
    state, result = answers.outcome_now(service(), row)
    outcome = {"verdict" if state == "answered" else "error": result}
    return {
        "id": row.id,
        "state": state,
        "link": requesting.link_to(service(), row, same_device=False),
        "expires_at": iso(row.created_at + requesting.OPEN_FOR),
        **(outcome if row.outcome else {}),
    }


@api.operation(
    "/requests",
    takes={
        "oneOf": [
            closed(
                record(
                    {"type": described(TEXT, "The credential's vct.")},
                    {
                        "claims": list_of(_CLAIM),
                        "days": _DAYS,
                        "purpose": TEXT,
                        "issuers": _ISSUERS,
                        "redirect_uri": _REDIRECT,
                    },
                )
            ),
            closed(record({"template": TEXT}, {"redirect_uri": _REDIRECT})),
        ]
    },
    gives=_REQUEST,
    status=201,
)
def make_request(body: dict[str, Any]) -> dict[str, Any]:
    """Make an OpenID4VP request. It is open for 10 minutes, and kept for a day."""
    redirect_uri = body.pop("redirect_uri", None)
    if "template" in body:
        wanted = requesting.template(service(), body["template"])
    else:
        wanted = requesting.Wanted(**body)
    return _as_json(requesting.open_request(service(), caller(), wanted, redirect_uri))


@api.operation(
    "/requests/<request_id>",
    takes=None,
    gives=_REQUEST,
    parameters=[{"name": _CODE_HEADER, "in": "header", "schema": TEXT}],
)
def result(request_id: str) -> dict[str, Any]:
    """Read a request's state, and its verdict once it is answered."""
    row = requesting.find_request(service(), id=request_id)
    answers.require_response_code(row, request.headers.get(_CODE_HEADER, ""))
    return _as_json(row)
