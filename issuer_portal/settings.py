"""The issuer's settings, with its credential types."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from issuer_portal.claims import cleaning, filling, paths
from issuer_portal.claims.countries import NO_COUNTRY, issuer_country
from issuer_portal.claims.declarations import Claim, Office, named_table, read_claims
from issuer_portal.storage.models import Method
from portal_kit.settings import SettingsTable, Site
from portal_kit.shapes import between, like
from portal_kit.wording.text import humanise
from revoc_lib import InputError
from revoc_lib.credentials.formats import MDOC, SD_JWT, mdoc_path
from revoc_lib.values.days import zone_named
from revoc_lib.values.encoding import quoted

MAX_BATCH = 50
_SCHEDULER = like("tls://HOST:8786", r"(tcp|tls)://[^/@\s]+:[0-9]{1,5}")
_BUCKET = like("s3://BUCKET/tables", r"s3://[a-z0-9][a-z0-9.-]+(/[\w.-]+)*/?")
_DOCTYPE = like("org.example.pass.1", r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")
_A_COUNTRY = "a country's two letters of ISO 3166-1, such as IT"


@dataclass(frozen=True)
class CredentialType:
    id: str
    name: str
    vct: str  # Of an mdoc, its doctype.
    claims: Mapping[str, Claim]
    status: Method = Method.CHECK_TABLE
    valid_days: Annotated[int, between(1, 36525)] = 3653
    format: str = SD_JWT
    batch: Annotated[int, between(1, MAX_BATCH)] = 1  # Copies for one issuance.
    certificate: bool = False  # Whether it always carries the signing key's certificate.

    @property
    def has_day_tables(self) -> bool:
        return self.status is not Method.STATUS_LIST

    @property
    def digest_count(self) -> int:
        """As if every optional claim were there, so that the count tells nothing of a holder."""
        return len(self.claims)

    def clean_claims(
        self,
        given: Mapping[str, Any],
        today: date,
        picture_files: cleaning.PictureFiles | None = None,
    ) -> dict[str, Any]:
        """The claims to store. They may be given as JSON, or as flat text under dotted names."""
        return cleaning.clean_claims(self.id, self.claims, given, today, picture_files, self.batch)

    def claims_to_sign(
        self, stored: Mapping[str, Any], *, today: date, issued_on: date, last_day: date
    ) -> dict[str, Any]:
        """Ages are as of `today`. The other two days are the credential's own, not a copy's."""
        return filling.claims_to_sign(self.claims, stored, today, issued_on, last_day)

    def described_claims(self) -> list[dict[str, Any]]:
        """For the issuer's metadata."""
        is_mdoc = self.format == MDOC
        return [
            description
            for name, claim in self.claims.items()
            for description in paths.described(
                claim,
                [*mdoc_path(self.vct, [name])] if is_mdoc else [name],
                is_whole=is_mdoc,
            )
        ]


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
    country: str = NO_COUNTRY

    @classmethod
    def read(cls, table: SettingsTable) -> "IssuerSettings":
        site = Site.read(table)
        types = table.table("types")
        journal = table.get("journal", str, "")
        if journal and not (journal.isprintable() and Path(journal).is_absolute()):
            raise table.error("journal", 'must be a full path, like "/mnt/other-disk/journal"')
        if (country := issuer_country(table.get("country", str, NO_COUNTRY))) is None:
            raise table.error("country", f"must be {_A_COUNTRY}")
        office = Office(site.name, country)
        settings = table.read(
            cls,
            site=site,
            country=country,
            tables_url=table.address("tables_url", f"{site.url}/tables"),
            journal=Path(journal) if journal else None,
            building=table.read(BuildSettings),
            zone=zone_named(table.get("time_zone", str, "UTC")),
            types={name: _read_type(types, name, site.url, office) for name in types.names()},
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


@cache
def _standards() -> dict[str, Any]:
    return tomllib.loads(files("issuer_portal.claims").joinpath("standards.toml").read_text())


def _over_its_standard(table: SettingsTable) -> SettingsTable:
    if "standard" not in table.names():
        return table
    if (standard := _standards().get(table.get("standard", str))) is None:
        raise table.error("standard", 'must be "' + '" or "'.join(_standards()) + '"')
    if table.get("format", str, standard["format"]) != standard["format"]:
        raise table.error("format", f'must be "{standard["format"]}" for this standard')
    return table.over(standard)


def _read_type(types: SettingsTable, type_id: str, url: str, office: Office) -> CredentialType:
    table = _over_its_standard(named_table(types, type_id))
    if (chosen := table.get("format", str, SD_JWT)) == SD_JWT:
        own = {"vct": table.get("vct", str, f"{url}/types/{type_id}")}
    elif chosen == MDOC:
        own = {"vct": table.get("doctype", Annotated[str, _DOCTYPE]), "certificate": True}
        if not own["vct"]:
            raise table.error("doctype", "is missing")
        if not table.get("certificate", bool, True):
            raise table.error("certificate", "must be true, since every mdoc carries one")
    else:
        raise table.error("format", f'must be "{SD_JWT}" or "{MDOC}"')
    credential_type = table.read(
        CredentialType,
        id=type_id,
        name=table.get("name", str, humanise(type_id)),
        claims=read_claims(table, "claims", office),
        **own,
    )
    table.finish()
    return credential_type


def starting_settings(
    site: Site, time_zone: str, tick_seconds: int, country: str | None = None
) -> dict[str, Any]:
    """What `init` writes, with five types to use or replace."""
    if (code := issuer_country(country or NO_COUNTRY)) is None:
        raise InputError("bad_country", f"{quoted(country)} is not {_A_COUNTRY}.", field="country")

    def personal(name: str, extra_claim: str, status: Method) -> dict[str, Any]:
        kinds = {"family_name": "text", "given_name": "text", "birth_date": "date"}
        claims = {claim: {"kind": kind} for claim, kind in {**kinds, extra_claim: "text"}.items()}
        return {"name": name, "status": status.value, "valid_days": 3653, "claims": claims}

    return {
        **site.to_settings(),
        "time_zone": zone_named(time_zone).key,
        "country": code,
        "tick_seconds": tick_seconds,
        "code_page": "cp1252",
        "types": {
            "driving_licence": personal("Driving licence", "categories", Method.COMMITMENT),
            "diploma": personal("Diploma", "degree", Method.COMMITMENT),
            "health_card": personal("Health card", "insurer", Method.CHECK_TABLE),
            **{name: {"standard": name} for name in _standards()},
        },
    }
