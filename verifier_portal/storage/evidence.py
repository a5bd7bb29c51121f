"""The evidence file: a presentation with every signed table that its check read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from io import SEEK_END, BytesIO
from typing import Any, BinaryIO

import cbor2

from revoc_lib import (
    AuthorityParameters,
    Policy,
    PublicKey,
    RefusedError,
    TrustAnchor,
    TrustedIssuer,
    TrustedRoot,
    UnavailableError,
)
from revoc_lib.credentials.credential import TableEntry
from revoc_lib.credentials.formats import read_presented
from revoc_lib.qr.files import EVIDENCE_MAGIC
from revoc_lib.trust import key_periods
from revoc_lib.trust.policy import entry_for
from revoc_lib.values.day_lists import format_days, parse_days
from revoc_lib.values.days import FIRST_DAY
from revoc_lib.values.encoding import Fields, read_cbor, to_cbor, to_timestamp
from revoc_lib.values.errors import malformed
from revoc_lib.verification.decision.days import Reading
from revoc_lib.verification.decision.issuers import Issued
from revoc_lib.verification.decision.ordinary import STATUS_LIST
from revoc_lib.verification.memory.head_files import HeadsFile

FORMAT_VERSION = 1
WITH_READING_VERSION = 2  # Only where it is needed, so that released readers open the rest.
MAX_EVIDENCE_BYTES = 200 * 1024 * 1024
_CBOR_MAP = 5
_WHAT = "evidence file"


def policy_behind(issued: Issued) -> Policy:
    """The part of a policy that bears on one credential."""
    trust, entry = issued.trust, issued.credential.terms.status
    named = entry.authority_fingerprint if isinstance(entry, TableEntry) else None
    return Policy(
        issuers=[trust.issuer] if trust.issuer.keys or trust.issuer.periods else [],
        authorities=[a for a in trust.policy.authorities if a.fingerprint == named],
        roots=trust.roots if entry is not None or not issued.signatory.is_pinned else [],
    )


def _policy_fields(policy: Policy) -> dict[str, Any]:
    def described(issuer: TrustedIssuer) -> dict[str, Any]:
        periods = {key_periods.MEMBER: key_periods.periods_to_json(issuer.periods)}
        keys = [key.to_jwk() for key in issuer.keys]
        return {"issuer": issuer.identifier, "keys": keys, **(periods if issuer.periods else {})}

    return {
        "issuers": [described(issuer) for issuer in policy.issuers],
        "authorities": [authority.to_bytes() for authority in policy.authorities],
        "anchors": [root.anchor.to_bytes() for root in policy.roots],
    }


def _read_policy(stored: Fields) -> Policy:
    issuers = [
        TrustedIssuer(
            identifier=entry.get("issuer", str),
            keys=[PublicKey(jwk) for jwk in entry.list_of("keys", dict)],
            periods=key_periods.read_periods(entry, most=None),
        )
        for entry in (Fields(item, _WHAT) for item in stored.list_of("issuers", dict))
    ]
    return Policy(
        issuers=issuers,
        authorities=[AuthorityParameters(data) for data in stored.list_of("authorities", bytes)],
        roots=[TrustedRoot(TrustAnchor(data)) for data in stored.list_of("anchors", bytes)],
    )


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Also a `TableSource`. Its keys count only against a fingerprint known from elsewhere."""

    presentation: str = field(repr=False)
    verifier: str
    client_ids: Sequence[str]
    checked_at: datetime
    days: Sequence[date] | None  # The days asked about; None for that day.
    unverified_policy: Policy
    files: Mapping[str, bytes] = field(repr=False)  # By path below the tables' address.
    reading: Reading = Reading.TABLES

    @property
    def size(self) -> int:
        return sum(map(len, self.files.values()))

    def fetch(self, url: str, max_bytes: int) -> bytes:
        # The trust list may name another address for the tables by now.
        segments = url.split("/")
        is_main_head = segments[-1] == "head" and segments[-2] != "summary"
        path = "/".join(segments[-2:] if is_main_head else segments[-3:])
        data = self.files.get(STATUS_LIST) or self.files.get(path)
        if data is None or len(data) > max_bytes:
            raise UnavailableError(
                "not_found", "The evidence file does not hold this day's tables."
            )
        return data

    def heads(self) -> HeadsFile:
        """What it shows of the issuer, without the presentation."""
        name = read_presented(self.presentation).claimed_issuer
        policy = self.unverified_policy
        heads = [data for path, data in self.files.items() if str(path).endswith("/head")]
        return HeadsFile(entry_for(policy, name), [root.anchor for root in policy.roots], heads)

    def to_bytes(self, load: Callable[[str], bytes] | None = None) -> bytes:
        """`load` gives the files that are empty here. They are read and written one by one."""
        check_size(self.size)
        fields = {
            "v": FORMAT_VERSION,
            "presentation": self.presentation,
            "verifier": self.verifier,
            "client_ids": list(self.client_ids),
            "time": to_timestamp(self.checked_at),
            "days": self.days and format_days(self.days),
            **_policy_fields(self.unverified_policy),
        }
        if self.reading is not Reading.TABLES:
            fields |= {"v": WITH_READING_VERSION, "reading": self.reading.value}
        stream = BytesIO()
        stream.write(EVIDENCE_MAGIC + _map_start(len(fields) + 1))
        stream.writelines(to_cbor(name) + to_cbor(value) for name, value in fields.items())
        stream.write(to_cbor("files") + _map_start(len(self.files)))
        for path, data in self.files.items():
            stream.writelines([to_cbor(path), to_cbor(load(path) if load and not data else data)])
            check_size(stream.tell())
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Evidence":
        return cls.read(BytesIO(data))

    @classmethod
    def read(cls, stream: BinaryIO) -> "Evidence":
        """Straight from a file, so that its tables are in memory only once."""
        check_size(stream.seek(0, SEEK_END))
        stream.seek(0)
        if stream.read(len(EVIDENCE_MAGIC)) != EVIDENCE_MAGIC:
            raise RefusedError(
                "foreign_file", "This is not an evidence file. Choose one that a verifier saved."
            )
        stored = Fields(read_cbor(stream, _WHAT), _WHAT)
        reading = _read_reading(stored)
        files = stored.get("files", dict)
        if not all(isinstance(content, bytes) for content in files.values()):
            raise malformed(_WHAT, "one of its tables is not bytes")
        return cls(
            presentation=stored.get("presentation", str),
            verifier=stored.get("verifier", str),
            client_ids=stored.list_of("client_ids", str),
            checked_at=stored.moment("time"),
            days=parse_days(stored.get("days", str), FIRST_DAY) if "days" in stored else None,
            unverified_policy=_read_policy(stored),
            files=files,
            reading=reading,
        )


def _read_reading(stored: Fields) -> Reading:
    if stored.raw.get("v") != WITH_READING_VERSION:
        stored.require_version(FORMAT_VERSION)
        return Reading.TABLES
    try:
        return Reading(stored.get("reading", str))
    except ValueError:
        raise malformed(_WHAT, "it names an unknown way to read the days") from None


def _map_start(pairs: int) -> bytes:
    stream = BytesIO()
    cbor2.CBOREncoder(stream).encode_length(_CBOR_MAP, pairs)
    return stream.getvalue()


def check_size(size: int) -> None:
    if size > MAX_EVIDENCE_BYTES:
        raise RefusedError(
            "too_large",
            f"The evidence is over the limit of {MAX_EVIDENCE_BYTES >> 20} MB. "
            "Make one file for each shorter period.",
        )
