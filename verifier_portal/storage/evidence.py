"""The evidence file: a presentation with every signed table that its check read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from revoc_lib import AuthorityParameters, PublicKey, RefusedError, TrustedIssuer, UnavailableError
from revoc_lib.day_lists import format_days, parse_days
from revoc_lib.days import FIRST_DAY
from revoc_lib.encoding import Fields, to_cbor, to_timestamp
from revoc_lib.errors import malformed

FORMAT_VERSION = 1
MAX_EVIDENCE_BYTES = 200 * 1024 * 1024
MAGIC = b"daykey-evidence\n"
_WHAT = "evidence file"


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Also a `TableSource`. Its keys count only against a fingerprint known from elsewhere."""

    presentation: str = field(repr=False)
    verifier: str
    checked_at: datetime
    days: Sequence[date] | None  # The days asked about; None for that day.
    unverified_issuer: TrustedIssuer
    unverified_authority: AuthorityParameters
    files: Mapping[str, bytes] = field(repr=False)  # By path below the tables' address.

    def fetch(self, url: str, max_bytes: int) -> bytes:
        # The trust list may name another address for the tables by now.
        segments = url.split("/")
        data = self.files.get("/".join(segments[-2:] if segments[-1] == "head" else segments[-3:]))
        if data is None or len(data) > max_bytes:
            raise UnavailableError(
                "not_found", "The evidence file does not hold this day's tables."
            )
        return data

    def to_bytes(self) -> bytes:
        issuer = self.unverified_issuer
        data = MAGIC + to_cbor(
            {
                "v": FORMAT_VERSION,
                "presentation": self.presentation,
                "verifier": self.verifier,
                "time": to_timestamp(self.checked_at),
                "days": self.days and format_days(self.days),
                "issuer": issuer.identifier,
                "keys": [key.to_jwk() for key in issuer.keys],
                "tables": issuer.tables_url,
                "authority": self.unverified_authority.to_bytes(),
                "files": dict(self.files),
            }
        )
        _check_size(data)
        return data

    @classmethod
    def from_bytes(cls, data: bytes) -> "Evidence":
        _check_size(data)
        if not data.startswith(MAGIC):
            raise RefusedError(
                "foreign_file", "This is not an evidence file. Choose one that a verifier saved."
            )
        stored = Fields.from_cbor(data.removeprefix(MAGIC), _WHAT)
        stored.require_version(FORMAT_VERSION)
        files = stored.get("files", dict)
        if not all(isinstance(content, bytes) for content in files.values()):
            raise malformed(_WHAT, "one of its tables is not bytes")
        return cls(
            presentation=stored.get("presentation", str),
            verifier=stored.get("verifier", str),
            checked_at=stored.moment("time"),
            days=parse_days(stored.get("days", str), FIRST_DAY) if "days" in stored else None,
            unverified_issuer=TrustedIssuer(
                identifier=stored.get("issuer", str),
                keys=[PublicKey(jwk) for jwk in stored.list_of("keys", dict)],
                tables_url=stored.get("tables", str),
            ),
            unverified_authority=AuthorityParameters(stored.get("authority", bytes)),
            files=files,
        )


def _check_size(data: bytes) -> None:
    if len(data) > MAX_EVIDENCE_BYTES:
        raise RefusedError(
            "too_large",
            f"The evidence is over the limit of {MAX_EVIDENCE_BYTES >> 20} MB. "
            "Make one file for each shorter period.",
        )
