"""The kinds of credential that an OpenID4VCI issuer describes in its metadata."""

from contextlib import suppress
from dataclasses import dataclass

from revoc_lib.credentials.credential import CREDENTIAL_FORMAT
from revoc_lib.credentials.offers import TABLES_MEMBER
from revoc_lib.encoding import Fields, one_line
from revoc_lib.errors import RefusedError
from revoc_lib.jose import ALGORITHM


@dataclass(frozen=True)
class Configuration:
    id: str
    vct: str
    name: str  # Empty if the issuer gives none.
    claims: list[str]
    has_day_tables: bool


def _display_name(holder: Fields) -> str:
    with suppress(RefusedError, IndexError):
        shown = [Fields(item, "display") for item in holder.list_of("display", dict)]
        shown.sort(key=lambda item: not (item.optional("locale", str) or "en").startswith("en"))
        return one_line(shown[0].get("name", str), 100)
    return ""


def issuer_name(metadata: Fields) -> str:
    return _display_name(metadata)


def read_configuration(metadata: Fields, name: str) -> Configuration:
    supported = metadata.nested("credential_configurations_supported")
    if name not in supported:
        raise RefusedError(
            "unsupported_offer", "The issuer no longer has this kind of credential. Ask the issuer."
        )
    entry = supported.nested(name)
    if (found := entry.get("format", str)) != CREDENTIAL_FORMAT:
        raise RefusedError(
            "unsupported_offer",
            f"This credential has the format {found[:40]}, and Daykey holds only SD-JWT VCs.",
        )
    proofs = Fields(entry.optional("proof_types_supported", dict) or {}, "issuer's description")
    if (
        "jwt" not in proofs
        or "key_attestations_required" in proofs.nested("jwt")
        or ALGORITHM not in proofs.nested("jwt").list_of("proof_signing_alg_values_supported", str)
        or ALGORITHM
        not in (entry.optional("credential_signing_alg_values_supported", list) or [ALGORITHM])
    ):
        raise RefusedError(
            "unsupported_offer",
            "It needs a key attestation, or keys other than ES256. Daykey has neither.",
        )
    described = Fields(entry.optional("credential_metadata", dict) or {}, "issuer's description")
    claims: list[str] = []
    with suppress(RefusedError):  # The list is optional, and only fills in a form.
        paths = [Fields(c, "claim").get("path", list) for c in described.list_of("claims", dict)]
        claims = [
            ".".join(path) for path in paths if all(type(s) is str and "." not in s for s in path)
        ]
    return Configuration(
        name, entry.get("vct", str), _display_name(described), claims, TABLES_MEMBER in entry
    )
