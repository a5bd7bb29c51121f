"""What every template may call."""

import base64
import re
from collections.abc import Callable
from typing import Any

from markupsafe import Markup

from portal_kit.wording import day_view, display, structure
from portal_kit.wording.key_view import key_standing
from portal_kit.wording.text import capital, humanise
from revoc_lib.qr.drawing import draw_code, to_png
from revoc_lib.status.documents import Attachment

_SAFE_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp")
_SHORT_ADDRESS = 32  # Characters that fit on a phone's line.
_JOINTS = re.compile(r"(?<=/)(?!/)|(?=\.[A-Za-z])")


def address_html(url: str) -> Markup:
    """It moves to the next line whole. Only a long one breaks, and then between its parts."""
    parts = _JOINTS.split(url) if len(url) > _SHORT_ADDRESS else [url]
    return Markup('<span class="address">{}</span>').format(Markup("<wbr>").join(parts))


def _data_uri(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def qr_uri(text: str) -> str:
    return _data_uri("image/png", to_png(draw_code(text, module_pixels=8)))


def attachment_uri(attachment: Attachment) -> str:
    """Only plain pictures keep their type: an issuer's file must never run in our origin."""
    is_picture = attachment.media_type in _SAFE_PICTURES
    media_type = attachment.media_type if is_picture else "application/octet-stream"
    return _data_uri(media_type, attachment.content)


FILTERS: dict[str, Callable[..., Any]] = {
    "address": address_html,
    "attachment_uri": attachment_uri,
    "capital": capital,
    "claim": lambda value, name="": display.claim_text(value, name=name),
    "claim_shape": structure.claim_shape,
    "counted": display.count_text,
    "day": display.day_text,
    "days": display.days_text,
    "holder": display.holder_name,
    "humanise": humanise,
    "key_standing": key_standing,
    "moment": display.moment_text,
    "picture_key": structure.picture_key,
    "portrait_claim": structure.portrait_claim,
    "prose": display.prose_text,
    "qr_uri": qr_uri,
    "status_label": display.STATUS_LABELS.__getitem__,
}
GLOBALS: dict[str, Any] = {
    "advice": day_view.advice,
    "headline": day_view.headline,
    "headline_label": day_view.headline_label,
    "month_grids": day_view.month_grids,
    "period": display.period_text,
    "validity": display.validity_text,
    "spells": day_view.spells,
    "status_runs": day_view.status_runs,
}
