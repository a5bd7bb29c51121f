"""Reading one credential's day out of authentic tables. No I/O, and no clock."""

from dataclasses import dataclass

from revoc_lib.hibe.cipher import decrypt
from revoc_lib.hibe.keys import Row
from revoc_lib.status import parts
from revoc_lib.status.cells import MAX_CELLS, newest_ciphertext, open_cells
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import DayRestriction, decode_document
from revoc_lib.status.heads import Head


@dataclass(frozen=True)
class DayTables:
    """A verified head, and the verified contents of the two parts that hold one credential."""

    head: Head
    check: bytes
    revocation: bytes

    def lists(self, secret: DaySecret) -> bool:
        tag = secret.tag()
        return parts.has_tag(self.check, tag) or tag in self.head.changes.tags

    def locked_document(self, secret: DaySecret) -> bytes | None:
        """What lies under the outer lock, if the day holds anything for this secret."""
        shape, salt = self.head.build.shape, self.head.build.salt
        # Every possible slot is tried, so a lost first cell cannot pass for "no document".
        slots = (secret.slot(salt, number, shape.slots) for number in range(MAX_CELLS))
        return newest_ciphertext(
            open_cells(secret, parts.cells_in_slots(self.revocation, shape, slots)),
            open_cells(secret, self.head.changes.cells),
        )

    def restrictions(self, secret: DaySecret, key: Row, holder: int) -> tuple[DayRestriction, ...]:
        ciphertext = self.locked_document(secret)
        if ciphertext is None:
            return ()
        return decode_document(decrypt(key, holder, self.head.day, ciphertext))
