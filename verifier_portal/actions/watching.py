"""All that a running verifier does by itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from portal_kit.serving.background import now_and_every, repeating
from revoc_lib.verification.memory.store import CODE_MARGIN
from verifier_portal.actions.cases import delete_expired
from verifier_portal.actions.learning import LONGEST_WAIT_SECONDS, ask_issuers
from verifier_portal.actions.mirroring import syncing
from verifier_portal.actions.rechecking import check_deposits
from verifier_portal.actions.requesting import delete_old_requests
from verifier_portal.actions.revocation_lists import fetch_lists
from verifier_portal.service import VerifierService


@contextmanager
def watching(service: VerifierService) -> Iterator[None]:
    """Learn of ended keys, sync a mirror, check deposits and delete what has expired."""

    def round_of_work() -> None:
        delete_expired(service)
        delete_old_requests(service)
        now = service.steady.now()
        if service.mirror is None:
            service.memory.drop_superseded()
        parts_before = None if service.mirror else now - timedelta(days=service.cache_days)
        service.memory.prune(parts_before, now - CODE_MARGIN)
        check_deposits(service)

    seconds = min(service.watch_seconds, LONGEST_WAIT_SECONDS)
    with (
        now_and_every("Asking issuers about their keys", seconds, partial(ask_issuers, service)),
        now_and_every("Fetching revocation lists", seconds, partial(fetch_lists, service)),
        syncing(service),
        repeating("Watching cases", service.watch_seconds, round_of_work),
    ):
        yield
