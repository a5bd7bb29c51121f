"""Pages to check a code, and to save the evidence."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from revoc_lib import DaykeyError, InputError
from revoc_lib.day_lists import format_days, parse_day
from revoc_lib.days import FIRST_DAY
from revoc_lib.qr.files import presentation_in_texts, texts_in_files
from revoc_lib.web.failures import form_page
from revoc_lib.web.shell import download, typed, uploads
from verifier_portal.actions import cases, checking, trusting
from verifier_portal.views import service

pages = Blueprint("checks", __name__)


def _days_asked() -> str | None:
    first, last = typed("first_day"), typed("last_day")
    if last and not first:
        raise InputError("missing_value", "Give the first day too.", field="first_day")
    if not first:
        return typed("days") or None
    start = parse_day(first, FIRST_DAY, field="first_day")
    if (end := parse_day(last or first, FIRST_DAY, field="last_day")) < start:
        raise InputError("bad_day", "The last day is before the first.", field="last_day")
    return f"{start}..{end}"


def check_form(error: DaykeyError | None = None, presentation: str = "") -> ResponseReturnValue:
    has_trust = bool(trusting.trusted(service()))
    return form_page("check.html", error, presentation=presentation, has_trust=has_trust)


def result_page(check: checking.Check, back: str | None = None) -> ResponseReturnValue:
    asked = check.evidence.days
    return render_template(
        "result.html",
        check=check,
        verdict=check.verdict,
        asked=format_days(asked) if asked else "",
        cases=[case for case, _ in cases.all_cases(service())],
        back=back,
    )


@pages.route("/", methods=["GET", "POST"])
def home() -> ResponseReturnValue:
    if request.method != "POST":
        return check_form()
    presentation = ""
    try:
        # Chosen files outrank text that an earlier attempt left in the box.
        texts = texts_in_files(uploads("files")) or [typed("code")]
        presentation = presentation_in_texts(texts)
        deposit = "deposit" in request.form.getlist("mode")
        check = checking.check(service(), presentation, days=_days_asked(), deposit=deposit)
    except DaykeyError as error:
        return check_form(error, presentation)
    return result_page(check)


@pages.post("/evidence")
def evidence() -> ResponseReturnValue:
    check = checking.check(service(), typed("code"), days=_days_asked(), deposit=True)
    name = f"evidence-{check.evidence.checked_at:%Y-%m-%d-%H%M%S}.daykey"
    return download(check.evidence.to_bytes(), name)
