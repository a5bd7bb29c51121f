"""Pages to issue or restrict from a file."""

from dataclasses import replace

from flask import Blueprint, abort, current_app, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from issuer_portal.actions.bulk import restrictions
from issuer_portal.actions.bulk.importing import Outcome
from issuer_portal.actions.bulk.jobs import ROWS_SHOWN, Job, Jobs
from issuer_portal.actions.bulk.offers import columns, offers_csv
from issuer_portal.spreadsheets.dates import DATE_ORDERS
from issuer_portal.spreadsheets.tables import Column, Upload
from issuer_portal.views import current_issuer
from portal_kit.access.sign_in import visitor
from portal_kit.pages.forms import download, form_page, typed, uploads
from portal_kit.wording.exports import to_csv
from revoc_lib import DaykeyError, InputError

pages = Blueprint("bulk", __name__)
pages.context_processor(lambda: {"rows_shown": ROWS_SHOWN})


def _jobs() -> Jobs:
    jobs: Jobs = current_app.extensions["daykey_jobs"]
    return jobs


def _job(job_id: str, *, whole: bool = False) -> Job:
    return _jobs().get(visitor().name, job_id, whole=whole)


def _columns(type_id: str | None) -> list[Column]:
    if type_id is None:
        return list(restrictions.COLUMNS)
    return columns(current_issuer().settings.credential_type(type_id))


def _to_job(job_id: str) -> ResponseReturnValue:
    return redirect(url_for("bulk.show", job_id=job_id), 303)


@pages.route("/bulk", methods=["GET", "POST"])
def start() -> ResponseReturnValue:
    error = None
    if request.method == "POST":
        for name, data in uploads("file")[:1]:
            job = Job(visitor().name, name[:200], typed("type") or None, Upload(data))
            return _to_job(_jobs().add(job))
        error = InputError("missing_value", "Choose a CSV or XLSX file.", field="file")
    return form_page("bulk.html", error, columns=_columns)


@pages.get("/bulk/empty.csv")
def empty_file() -> ResponseReturnValue:
    type_id = request.args.get("type")
    header = [column.name for column in _columns(type_id)]
    return download(to_csv([header]), f"{type_id or 'restrictions'}.csv", "text/csv")


@pages.get("/bulk/<job_id>")
def show(job_id: str) -> ResponseReturnValue:
    job = _job(job_id)
    if job.is_running:
        return render_template("bulk_progress.html", job=job)
    if isinstance(job.result, Outcome):
        return form_page("bulk_result.html", job.result.unpublished, job=job, outcome=job.result)
    try:
        if job.result is not None:
            raise job.result
        outcome = job.read(current_issuer()).preview()
    except DaykeyError as error:
        return form_page("bulk_problem.html", error, job=job)
    return render_template("bulk_result.html", job=job, outcome=outcome)


@pages.post("/bulk/<job_id>")
def answer(job_id: str) -> ResponseReturnValue:
    job = _job(job_id)
    if typed("step") == "confirm":
        _jobs().start(job_id, job)
    elif not job.started:
        if typed("date_order") in DATE_ORDERS:
            job.upload = replace(job.upload, date_order=typed("date_order"))
        if typed("ignore_columns"):
            job.upload = replace(job.upload, ignore_columns=True)
        if typed("encoding"):
            job.upload = replace(job.upload, encoding=typed("encoding"))
        _jobs().save_answers(job_id, job)
    return _to_job(job_id)


@pages.get("/bulk/<job_id>/offers.csv")
def offers(job_id: str) -> ResponseReturnValue:
    job = _job(job_id, whole=True)
    if not isinstance(job.result, Outcome) or job.type_id is None:
        abort(404)
    return download(offers_csv(current_issuer(), job.result), "offers.csv", "text/csv")
