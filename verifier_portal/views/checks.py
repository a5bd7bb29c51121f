"""Pages to check a code, and to save the evidence."""

from flask import Blueprint, current_app, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.access.sign_in import visitor
from portal_kit.pages.forms import download, form_page, typed, uploads
from portal_kit.pictures import pictures_in
from portal_kit.wording.display import prose_text
from revoc_lib import DaykeyError, InputError
from revoc_lib.qr.files import presentation_in_texts, texts_in_files
from revoc_lib.values.day_lists import format_days, parse_day
from revoc_lib.values.days import FIRST_DAY
from verifier_portal.actions import cases, checking, reasons, trusting
from verifier_portal.actions.recent_checks import RecentChecks
from verifier_portal.views import service
from verifier_portal.views.privileges import early_end, privileges_in

pages = Blueprint("checks", __name__)


def days_asked() -> str | None:
    first, last = typed("first_day"), typed("last_day")
    if last and not first:
        raise InputError("missing_value", "Give the first day too.", field="first_day")
    if not first:
        return typed("days") or None
    start = parse_day(first, FIRST_DAY, field="first_day")
    if (end := parse_day(last or first, FIRST_DAY, field="last_day")) < start:
        raise InputError("bad_day", "The last day is before the first.", field="last_day")
    return f"{start}..{end}"


def wants_reasons() -> bool:
    if (chosen := typed("reading")) not in ("", "reasons", "status"):
        raise InputError("bad_choice", "Choose the status only, or with reasons.", field="reading")
    return chosen != "status"


def posted_presentation() -> str:
    # Chosen files outrank text that an earlier attempt left in the box.
    return presentation_in_texts(texts_in_files(uploads("files")) or [typed("code")])


def check_form(error: DaykeyError | None = None, presentation: str = "") -> ResponseReturnValue:
    has_trust = bool(trusting.trusted(service()) or trusting.anchors(service()))
    return form_page("check.html", error, presentation=presentation, has_trust=has_trust)


def recent_checks() -> RecentChecks:
    kept: RecentChecks = current_app.extensions["daykey_checks"]
    return kept


def result_page(
    check: checking.Check,
    *,
    name: str | None = None,
    case_id: str | None = None,
    request_id: str | None = None,
) -> ResponseReturnValue:
    """The check is kept under `name`, so that its evidence is what the page showed."""
    asked, verdict = check.evidence.days, check.verdict
    return render_template(
        "result.html",
        check=check,
        name=name or recent_checks().add(visitor().name, check),
        verdict=verdict,
        pictures=pictures_in(verdict.claims),
        privileges=privileges_in(verdict),
        early_end=early_end(verdict),
        asked=format_days(asked) if asked else "",
        cases=[case for case, _ in cases.all_cases(service())],
        case_id=case_id,
        request_id=request_id,
        was_shown=recent_checks().note_showing(name, request_id),
    )


@pages.route("/", methods=["GET", "POST"])
def home() -> ResponseReturnValue:
    if request.method != "POST":
        return check_form()
    presentation = ""
    try:
        presentation = posted_presentation()
        deposit = "deposit" in request.form.getlist("mode")
        reading = checking.reading_for(reasons=wants_reasons())
        check = checking.check(
            service(), presentation, days=days_asked(), deposit=deposit, reading=reading
        )
    except DaykeyError as error:
        return check_form(error, presentation)
    return redirect(url_for("checks.result", name=recent_checks().add(visitor().name, check)), 303)


@pages.get("/results/<name>")
def result(name: str) -> ResponseReturnValue:
    check = recent_checks().get(visitor().name, name).as_it_stands(service())
    return result_page(check, name=name, case_id=request.args.get("case"))


@pages.post("/results/<name>/reasons")
def read_reasons(name: str) -> ResponseReturnValue:
    first = recent_checks().get(visitor().name, name)
    try:
        name = recent_checks().add(visitor().name, reasons.with_reasons(service(), first))
    except DaykeyError as error:
        flash(prose_text(error.message), "warning")
    return redirect(url_for("checks.result", name=name, case=request.args.get("case")), 303)


@pages.get("/results/<name>/evidence")
def evidence(name: str) -> ResponseReturnValue:
    checked_at = recent_checks().get(visitor().name, name).evidence.checked_at
    data = recent_checks().evidence_file(visitor().name, name)
    return download(data, f"evidence-{checked_at:%Y-%m-%d-%H%M%S}.daykey")
