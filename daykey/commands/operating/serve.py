"""Running one real service."""

import logging
import os
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from daykey.commands.inputs import ROLE
from daykey.invocation import Run, with_run
from daykey.roles import METRICS_FOLDER, Role, opened, run_until_stopped
from portal_kit.serving.background import repeating
from portal_kit.serving.logs import log_to_standard_error
from portal_kit.serving.server import check_port_is_free, serving
from portal_kit.serving.workers import serving_in_workers
from portal_kit.settings import Site
from revoc_lib import InputError

_LOOPBACK = "127.0.0.1"


@click.command()
@ROLE
@click.option(
    "--workers",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Issuer, verifier: serve the web from N processes under gunicorn.",
)
@click.option(
    "--web-only",
    is_flag=True,
    help="Issuer, verifier: leave publishing and watching to another host.",
)
@click.option(
    "--metrics-port",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="Serve Prometheus metrics on this port of 127.0.0.1.",
)
@with_run
def serve(
    run: Run, role: str, workers: int | None, web_only: bool, metrics_port: int | None
) -> None:
    """Run one real service until it is stopped."""
    run.data.require_real(role)
    if (workers or web_only) and role not in ("issuer", "verifier"):
        raise click.UsageError("Only an issuer or a verifier can run as several processes.")
    if workers:
        if os.name != "posix":
            raise click.UsageError("--workers needs gunicorn, which does not run on Windows.")
        _require_extra("--workers", "gunicorn")
    if metrics_port:
        _require_extra("--metrics-port", "prometheus_client")
    log_to_standard_error()
    with opened(run.data, role) as service, ExitStack() as running:
        site = service.site
        check_port_is_free(site.host, site.port)
        line = f"Ready: the {role} at {site.url}, listening on {site.host}:{site.port}"

        def warn() -> None:
            for warning in filter(None, service.warnings()):
                logging.getLogger("daykey").warning(warning)

        warn()
        counts = _serve_metrics(running, service, metrics_port, workers) if metrics_port else None
        if web_only:
            service.check_web_only()
        else:
            running.enter_context(service.background())
        has_ended = None
        if workers:
            arguments = [str(run.data.path.absolute()), role]
            has_ended = running.enter_context(
                serving_in_workers(
                    site, workers, "daykey.web_workers", arguments, {METRICS_FOLDER: counts or ""}
                )
            )
        else:
            running.enter_context(serving(service.app, site))
        running.enter_context(repeating("Warning", 86400, warn))
        run_until_stopped(lambda: run.report({"ready": True, role: site.url}, line), has_ended)


def _require_extra(option: str, module: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            "missing_extra",
            f"{option} needs Daykey's 'server' extra. In Daykey's folder, run: "
            "pip install '.[server]'",
        )


def _serve_metrics(running: ExitStack, service: Role, port: int, workers: int | None) -> str | None:
    """Returns the folder in which web workers are to count, if there are any."""
    from portal_kit.api import metrics

    counts = running.enter_context(TemporaryDirectory(prefix="daykey-")) if workers else None
    served = Path(counts) if counts else service.app
    app = metrics.create_app(service.checks, service.gauges, served, service.counted)
    running.enter_context(serving(app, Site("", f"http://{_LOOPBACK}:{port}", _LOOPBACK, port)))
    return counts
