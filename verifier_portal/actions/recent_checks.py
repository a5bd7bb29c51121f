"""Checks kept for an hour, so that a result can be reloaded and its evidence saved."""

from dataclasses import asdict, replace
from itertools import accumulate

from msgspec import convert

from portal_kit.storage.sealed_items import KEPT_SECONDS, SealedItems
from revoc_lib import Verdict
from revoc_lib.values.errors import NotFoundError
from verifier_portal.actions.checking import Check
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import Evidence, check_size
from verifier_portal.storage.models import CaseRow, DepositRow

KEY_TABLES = (CaseRow.__tablename__, DepositRow.__tablename__)
_MOST = 50
_REQUEST_SECONDS = 25 * 3600  # Longer than a request is kept.
_COPIED_BYTES = 8 * 1024 * 1024  # Also the most that a status list may have.
_GONE = "This result is no longer kept. Check it again."


class RecentChecks:
    """They hold day keys, so all are erased with any case or deposit, whoever deletes it."""

    def __init__(self, service: VerifierService) -> None:
        store, secret = service.database.shared, service.folder.session_key()
        self._memory = service.memory
        self._store = store
        self._results = SealedItems(store, secret, "result", _MOST, _GONE, KEY_TABLES)
        self._evidence = SealedItems(store, secret, "evidence", _MOST, _GONE, KEY_TABLES)

    def add(self, owner: str, check: Check) -> str:
        # The tables can be many megabytes, and the page only counts them.
        outline = replace(check.evidence, files=dict.fromkeys(check.evidence.files, b""))
        packed = {"verdict": asdict(check.verdict), "evidence": outline.to_bytes()}
        name = self._results.add(owner, vars(check) | packed)
        # The newest files can be replaced within the hour. The rest stay in the verifier's memory.
        files = check.evidence.files
        totals = zip(files.items(), accumulate(map(len, files.values())), strict=True)
        copied = {path: data if total <= _COPIED_BYTES else b"" for (path, data), total in totals}
        abridged = replace(check.evidence, files=copied).to_bytes()
        self._evidence.put(owner, name, [check.verdict.issuer, check.evidence.size, abridged])
        return name

    def get(self, owner: str, name: str) -> Check:
        """Without the content of its tables."""
        kept = self._results.get(owner, name)
        verdict = convert(kept.pop("verdict"), Verdict)
        evidence = Evidence.from_bytes(kept.pop("evidence"))
        return Check(verdict=verdict, evidence=evidence, **kept)

    def note_showing(self, name: str | None, request_id: str | None) -> bool:
        """Whether this result or answer was shown before, and so is an earlier holder's."""
        if request_id:
            return self._store.hit("shown", request_id, _REQUEST_SECONDS) > 1
        if name is None:  # A case's deposit, which is checked at each showing.
            return False
        if self._store.read("shown", name):
            return True
        self._store.put("shown", name, b"", KEPT_SECONDS, KEY_TABLES)
        return False

    def evidence_file(self, owner: str, name: str) -> bytes:
        issuer, size, abridged = self._evidence.get(owner, name)
        check_size(size)
        if size > _COPIED_BYTES:
            self._memory.cache.clear()  # The file needs that room.

        def load(path: str) -> bytes:
            if (data := self._memory.file(issuer, path)) is None:
                self._memory.cache.clear()  # So that the next check fetches it, and keeps it.
                raise NotFoundError("no_longer_kept", _GONE)
            return data

        return Evidence.from_bytes(abridged).to_bytes(load)
