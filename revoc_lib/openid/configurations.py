"""The kinds of credential that an OpenID4VCI issuer describes in its metadata."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from revoc_lib.credentials.credential import STATUS_VERSION
from revoc_lib.credentials.formats import MDOC, SD_JWT, place_of
from revoc_lib.openid.offers import TABLES_MEMBER, unsupported_offer
from revoc_lib.trust.curves import ALGORITHM_NAMES, ALGORITHMS, COSE_ALGORITHMS
from revoc_lib.trust.jose import ALGORITHM
from revoc_lib.values.encoding import Fields, one_line, quoted
from revoc_lib.values.errors import RefusedError

OLDER_FORMAT = "vc+sd-jwt"
SD_JWT_FORMATS = (SD_JWT, OLDER_FORMAT)
_SUPPORTED = "credential_configurations_supported"


@dataclass(frozen=True)
class Configuration:
    id: str
    vct: str  # Or an mdoc's doctype.
    name: str  # Empty if the issuer gives none.
    claims: list[str]
    has_day_tables: bool
    format: str = SD_JWT


def _display_name(holder: Fields) -> str:
    with suppress(RefusedError, IndexError):
        shown = [Fields(item, "display") for item in holder.list_of("display", dict)]
        shown.sort(key=lambda item: not (item.optional("locale", str) or "en").startswith("en"))
        return one_line(shown[0].get("name", str), 100)
    return ""


def issuer_name(metadata: Fields) -> str:
    return _display_name(metadata)


def _entry(metadata: Fields, name: str) -> Fields:
    if name not in metadata.nested(_SUPPORTED):
        raise unsupported_offer(f"The issuer does not list {quoted(name)} in '{_SUPPORTED}'.")
    return metadata.nested(_SUPPORTED).nested(name)


def _described(entry: Fields) -> Fields:
    """Up to draft 15, the display and the claims are in the entry itself."""
    with suppress(RefusedError):
        return entry.nested("credential_metadata")
    return entry


def configuration_name(metadata: Fields, name: str) -> str:
    """What the issuer calls it, whatever its format. Empty if it does not say."""
    with suppress(RefusedError):
        return _display_name(_described(_entry(metadata, name)))
    return ""


def _claims(described: Fields, doctype: str | None) -> list[str]:
    """The list is optional, and only fills in a form."""
    paths: list[Sequence[object]] = []
    with suppress(RefusedError):
        if not isinstance(by_name := described.raw.get("claims"), dict):
            listed = described.list_of("claims", dict)
            paths = [Fields(claim, "claim").get("path", list) for claim in listed]
        elif doctype is None:  # Up to draft 14.
            paths = [[name] for name in by_name]
        else:
            spaces = described.nested("claims")
            paths = [[space, name] for space in by_name for name in spaces.get(space, dict)]
    named = [list(map(str, path)) for path in paths if all(type(s) is str for s in path)]
    if doctype is not None:  # An element is shown whole, so what is inside it is no claim.
        named = [list(map(str, place_of(doctype, *path))) for path in named if len(path) == 2]
    return [".".join(path) for path in named if not any("." in step for step in path)]


def read_configuration(metadata: Fields, name: str) -> Configuration:
    """Any kind of SD-JWT VC or mdoc. For a wallet, `require_collectable` says more."""
    entry = _entry(metadata, name)
    if (found := entry.get("format", str)) not in (*SD_JWT_FORMATS, MDOC):
        raise unsupported_offer(
            f"It has the format {quoted(found)}, and Daykey holds only SD-JWT VCs and mdocs."
        )
    kind = entry.get("doctype" if found == MDOC else "vct", str)
    claims = _claims(_described(entry), kind if found == MDOC else None)
    shown_as = configuration_name(metadata, name)
    return Configuration(name, kind, shown_as, claims, TABLES_MEMBER in entry, found)


def require_collectable(metadata: Fields, name: str) -> None:
    """Refuses a kind that this wallet could not ask for, or could not use."""
    entry = _entry(metadata, name)
    if "cryptographic_binding_methods_supported" in entry:
        # A proof carries a JWK either way, which an mdoc's issuer writes as a COSE_Key.
        methods = ["cose_key", "jwk"] if entry.raw.get("format") == MDOC else ["jwk"]
        _require_among(entry, "cryptographic_binding_methods_supported", methods[0], methods)
    if entry.raw.get("credential_signing_alg_values_supported"):
        known = [*ALGORITHMS, *map(str, COSE_ALGORITHMS)]
        _require_among(entry, "credential_signing_alg_values_supported", ALGORITHM_NAMES, known)
    if not entry.raw.get("proof_types_supported"):
        raise unsupported_offer(
            "The issuer gives no 'proof_types_supported' for it, "
            "and Daykey holds only credentials that are bound to a key."
        )
    if "jwt" not in (proofs := entry.nested("proof_types_supported")):
        raise _lacking("proof_types_supported", list(proofs.raw), "jwt")
    if "key_attestations_required" in proofs.nested("jwt"):
        raise unsupported_offer(
            "It needs a key attestation ('key_attestations_required'), and Daykey has none."
        )
    _require_among(proofs.nested("jwt"), "proof_signing_alg_values_supported", ALGORITHM)
    if TABLES_MEMBER in entry:
        entry.nested(TABLES_MEMBER).require_version(STATUS_VERSION)


def _require_among(holder: Fields, name: str, needed: str, known: Sequence[str] = ()) -> None:
    value = holder.raw.get(name)
    listed = [str(item) for item in ([value] if type(value) is str else holder.get(name, list))]
    if {*map(str.lower, known or [needed])}.isdisjoint(map(str.lower, listed)):
        raise _lacking(name, listed, needed)


def _lacking(name: str, listed: list[str], needed: str) -> RefusedError:
    return unsupported_offer(
        f"The issuer's '{name}' has {quoted(', '.join(listed))}, where Daykey needs {needed}."
    )
