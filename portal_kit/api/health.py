"""Whether a service can do its work, for load balancers and monitors. It names no credential."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from threading import Lock, Thread
from typing import TypeAlias

from flask import Flask
from flask.typing import ResponseReturnValue

from portal_kit.pages.routes import public
from portal_kit.serving.logs import describe

Checks: TypeAlias = Mapping[str, Callable[[], bool]]

DEADLINE_SECONDS = 3


def with_deadline(check: Callable[[], bool]) -> Callable[[], bool]:
    """A frozen database never answers. Callers share one attempt, so threads do not pile up."""
    lock, attempts = Lock(), list[Future[bool]]()

    def attempt(answer: Future[bool]) -> None:
        try:
            answer.set_result(check())
        except Exception as error:
            answer.set_exception(error)

    def bounded() -> bool:
        with lock:
            if not attempts or attempts[0].done():
                attempts[:] = [Future()]
                Thread(target=attempt, args=(attempts[0],), daemon=True).start()
            answer = attempts[0]
        return answer.result(DEADLINE_SECONDS)

    return bounded


def results(checks: Checks) -> dict[str, bool]:
    return {name: _passes(name, check) for name, check in checks.items()}


def _passes(name: str, check: Callable[[], bool]) -> bool:
    try:
        return check()
    except Exception as error:
        logging.getLogger("daykey").error("The health check '%s' failed. %s", name, describe(error))
        return False


def install(app: Flask, checks: Checks) -> None:
    @app.get("/health")
    @public
    def health() -> ResponseReturnValue:
        found = results(checks)
        is_well = all(found.values())
        return {"status": "ok" if is_well else "failing", "checks": found}, 200 if is_well else 503
