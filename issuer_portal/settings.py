"""The issuer's settings, with its credential types."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from issuer_portal.storage.models import Method
from portal_kit.settings import SettingsTable, Site
from portal_kit.shapes import between, like
from portal_kit.wording.text import clean_text, humanise
from revoc_lib import InputError
from revoc_lib.credentials.credential import RESERVED_CLAIMS
from revoc_lib.values.days import zone_named

MAX_CLAIMS = 40
MAX_CLAIM_CHARS = 300
_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")
_SCHEDULER = like("tls://HOST:8786", r"(tcp|tls)://[^/@\s]+:[0-9]{1,5}")
_BUCKET = like("s3://BUCKET/tables", r"s3://[a-z0-9][a-z0-9.-]+(/[\w.-]+)*/?")


class ClaimKind(StrEnum):
    TEXT = "text"
    DATE = "date"


@dataclass(frozen=True)
class Claim:
    name: str
    label: str
    kind: ClaimKind = ClaimKind.TEXT
    required: bool = True

    @property
    def is_date(self) -> bool:
        return self.kind is ClaimKind.DATE

    def clean(self, text: str) -> str:
        field = f"claim-{self.name}"
        text = clean_text(
            text, field=field, label=self.label, longest=MAX_CLAIM_CHARS, required=self.required
        )
        if self.is_date and text and not _is_iso_date(text):
            raise InputError(
                "bad_date",
                f"{self.label} '{text[:40]}' is not a date. Write it as 1990-12-31.",
                field=field,
            )
        return text


def _is_iso_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


@dataclass(frozen=True)
class CredentialType:
    id: str
    name: str
    vct: str
    claims: Mapping[str, Claim]
    status: Method = Method.CHECK_TABLE
    valid_days: Annotated[int, between(1, 36525)] = 3653

    @property
    def has_day_tables(self) -> bool:
        return self.status is not Method.STATUS_LIST

    def clean_claims(self, given: Mapping[str, str]) -> dict[str, str]:
        if unknown := given.keys() - self.claims.keys():
            raise InputError(
                "unknown_claim",
                f"'{min(unknown)[:60]}' is not a claim of {self.id}. "
                f"Its claims are: {', '.join(self.claims)}.",
            )
        cleaned = {name: claim.clean(given.get(name, "")) for name, claim in self.claims.items()}
        return {name: text for name, text in cleaned.items() if text}


@dataclass(frozen=True)
class BuildSettings:
    workers: Annotated[int, between(1, 256)] = min(os.cpu_count() or 1, 4)
    dask_scheduler: Annotated[str, _SCHEDULER] = ""
    job_size: Annotated[int, between(16, 131072)] = 65536


@dataclass(frozen=True)
class IssuerSettings:
    site: Site
    tables_url: str
    journal: Path | None
    building: BuildSettings
    zone: ZoneInfo
    types: Mapping[str, CredentialType]
    tables_store: Annotated[str, _BUCKET] = ""
    keep_days: Annotated[int, between(0, 65536)] = 0
    tick_seconds: Annotated[int, between(1, 120)] = 5
    days_ahead: Annotated[int, between(0, 366)] = 2
    offer_minutes: Annotated[int, between(1, 43200)] = 1440
    code_page: str = "cp1252"

    @classmethod
    def read(cls, table: SettingsTable) -> "IssuerSettings":
        site = Site.read(table)
        types = table.table("types")
        journal = table.get("journal", str, "")
        if journal and not (journal.isprintable() and Path(journal).is_absolute()):
            raise table.error("journal", 'must be a full path, like "/mnt/other-disk/journal"')
        settings = table.read(
            cls,
            site=site,
            tables_url=table.address("tables_url", f"{site.url}/tables"),
            journal=Path(journal) if journal else None,
            building=table.read(BuildSettings),
            zone=zone_named(table.get("time_zone", str, "UTC")),
            types={name: _read_type(types, name, site.url) for name in types.names()},
        )
        table.finish()
        return settings

    def credential_type(self, type_id: str) -> CredentialType:
        if type_id not in self.types:
            raise InputError(
                "unknown_type",
                f"'{type_id[:60]}' is not a credential type. Use one of: {', '.join(self.types)}.",
                field="type",
            )
        return self.types[type_id]

    def type_name(self, type_id: str) -> str:
        """Also for a type that has since been taken out of the settings."""
        return self.types[type_id].name if type_id in self.types else humanise(type_id)


def _named_table(parent: SettingsTable, name: str) -> SettingsTable:
    if not _NAME.fullmatch(name):
        raise parent.error(name, "must be named in lower-case letters, digits and _")
    return parent.table(name)


def _read_type(types: SettingsTable, type_id: str, issuer_url: str) -> CredentialType:
    table = _named_table(types, type_id)
    claims = table.table("claims")
    if not 0 < len(claims.names()) <= MAX_CLAIMS:
        raise table.error("claims", f"must list 1 to {MAX_CLAIMS} claims")
    credential_type = table.read(
        CredentialType,
        id=type_id,
        name=table.get("name", str, humanise(type_id)),
        vct=table.get("vct", str, f"{issuer_url}/types/{type_id}"),
        claims={name: _read_claim(claims, name) for name in claims.names()},
    )
    table.finish()
    return credential_type


def _read_claim(claims: SettingsTable, name: str) -> Claim:
    if name in RESERVED_CLAIMS:
        raise claims.error(name, "is a name that SD-JWT VC reserves")
    table = _named_table(claims, name)
    claim = table.read(Claim, name=name, label=table.get("label", str, humanise(name)))
    table.finish()
    return claim


def starting_settings(site: Site, time_zone: str, tick_seconds: int) -> dict[str, Any]:
    """What `init` writes, with three types to use or replace."""

    def personal(name: str, extra_claim: str, status: Method) -> dict[str, Any]:
        kinds = {"family_name": "text", "given_name": "text", "birth_date": "date"}
        claims = {claim: {"kind": kind} for claim, kind in {**kinds, extra_claim: "text"}.items()}
        return {"name": name, "status": status.value, "valid_days": 3653, "claims": claims}

    return {
        **site.to_settings(),
        "time_zone": zone_named(time_zone).key,
        "tick_seconds": tick_seconds,
        "code_page": "cp1252",
        "types": {
            "driving_licence": personal("Driving licence", "categories", Method.COMMITMENT),
            "diploma": personal("Diploma", "degree", Method.COMMITMENT),
            "health_card": personal("Health card", "insurer", Method.CHECK_TABLE),
        },
    }
