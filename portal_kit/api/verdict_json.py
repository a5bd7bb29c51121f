"""A verdict as JSON, for the command line and the API."""

from datetime import date
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, convert, field

from portal_kit.api.validation import Moment, as_json
from portal_kit.wording.day_view import advice
from revoc_lib.status.documents import Kind
from revoc_lib.values.day_lists import format_days
from revoc_lib.verification.decision.verdict import DayResult, Status, Verdict

Format = Literal["dc+sd-jwt", "mso_mdoc"]
_Days = Annotated[str, Meta(description="A list of days.")]
_UNTIL_THEN = Meta(description="An answer about the present holds until then.")
_AUTHENTIC = Meta(description="The presentation is authentic. This says nothing of status.")
_CLAIMS = Meta(description="JSON in both formats. A picture is the issuer's own, as a data URL.")
_PRESENTED_AT = Meta(description="For an mdoc that answers a request, the time that it came.")
_REASONS = Meta(description="If false, only the status was read, and no day lists restrictions.")
_REASONS_GRANTED = Meta(description="If false, the holder shared the status only.")
_ADVICE = Meta(description="What to do about a judged day with conditions that were not read.")


class ShownAttachment(Struct):
    name: str
    media_type: str
    content: bytes = field(name="base64")


class ShownRestriction(Struct):
    kind: Kind
    reason: str
    conditions: dict[str, str]
    note: str
    attachment: ShownAttachment | None
    started_at: Moment | None
    lifted_at: Moment | None
    first_day: date | None = field(name="from")
    last_day: date | None = field(name="until")


class ShownDay(Struct):
    status: Status
    restrictions: list[ShownRestriction]
    expires_at: Annotated[Moment, _UNTIL_THEN] | UnsetType = UNSET
    signed_at: Moment | UnsetType = UNSET
    late: bool | UnsetType = UNSET
    error: str | UnsetType = UNSET
    message: str | UnsetType = UNSET


class ShownVerdict(Struct):
    accepted: Annotated[bool, _AUTHENTIC]
    valid: Annotated[bool, Meta(description="Every judged day is valid.")]
    id: str
    issuer: str
    type: str
    claims: Annotated[dict[str, Any], _CLAIMS]
    status_source: Literal["day_tables", "status_list", "none", "unknown"]
    valid_from: date
    valid_until: date
    time_zone: str
    presented_at: Annotated[Moment, _PRESENTED_AT]
    deposit: bool
    today: date
    judged: _Days
    granted: _Days
    days: dict[str, ShownDay]
    # A verdict that was stored before there was a choice lacks these.
    format: Format = "dc+sd-jwt"
    reasons: Annotated[bool, _REASONS] = True
    reasons_granted: Annotated[bool, _REASONS_GRANTED] = True
    advice: Annotated[str, _ADVICE] | UnsetType = UNSET


def iso(moment: date | None) -> str | None:
    return moment.isoformat() if moment else None


def shown(verdict: Verdict) -> ShownVerdict:
    members = vars(verdict) | {
        "accepted": True,
        "valid": verdict.valid,
        "id": verdict.credential_id,
        "type": verdict.credential_type,
        "judged": format_days(verdict.judged),
        "granted": format_days(verdict.granted),
        "days": {str(day): _day(result) for day, result in verdict.days.items()},
    }
    members |= {"advice": text} if (text := advice(verdict)) else {}
    return convert(members, ShownVerdict, from_attributes=True)


def verdict_as_json(verdict: Verdict) -> dict[str, Any]:
    return as_json(shown(verdict))


def _day(result: DayResult) -> dict[str, Any]:
    left_out = ("error", "message") if result.signed_at else ("late",)
    return {k: v for k, v in vars(result).items() if v is not None and k not in left_out}
