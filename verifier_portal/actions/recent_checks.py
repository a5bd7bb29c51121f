"""Checks kept for an hour, so that a result can be reloaded and its evidence saved."""

from dataclasses import asdict, replace
from typing import Any

from revoc_lib import Attachment, DayResult, Kind, RefusedError, Status, Verdict
from revoc_lib.status.documents import DayRestriction
from revoc_lib.web.recent import Recent
from verifier_portal.actions.checking import Check
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import Evidence
from verifier_portal.storage.models import CaseRow, DepositRow

_MOST = 50
_GONE = "This result is no longer kept. Check it again."


class RecentChecks:
    """They hold day keys, so all are erased with any case or deposit, whoever deletes it."""

    def __init__(self, service: VerifierService) -> None:
        store, secret = service.database.shared, service.folder.session_key()
        sources = (CaseRow.__tablename__, DepositRow.__tablename__)
        self._results = Recent(store, secret, "result", _MOST, _GONE, sources)
        self._evidence = Recent(store, secret, "evidence", _MOST, _GONE, sources)

    def add(self, owner: str, check: Check) -> str:
        # The tables can be many megabytes, and the page only counts them.
        outline = replace(check.evidence, files=dict.fromkeys(check.evidence.files, b""))
        packed = {"verdict": asdict(check.verdict), "evidence": outline.to_bytes()}
        name = self._results.add(owner, vars(check) | packed)
        try:
            self._evidence.put(owner, name, check.evidence.to_bytes())
        except RefusedError as error:
            self._evidence.put(owner, name, [error.code, error.message])
        return name

    def get(self, owner: str, name: str) -> Check:
        """Without the content of its tables."""
        kept = self._results.get(owner, name)
        verdict, evidence = _verdict(kept.pop("verdict")), Evidence.from_bytes(kept.pop("evidence"))
        return Check(verdict=verdict, evidence=evidence, **kept)

    def evidence_file(self, owner: str, name: str) -> bytes:
        kept = self._evidence.get(owner, name)
        if not isinstance(kept, bytes):
            raise RefusedError(*kept)
        return kept


def _verdict(kept: dict[str, Any]) -> Verdict:
    days = {day: _day_result(result) for day, result in kept.pop("days").items()}
    return Verdict(days=days, **kept)


def _day_result(kept: dict[str, Any]) -> DayResult:
    restrictions = tuple(map(_restriction, kept.pop("restrictions")))
    return DayResult(status=Status(kept.pop("status")), restrictions=restrictions, **kept)


def _restriction(kept: dict[str, Any]) -> DayRestriction:
    kind, file = Kind(kept.pop("kind")), kept.pop("attachment")
    return DayRestriction(kind=kind, attachment=file and Attachment(**file), **kept)
