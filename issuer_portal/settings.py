"""The issuer's settings, with its credential types."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from issuer_portal.storage.models import Method
from portal_kit.settings import SettingsTable, Site
from portal_kit.wording.text import clean_text, humanise
from revoc_lib import InputError
from revoc_lib.credentials.credential import RESERVED_CLAIMS
from revoc_lib.values.days import zone_named

MAX_CLAIMS = 40
MAX_CLAIM_CHARS = 300
_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")


@dataclass(frozen=True)
class Claim:
    name: str
    label: str
    is_date: bool
    required: bool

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
    lifetime: timedelta
    method: Method
    claims: Mapping[str, Claim]

    @property
    def has_day_tables(self) -> bool:
        return self.method is not Method.STATUS_LIST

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
    workers: int
    scheduler: str | None
    job_size: int

    @classmethod
    def read(cls, table: SettingsTable) -> "BuildSettings":
        scheduler = table.get("dask_scheduler", str, "")
        if scheduler and not re.fullmatch(r"(tcp|tls)://[^/@\s]+:[0-9]{1,5}", scheduler):
            raise table.error("dask_scheduler", 'must be like "tls://HOST:8786"')
        return cls(
            table.number("workers", min(os.cpu_count() or 1, 4), 1, 256),
            scheduler or None,
            table.number("job_size", 65536, 16, 131072),
        )


@dataclass(frozen=True)
class IssuerSettings:
    site: Site
    tables_url: str
    tables_store: str | None
    journal: Path | None
    keep_days: int
    building: BuildSettings
    zone: ZoneInfo
    tick_seconds: int
    days_ahead: int
    offer_lifetime: timedelta
    code_page: str
    types: Mapping[str, CredentialType]

    @classmethod
    def read(cls, table: SettingsTable) -> "IssuerSettings":
        site = Site.read(table)
        types = table.table("types")
        store = table.get("tables_store", str, "")
        if store and not re.fullmatch(r"s3://[a-z0-9][a-z0-9.-]+(/[\w.-]+)*/?", store):
            raise table.error("tables_store", 'must be like "s3://BUCKET/tables"')
        journal = table.get("journal", str, "")
        if journal and not (journal.isprintable() and Path(journal).is_absolute()):
            raise table.error("journal", 'must be a full path, like "/mnt/other-disk/journal"')
        settings = cls(
            site=site,
            tables_url=table.address("tables_url", f"{site.url}/tables"),
            tables_store=store or None,
            journal=Path(journal) if journal else None,
            keep_days=table.number("keep_days", 0, 0, 65536),
            building=BuildSettings.read(table),
            zone=zone_named(table.get("time_zone", str, "UTC")),
            tick_seconds=table.number("tick_seconds", 5, 1, 120),
            days_ahead=table.number("days_ahead", 2, 0, 366),
            offer_lifetime=timedelta(minutes=table.number("offer_minutes", 1440, 1, 43200)),
            code_page=table.get("code_page", str, "cp1252"),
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
    status = table.get("status", str, Method.CHECK_TABLE.value)
    if status not in tuple(Method):
        raise table.error("status", 'must be "check_table", "commitment" or "status_list"')
    credential_type = CredentialType(
        id=type_id,
        name=table.get("name", str, humanise(type_id)),
        vct=table.get("vct", str, f"{issuer_url}/types/{type_id}"),
        lifetime=timedelta(days=table.number("valid_days", 3653, 1, 36525)),
        method=Method(status),
        claims={name: _read_claim(claims, name) for name in claims.names()},
    )
    table.finish()
    return credential_type


def _read_claim(claims: SettingsTable, name: str) -> Claim:
    if name in RESERVED_CLAIMS:
        raise claims.error(name, "is a name that SD-JWT VC reserves")
    table = _named_table(claims, name)
    kind = table.get("kind", str, "text")
    if kind not in ("text", "date"):
        raise table.error("kind", 'must be "text" or "date"')
    claim = Claim(
        name,
        table.get("label", str, humanise(name)),
        kind == "date",
        table.get("required", bool, True),
    )
    table.finish()
    return claim


def starting_settings(site: Site, time_zone: str, tick_seconds: int) -> dict[str, Any]:
    """What `init` writes, with three types to use or replace."""

    def personal(name: str, extra_claim: str) -> dict[str, Any]:
        kinds = {"family_name": "text", "given_name": "text", "birth_date": "date"}
        claims = {claim: {"kind": kind} for claim, kind in {**kinds, extra_claim: "text"}.items()}
        return {"name": name, "valid_days": 3653, "claims": claims}

    return {
        **site.to_settings(),
        "time_zone": zone_named(time_zone).key,
        "tick_seconds": tick_seconds,
        "code_page": "cp1252",
        "types": {
            "driving_licence": personal("Driving licence", "categories"),
            "diploma": personal("Diploma", "degree") | {"status": Method.COMMITMENT.value},
            "health_card": personal("Health card", "insurer"),
        },
    }
