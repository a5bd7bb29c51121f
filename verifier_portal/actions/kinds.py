"""The kinds of credential that this verifier can ask for: each a type, in a format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from portal_kit.wording.text import humanise
from revoc_lib.credentials.formats import MDOC, SD_JWT
from verifier_portal.actions.asked_claims import label_of, pointer_of
from verifier_portal.actions.scoping import entries
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import IssuerRow

FORMAT_NAMES = {SD_JWT: "SD-JWT VC", MDOC: "mdoc"}
MDL = "org.iso.18013.5.1.mDL"
PID = "urn:eudi:pid:1"
_MDOC_PID = "eu.europa.ec.eudi.pid.1"
_SHORT_LIST = 8
_USUAL = (
    "family_name given_name birth_date birthdate portrait picture driving_privileges age_over_18"
)


@dataclass(frozen=True)
class Kind:
    type: str  # A vct, or an mdoc's doctype.
    format: str
    name: str
    claims: Sequence[str]  # As `pointer_of` reads them.

    @classmethod
    def stored(cls, kept: dict[str, Any]) -> "Kind":
        """An entry from before there were two formats names none."""
        format = MDOC if kept.get("format") == MDOC else SD_JWT
        return cls(kept["vct"], format, kept["name"], kept["claims"])

    @property
    def choices(self) -> tuple[dict[str, str], dict[str, str]]:
        """Its claims with their labels: those that a form shows at once, and the others."""
        # Some wallets answer a list's bare name with the list, and none of its items.
        offered = [claim for claim in self.claims if f"{claim}[]" not in self.claims]
        labels = {claim: label_of(pointer_of(claim)) for claim in offered}
        if len(labels) <= _SHORT_LIST:
            return labels, {}
        first = [claim for claim in _USUAL.split() if claim in labels]
        return {claim: labels.pop(claim) for claim in first}, labels


def _standard(type: str, format: str, *claims: str, ending: str = "") -> Kind:
    issued = ("issuing_country", "issuing_authority", "document_number")
    return Kind(
        type, format, humanise(type) + ending, ["family_name", "given_name", *claims, *issued]
    )


# A root has no metadata, and every issuer of these names their claims alike.
STANDARD = {
    kind.type: kind
    for kind in (
        _standard(
            MDL,
            MDOC,
            *("birth_date", "portrait", "driving_privileges", "age_over_18"),
            *("issue_date", "expiry_date"),
        ),
        _standard(
            PID,
            SD_JWT,
            *("birthdate", "picture", "nationalities[]", "place_of_birth", "address"),
            "date_of_expiry",
        ),
        _standard(
            _MDOC_PID,
            MDOC,
            *("birth_date", "portrait", "nationality", "place_of_birth", "expiry_date"),
            ending=" (mdoc)",
        ),
    )
}


def offered(service: VerifierService) -> list[Kind]:
    """What trusted issuers list, and the standard kinds that another entry is trusted for."""
    rows, found = entries(service).values(), dict[tuple[str, str], Kind]()
    for row in rows:
        for kind in map(Kind.stored, row.types if isinstance(row, IssuerRow) else ()):
            if row.scope.allows(kind.type):
                first = found.get((kind.type, kind.format), kind)
                claims = list(dict.fromkeys([*first.claims, *kind.claims]))
                found[kind.type, kind.format] = replace(first, claims=claims)
    for kind in STANDARD.values():
        scopes = (
            r.scope for r in rows if r.scope.types is not None or not isinstance(r, IssuerRow)
        )
        if any(scope.allows(kind.type) for scope in scopes):
            found.setdefault((kind.type, kind.format), kind)
    return list(found.values())


def usual_format(service: VerifierService, type: str) -> str:
    """For a request that names none: mdoc if the type is known only as one."""
    kinds = [*offered(service), *STANDARD.values()]
    return MDOC if {kind.format for kind in kinds if kind.type == type} == {MDOC} else SD_JWT
