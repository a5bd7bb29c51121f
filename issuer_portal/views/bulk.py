"""Pages to issue or restrict from a file."""

from dataclasses import replace
from io import BytesIO
from typing import IO

from flask import Blueprint, abort, current_app, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from issuer_portal.actions.bulk import restrictions
from issuer_portal.actions.bulk.columns import Help, takes_pictures, usual_columns
from issuer_portal.actions.bulk.importing import Outcome
from issuer_portal.actions.bulk.jobs import ROWS_SHOWN, Job, Jobs
from issuer_portal.actions.bulk.offers import offers_csv
from issuer_portal.settings import CredentialType
from issuer_portal.spreadsheets.dates import DATE_ORDERS
from issuer_portal.spreadsheets.grids import too_large
from issuer_portal.spreadsheets.tables import MAX_FILE_BYTES, Upload
from issuer_portal.views import current_issuer
from portal_kit.access.sign_in import visitor
from portal_kit.pages.forms import download, form_page, typed
from portal_kit.wording.exports import to_csv
from revoc_lib import DaykeyError, InputError

ZIP_MEGABYTES = 1000

pages = Blueprint("bulk", __name__)
pages.context_processor(lambda: {"rows_shown": ROWS_SHOWN, "zip_megabytes": ZIP_MEGABYTES})


def _jobs() -> Jobs:
    jobs: Jobs = current_app.extensions["daykey_jobs"]
    return jobs


def _job(job_id: str, *, whole: bool = False) -> Job:
    return _jobs().get(visitor().name, job_id, whole=whole)


def _kind(type_id: str) -> CredentialType:
    return current_issuer().settings.credential_type(type_id)


def _columns(type_id: str | None) -> list[Help]:
    if type_id is None:
        return [Help(column.name, column.required, "") for column in restrictions.COLUMNS]
    return usual_columns(_kind(type_id))


def _sheet() -> tuple[str, Upload]:
    if not (file := request.files.get("file")) or not file.filename:
        raise InputError("missing_value", "Choose a CSV or XLSX file.", field="file")
    if len(data := file.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise too_large(f"The file is over the limit of {MAX_FILE_BYTES >> 20} MB")
    return file.filename[:200], Upload(data)


def _zip(type_id: str | None) -> IO[bytes] | None:
    if not (file := request.files.get("pictures")):
        return None
    if not type_id or not takes_pictures(_kind(type_id)):
        raise InputError(
            "bad_request",
            "What you chose has no pictures. Choose another type, or leave the ZIP out.",
            field="pictures",
        )
    stream, file.stream = file.stream, BytesIO()  # The request's end would close it.
    return stream


def _to_job(job_id: str) -> ResponseReturnValue:
    return redirect(url_for("bulk.show", job_id=job_id), 303)


@pages.route("/bulk", methods=["GET", "POST"])
def start() -> ResponseReturnValue:
    error = None
    if request.method == "POST":
        type_id = typed("type") or None
        try:
            name, upload = _sheet()
            if type_id:  # Before a ZIP is decoded for nothing.
                current_issuer().require_fitting_key(_kind(type_id))
            return _to_job(_jobs().add(Job(visitor().name, name, type_id, upload), _zip(type_id)))
        except InputError as refusal:
            error = refusal
    has_pictures = any(map(takes_pictures, current_issuer().settings.types.values()))
    return form_page("bulk.html", error, columns=_columns, has_pictures=has_pictures)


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
        outcome = _jobs().read(job).preview()
    except DaykeyError as error:
        return form_page("bulk_problem.html", error, job=job)
    return render_template("bulk_result.html", job=job, outcome=outcome)


@pages.post("/bulk/<job_id>")
def answer(job_id: str) -> ResponseReturnValue:
    job = _job(job_id)
    if typed("step") == "confirm":
        _jobs().start(job_id, job)
    elif typed("step") == "correct":  # Another sheet for the same portraits.
        try:
            name, upload = _sheet()
        except InputError as error:
            return form_page("bulk_problem.html", error, job=job)
        return _to_job(_jobs().add(Job(job.actor, name, job.type_id, upload, job.album)))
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
