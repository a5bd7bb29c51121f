"""Running one real service."""

import logging

import click

from daykey.commands.common import ROLE, Run, with_run
from daykey.running import opened, run_until_stopped
from revoc_lib.web.server import check_port_is_free, repeating, serving


@click.command()
@ROLE
@with_run
def serve(run: Run, role: str) -> None:
    """Run one real service until it is stopped."""
    run.data.require_real(role)
    with opened(run.data, role) as service:
        site = service.site
        check_port_is_free(site.host, site.port)
        line = f"Ready: the {role} at {site.url}, listening on {site.host}:{site.port}"

        def warn() -> None:
            for warning in filter(None, service.warnings()):
                logging.getLogger("daykey").warning(warning)

        warn()
        with service.background(), serving(service.app, site), repeating("Warning", 86400, warn):
            run_until_stopped(lambda: run.report({"ready": True, role: site.url}, line))
