"""The claims on the issue form. Its lists grow by a round trip, so they need no script."""

import base64
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from flask import current_app, request
from itsdangerous import BadSignature, Signer

from issuer_portal.claims.cleaning import ITEM_NUMBER, MAX_PICTURES, MAX_VALUES
from issuer_portal.claims.declarations import Claim, ClaimKind
from issuer_portal.claims.values import FIELD_PREFIX, Place
from portal_kit.pages.forms import typed, uploads
from portal_kit.pictures import PICTURE_PREFIX, Portrait, data_url, portrait_from
from revoc_lib import InputError

_FEW_EXTRAS = 3  # More optional claims than this are folded away.


@dataclass
class Control:
    claim: Claim
    place: Place
    label: str
    is_required: bool  # Whether the browser should insist. In a spare row it must not.
    parts: list["Control"] = field(default_factory=list)  # Members, or rows.
    picture: str = ""  # One that was uploaded before, as a data URL.
    kept: str = ""  # The same, signed, to come back with the form.

    def walk(self) -> Iterator["Control"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def first_field(self) -> str:
        return next((c.place.field for c in self.walk() if not c.parts), self.place.field)


def _signer() -> Signer:
    return Signer(current_app.config["SECRET_KEY"], salt="daykey portrait")


class ClaimForm:
    """What was posted, after any press of an Add or Remove button."""

    def __init__(self, claims: Mapping[str, Claim]) -> None:
        self._removed = typed("remove")
        self._rows = request.form.getlist("row")[:MAX_VALUES]
        self._portraits: dict[str, Portrait] = {}
        self.error: InputError | None = None
        self.focus = ""
        controls = [
            self._control(claim, Place().member(claim), claim.is_needed)
            for claim in claims.values()
            if claim.is_given
        ]
        extras = [
            c for c in controls if not c.claim.is_needed and c.claim.kind is not ClaimKind.PICTURE
        ]
        self.extras = extras if len(extras) > _FEW_EXTRAS else []
        self.main = [control for control in controls if control not in self.extras]
        self._by_field = {c.place.field: c for control in controls for c in control.walk()}
        self.kinds = {control.claim.kind for control in self._by_field.values()}

    @property
    def is_sent(self) -> bool:
        return request.method == "POST" and not (typed("add") or self._removed)

    def given(self) -> dict[str, Any]:
        if self.error:
            raise self.error
        fields = request.form.items()
        texts = {n.removeprefix(FIELD_PREFIX): t for n, t in fields if n.startswith(FIELD_PREFIX)}
        return {**texts, **self._portraits}

    def reworded(self, error: InputError) -> InputError:
        """Beside its field, a message needs no path."""
        if (control := self._by_field.get(error.field or "")) is None:
            return error
        message = error.message.replace(str(control.place), control.label, 1)
        return InputError(error.code, message, field=error.field)

    def shows_extras(self, error: InputError | None) -> bool:
        wanted = (self.focus, error and error.field)
        parts = (part for control in self.extras for part in control.walk())
        return any(p.place.field in wanted or typed(p.place.field) or p.picture for p in parts)

    def _control(self, claim: Claim, place: Place, is_required: bool) -> Control:
        control = Control(claim, place, claim.label, is_required)
        if claim.item is not None:
            self._add_rows(control, claim.item)
        elif claim.kind is ClaimKind.PICTURE:
            self._keep_picture(control)
        for member in claim.members.values():
            needed = is_required and member.is_needed
            control.parts.append(self._control(member, place.member(member), needed))
        return control

    def _add_rows(self, control: Control, item: Claim) -> None:
        """Rows keep their numbers, and so their fields' names, when another is removed."""
        place, most = control.place, control.claim.longest
        steps = (row.removeprefix(f"{place.path}.") for row in self._rows if "." in row)
        posted = sorted({int(step) for step in steps if ITEM_NUMBER.fullmatch(step)})
        numbers = [n for n in posted if place.item(n).path != self._removed][:most]
        is_added = typed("add") == place.path and len(numbers) < most
        if is_added or (control.claim.is_needed and not numbers):
            numbers.append(max(posted, default=0) + 1)
        for position, number in enumerate(numbers, start=1):
            row = self._control(item, place.item(number), control.is_required and position == 1)
            row.label = f"{item.label} {position}"
            control.parts.append(row)
        if is_added:
            self.focus = control.parts[-1].first_field
        elif self._removed.rpartition(".")[0] == place.path:
            self.focus = f"add-{place.path}"

    def _keep_picture(self, control: Control) -> None:
        place = control.place
        portrait = None if self._removed == place.path else _kept(typed(f"kept-{place.path}"))
        if self._removed == place.path:
            self.focus = place.field
        elif (chosen := uploads(place.field)) and len(self._portraits) <= MAX_PICTURES:
            try:
                portrait = portrait_from(chosen[0][1], field=place.field, label=str(place))
            except InputError as error:
                self.error = self.error or error
        if portrait:
            self._portraits[place.path] = portrait
            control.picture = data_url(portrait)
            control.kept = _signer().sign(control.picture).decode()


def _kept(signed: str) -> Portrait | None:
    """Only what this issuer made may pass as a finished portrait."""
    try:
        url = _signer().unsign(signed).decode()
    except BadSignature:
        return None
    return Portrait(base64.b64decode(url.removeprefix(PICTURE_PREFIX)))
