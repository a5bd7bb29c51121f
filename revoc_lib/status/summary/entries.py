"""What a summary head says of the credentials that its summary would misread."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from revoc_lib.status.day_values import ENTRY_BYTES, DaySecret
from revoc_lib.status.summary.files import Standing
from revoc_lib.values.encoding import chunks
from revoc_lib.values.errors import malformed

NONCE_BYTES = 16
ENTRIES_STEP = 16
MAX_ENTRIES = 512


@dataclass(frozen=True)
class Entries:
    """Each is a keyed hash of a status, so without the day's value it is like the padding."""

    nonce: bytes
    sealed: tuple[bytes, ...]

    @classmethod
    def seal(cls, standings: Mapping[DaySecret, Standing]) -> "Entries":
        """Under a new nonce, padded, and sorted, which is a shuffle."""
        nonce = secrets.token_bytes(NONCE_BYTES)
        sealed = [secret.entry(nonce, standing) for secret, standing in standings.items()]
        padding = -len(sealed) % ENTRIES_STEP if sealed else ENTRIES_STEP
        sealed += chunks(secrets.token_bytes(padding * ENTRY_BYTES), ENTRY_BYTES)
        return cls(nonce, tuple(sorted(sealed)))

    def read(self, secret: DaySecret) -> Standing | None:
        found = [one for one in Standing if secret.entry(self.nonce, one) in self.sealed]
        if len(found) > 1:
            raise malformed("summary head", "it gives one credential two statuses")
        return found[0] if found else None
