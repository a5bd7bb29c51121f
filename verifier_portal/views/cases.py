"""Pages for cases and their deposits."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.access.sign_in import visitor
from portal_kit.pages.forms import confirmation_page, download, form_page, typed, uploads
from portal_kit.wording.display import count_text
from revoc_lib import DaykeyError, InputError, RefusedError
from revoc_lib.values.day_lists import parse_days
from verifier_portal.actions import cases, deposits, rechecking, reports, scoping
from verifier_portal.views import service
from verifier_portal.views.checks import days_asked, result_page, wants_reasons

pages = Blueprint("cases", __name__)


def _to_case(case_id: str) -> ResponseReturnValue:
    return redirect(url_for("cases.show", case_id=case_id), 303)


def _say_deleted(what: str) -> None:
    flash(f"{what} was deleted{'' if service().database.is_erasing() else ', with its keys'}.")


@pages.get("/cases")
def overview(error: DaykeyError | None = None) -> ResponseReturnValue:
    usual = cases.usual_last_day(service())
    return form_page(
        "cases.html",
        error,
        cases=cases.all_cases(service()),
        usual_last_day=usual,
        issuers=scoping.entry_names(service()),
    )


@pages.post("/cases")
def create() -> ResponseReturnValue:
    try:
        days = days_asked() or "today"
        case = cases.open_case(
            service(),
            visitor().name,
            typed("name"),
            typed("keep_until"),
            days,
            request.form.getlist("issuers"),
            reasons=wants_reasons(),
        )
    except InputError as error:
        return overview(error)
    return _to_case(case.id)


@pages.get("/cases/<case_id>")
def show(
    case_id: str, error: DaykeyError | None = None, intake: deposits.Intake | None = None
) -> ResponseReturnValue:
    rows = deposits.deposits_of(service(), case_id)
    case, now = cases.find_case(service(), case_id), service().clock()
    return form_page(
        "case.html",
        error,
        case=case,
        asked=parse_days(case.days_asked, cases.today(service())),
        answers={row.id: reports.answer(case, row, now) for row in rows},
        deposits=rows,
        changes=reports.changes(rows),
        intake=intake,
    )


@pages.post("/deposits")
def deposit() -> ResponseReturnValue:
    case_id, text = typed("case"), typed("code").strip()
    files = uploads("files") or ([("Scanned or pasted", text.encode())] if text else [])
    try:
        intake = deposits.deposit_files(service(), case_id, files)
    except InputError as error:
        return show(case_id, error)
    if intake.added:
        flash(f"{count_text(intake.added, 'presentation')} deposited.")
    if intake.repeated:
        flash(f"{count_text(intake.repeated, 'presentation')} already in this case.", "info")
    if not intake.refused:
        return _to_case(case_id)
    message = f"{count_text(len(intake.refused), 'item')} could not be deposited."
    return show(case_id, RefusedError("not_deposited", message), intake)


@pages.post("/cases/<case_id>/check")
def check_now(case_id: str) -> ResponseReturnValue:
    rechecking.check_deposits(service(), cases.find_case(service(), case_id).id)
    flash("Every deposit has been checked again.")
    return _to_case(case_id)


@pages.post("/cases/<case_id>/keep")
def keep(case_id: str) -> ResponseReturnValue:
    try:
        cases.keep_until(service(), case_id, typed("keep_until"))
    except InputError as error:
        return show(case_id, error)
    flash("The case's last day is changed.")
    return _to_case(case_id)


@pages.get("/cases/<case_id>/days.csv")
def export(case_id: str) -> ResponseReturnValue:
    case = cases.find_case(service(), case_id)
    data = reports.as_csv(case, deposits.deposits_of(service(), case_id), service().clock())
    return download(data, f"case-{case_id}.csv", "text/csv")


@pages.route("/cases/<case_id>/delete", methods=["GET", "POST"])
def delete(case_id: str) -> ResponseReturnValue:
    if request.method == "POST":
        _say_deleted(cases.delete_case(service(), case_id).name)
        return redirect(url_for(".overview"), 303)
    return confirmation_page(
        act="Delete this case",
        consequences=[
            f"{cases.find_case(service(), case_id).name} will be deleted with its deposits, their "
            "keys and their results. None of their days can be read here again.",
            "Export the CSV first if you need a record.",
        ],
        back=url_for(".show", case_id=case_id),
    )


@pages.get("/cases/<case_id>/deposits/<deposit_id>")
def show_deposit(case_id: str, deposit_id: str) -> ResponseReturnValue:
    row = deposits.find_deposit(service(), case_id, deposit_id)
    case = cases.find_case(service(), case_id)
    days = reports.days_asked(case, row, service().clock())
    reported = {*days, *(entry.day for entry in row.days)}
    check = rechecking.check_in(service(), case, row.presentation, reported)
    return result_page(check.judging(days), case_id=case_id)


@pages.route("/cases/<case_id>/deposits/<deposit_id>/delete", methods=["GET", "POST"])
def delete_deposit(case_id: str, deposit_id: str) -> ResponseReturnValue:
    title = reports.title_of(deposits.find_deposit(service(), case_id, deposit_id))
    if request.method == "POST":
        deposits.delete_deposit(service(), case_id, deposit_id)
        _say_deleted("The deposit")
        return _to_case(case_id)
    return confirmation_page(
        act="Delete this deposit",
        consequences=[f"The deposit of {title} will be deleted with its keys and its results."],
        back=url_for(".show", case_id=case_id),
    )
