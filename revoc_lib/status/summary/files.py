"""A summary's files, and reading one credential's status out of them."""

import hashlib
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

from revoc_lib.status import merkle
from revoc_lib.status.documents import DayRestriction, Kind
from revoc_lib.status.summary.ribbon import START_BYTES, WIDTH, WIDTH_BYTES, Ribbon
from revoc_lib.values.encoding import chunks, label, require_version
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
MAX_FILE_BYTES = 4 * 1024 * 1024
MAX_FINGERPRINT_BITS = 16
SALT_BYTES = 16
STANDING_BITS = 2
FINGERPRINT = slice(WIDTH_BYTES + START_BYTES, WIDTH_BYTES + START_BYTES + 2)  # Of a key's hash.
_HEADER = struct.Struct(f">{SALT_BYTES}sBII")  # salt, fingerprint bits, each table's rows
_WHAT = "day summary"


class Standing(IntEnum):
    """A status as a summary stores it. The higher is the graver."""

    VALID = 0
    CONDITIONED = 1
    SUSPENDED = 2
    REVOKED = 3


def standing_of(restrictions: Sequence[DayRestriction], *, is_final: bool) -> Standing:
    """A day is judged as it stands while it lasts, and by any time of it once it has ended."""
    counted = (item for item in restrictions if is_final or not item.lifted_at)
    return max((Standing[Kind(item.kind).name] for item in counted), default=Standing.VALID)


def hash_prefix(salt: bytes, table: int) -> bytes:
    """A key's hash is the SHA-512 of this and a mark."""
    return label("summary-row") + salt + bytes([table])


def fingerprint_of(key_hash: bytes, bits: int) -> int:
    return int.from_bytes(key_hash[FINGERPRINT]) % (1 << bits)


@dataclass(frozen=True)
class Summary:
    """Of all credentials, or of those whose ids start alike. It is exact for the live ones."""

    salt: bytes
    fingerprints: Ribbon  # Of the restricted.
    standings: Ribbon  # Of all whose fingerprint matches.

    def read(self, mark: bytes) -> Standing:
        first = hashlib.sha512(hash_prefix(self.salt, 0) + mark).digest()
        if self.fingerprints.read(first) != fingerprint_of(first, len(self.fingerprints.columns)):
            return Standing.VALID
        second = hashlib.sha512(hash_prefix(self.salt, 1) + mark).digest()
        return Standing(self.standings.read(second))

    def to_bytes(self) -> bytes:
        first, second = self.fingerprints, self.standings
        header = _HEADER.pack(self.salt, len(first.columns), first.rows, second.rows)
        return b"".join([header, *first.columns, *second.columns])

    @classmethod
    def from_bytes(cls, content: bytes) -> "Summary":
        if len(content) < _HEADER.size:
            raise malformed(_WHAT, "it is cut short")
        salt, bits, *rows = _HEADER.unpack_from(content)
        if bits > MAX_FINGERPRINT_BITS or any(count < WIDTH or count % 8 for count in rows):
            raise malformed(_WHAT, "its tables have an impossible shape")
        middle = _HEADER.size + bits * rows[0] // 8
        if len(content) != middle + STANDING_BITS * rows[1] // 8:
            raise malformed(_WHAT, "its size is not that of its tables")
        first, second = content[_HEADER.size : middle], content[middle:]
        return cls(
            salt,
            Ribbon(rows[0], chunks(first, rows[0] // 8)),
            Ribbon(rows[1], chunks(second, rows[1] // 8)),
        )


@dataclass(frozen=True)
class SummaryBuild:
    """One making of a day's summary, in 2^bits files, which lie beside the parts of `folder`."""

    folder: bytes
    bits: int
    root: bytes

    def path(self, day: date, index: int) -> str:
        return f"{day}/{self.folder.hex()}/summary-{index}"

    def verified(self, data: bytes, index: int) -> Summary:
        """The summary in a file, if it is the one at this index under the root."""
        return Summary.from_bytes(self.signed_content(data, index))

    def signed_content(self, data: bytes, index: int) -> bytes:
        """What the issuer put at this index, whether or not it is a summary."""
        proof_end = 1 + self.bits * merkle.HASH_BYTES
        if not proof_end < len(data) <= MAX_FILE_BYTES:
            raise malformed(_WHAT, "it is cut short, or far too long")
        require_version(data[0], FORMAT_VERSION, _WHAT)
        proof, content = chunks(data[1:proof_end], merkle.HASH_BYTES), data[proof_end:]
        if merkle.root_from_proof(_leaf_hash(index, content), index, proof) != self.root:
            raise malformed(_WHAT, "it is not the one that the issuer signed")
        return content


def _leaf_hash(index: int, content: bytes) -> bytes:
    return hashlib.sha256(label("summary-file") + index.to_bytes(4) + content).digest()


def summary_files(
    day: date, folder: bytes, contents: Sequence[bytes]
) -> tuple[SummaryBuild, dict[str, bytes]]:
    """From the 2^bits summaries in order: their build, and its files by path."""
    root, proofs = merkle.root_and_proofs([_leaf_hash(*leaf) for leaf in enumerate(contents)])
    build = SummaryBuild(folder, merkle.depth_for(len(contents)), root)
    return build, {
        build.path(day, index): bytes([FORMAT_VERSION]) + b"".join(proof) + content
        for index, (content, proof) in enumerate(zip(contents, proofs, strict=True))
    }
