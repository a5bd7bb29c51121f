"""Prometheus metrics. None moves with a restriction, or differs between two verdicts.

So there are no timings, no statuses below 500, and no count of what operators do.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias
from wsgiref.types import WSGIApplication

from flask import Flask, Response, request
from prometheus_client import CollectorRegistry, Counter, make_wsgi_app
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from sqlalchemy.exc import DBAPIError

from portal_kit.api import health
from revoc_lib.values.errors import DaykeyError

# By name: the help text, and how to read the value.
Gauges: TypeAlias = Mapping[str, tuple[str, Callable[[], float | None]]]


def count_requests(app: Flask, blueprints: Collection[str], registry: Any = None) -> None:
    """Without a registry, the counts go to the files in PROMETHEUS_MULTIPROC_DIR."""
    requests = Counter("daykey_requests", "Requests by programs.", registry=registry)
    errors = Counter("daykey_server_errors", "Those answered with 5xx.", registry=registry)

    @app.after_request
    def count(response: Response) -> Response:
        if request.blueprint in blueprints:
            requests.inc()
            errors.inc(response.status_code >= 500)
        return response


class _State(Collector):
    """Read at each scrape, so it is the same whichever process did the work."""

    def __init__(self, checks: health.Checks, gauges: Gauges) -> None:
        self._checks = checks
        self._gauges = gauges

    def collect(self) -> Iterator[GaugeMetricFamily]:
        found = health.results(self._checks)
        yield GaugeMetricFamily("daykey_healthy", "1 if all checks pass.", all(found.values()))
        checks = GaugeMetricFamily("daykey_check_passes", "Each health check.", labels=["check"])
        for name, passes in found.items():
            checks.add_metric([name], passes)
        yield checks
        if not found.get("database", True):
            return  # A gauge could wait on it for ever.
        for name, (meaning, read) in self._gauges.items():
            with suppress(DaykeyError, DBAPIError, OSError):  # The checks have told of it.
                if (value := read()) is not None:
                    yield GaugeMetricFamily(f"daykey_{name}", meaning, value)


def create_app(
    checks: health.Checks, gauges: Gauges, served: Flask | Path, blueprints: Collection[str]
) -> WSGIApplication:
    """`served` is the app in this process, or the folder in which web workers count."""
    registry = CollectorRegistry()
    registry.register(_State(checks, gauges))
    if isinstance(served, Path):
        MultiProcessCollector(registry, str(served))  # type: ignore[no-untyped-call]
    else:
        count_requests(served, blueprints, registry)
    app: WSGIApplication = make_wsgi_app(registry)
    return app
