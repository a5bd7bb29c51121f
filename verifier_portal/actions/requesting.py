"""OpenID4VP requests: making them, and keeping them as templates."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from sqlalchemy import delete, select

from portal_kit.wording.text import clean_text
from revoc_lib import InputError, SigningKey
from revoc_lib.credentials.claim_paths import Pointer
from revoc_lib.credentials.formats import MDOC, SD_JWT, mdoc_path, place_of
from revoc_lib.openid import requests
from revoc_lib.openid.dcql import MOST_CLAIMS
from revoc_lib.openid.encryption import metadata_for
from revoc_lib.values.addresses import secure_url
from revoc_lib.values.encoding import to_json, to_timestamp
from revoc_lib.values.errors import NotFoundError
from verifier_portal.actions.asked_claims import Claim, label_of, pointer_of
from verifier_portal.actions.cases import checked_days
from verifier_portal.actions.kinds import FORMAT_NAMES, usual_format
from verifier_portal.actions.scoping import checked_issuers
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import RequestRow, TemplateRow

OPEN_FOR = timedelta(minutes=10)
KEPT_FOR = timedelta(days=1)
QUERY_ID = "credential"
DEVICES = ("other-device", "same-device")  # Each has its own request, and place for the answer.


@dataclass(frozen=True, kw_only=True)
class Wanted:
    type: str  # A vct, or an mdoc's doctype.
    format: str = ""  # None named: the one that the type is known in.
    claims: Sequence[Claim] = ()
    days: str = "today"
    purpose: str = ""
    issuers: Sequence[str] = ()  # Addresses, and roots' fingerprints. None named: the usual ones.
    reasons: bool = True

    @property
    def paths(self) -> list[Pointer]:
        """As DCQL has them. An mdoc's element comes whole, whichever part of it is named."""
        pointers = map(pointer_of, self.claims)
        if self.format == MDOC:
            return list(dict.fromkeys(tuple(mdoc_path(self.type, each)) for each in pointers))
        return list(pointers)

    @property
    def pointers(self) -> list[Pointer]:
        """As a verdict has them, and a desk code."""
        if self.format == MDOC:
            return [place_of(self.type, *map(str, path)) for path in self.paths]
        return self.paths

    @property
    def claim_labels(self) -> list[str]:
        return list(map(label_of, self.pointers))

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "claims": list(self.claims), "issuers": list(self.issuers)}


def checked(service: VerifierService, wanted: Wanted, *, needs_type: bool = True) -> Wanted:
    if len(wanted.claims) > MOST_CLAIMS:
        raise InputError("too_long", f"Ask for at most {MOST_CLAIMS} claims.", field="claims")
    if wanted.format not in ("", *FORMAT_NAMES):
        raise InputError(
            "bad_choice", f"The format is {' or '.join(FORMAT_NAMES)}.", field="format"
        )
    claims = [
        claim
        if isinstance(claim, list)
        else clean_text(claim, field="claims", label="A claim", longest=200)
        for claim in wanted.claims
    ]
    type = clean_text(
        wanted.type, field="type", label="The credential type", longest=500, required=needs_type
    )
    return Wanted(
        type=type,
        format=wanted.format or (usual_format(service, type) if type else SD_JWT),
        claims=list({pointer_of(claim): claim for claim in claims}.values()),
        days=checked_days(service, wanted.days),
        purpose=clean_text(
            wanted.purpose, field="purpose", label="The purpose", longest=300, required=False
        ),
        issuers=checked_issuers(service, wanted.issuers),
        reasons=wanted.reasons,
    )


def query_for(wanted: Wanted) -> dict[str, Any]:
    query: dict[str, Any] = {
        "id": QUERY_ID,
        "format": SD_JWT,
        "meta": {"vct_values": [wanted.type]},
    }
    claims: list[dict[str, Any]] = [{"path": list(path)} for path in wanted.paths]
    if wanted.format == MDOC:
        query |= {"format": MDOC, "meta": {"doctype_value": wanted.type}}
        claims = [claim | {"intent_to_retain": True} for claim in claims]  # For `KEPT_FOR`.
    return {"credentials": [query | ({"claims": claims} if claims else {})]}


def wanted_by(row: RequestRow | TemplateRow) -> Wanted:
    """One from before there were two formats names none."""
    return replace(Wanted(**row.wanted), format=row.wanted.get("format", SD_JWT))


def response_uri(service: VerifierService, handle: str, device: str) -> str:
    """A wallet also fetches the request there."""
    return f"{service.site.url}/openid4vp/{handle}/{device}"


def open_request(
    service: VerifierService, actor: str, wanted: Wanted, redirect_uri: str | None = None
) -> RequestRow:
    """With a `redirect_uri`, only the browser that answered can bring the result's code."""
    if redirect_uri is not None and "#" in secure_url(redirect_uri).geturl():
        raise InputError("bad_address", "The redirect address must have no # part.")
    now, signer = service.clock(), service.keyring.signer()
    assert signer.chain is not None
    wanted, key = checked(service, wanted), SigningKey.generate()
    handle, nonce, state = (secrets.token_urlsafe(18) for _ in range(3))
    client_id = requests.client_id_of(signer.chain)
    days = {"v": requests.DAYS_VERSION, "days": wanted.days}
    days |= {} if wanted.reasons else {"reasons": False}

    def signed(device: str) -> str:
        claims = {
            "aud": requests.ANY_WALLET,
            "iat": to_timestamp(now),
            "exp": to_timestamp(now + OPEN_FOR),
            "client_id": client_id,
            "response_type": "vp_token",
            "response_mode": "direct_post.jwt",
            "response_uri": response_uri(service, handle, device),
            "nonce": nonce,
            "state": state,
            "dcql_query": query_for(wanted),
            "client_metadata": {
                **metadata_for(key.public),
                "vp_formats_supported": {wanted.format: requests.FORMATS[wanted.format]},
            },
            "purpose": wanted.purpose,
            requests.DAYS_MEMBER: days,
        }
        return signer.sign(requests.REQUEST_TYPE, to_json(claims), now)

    row = RequestRow(
        id=secrets.token_hex(12),
        handle=handle,
        wanted=wanted.to_json(),
        client_id=client_id,
        nonce=nonce,
        state=state,
        key=key.to_jwk(),
        signed={device: signed(device) for device in DEVICES},
        redirect_uri=redirect_uri,
        created_at=now,
        created_by=actor,
    )
    with service.database.session() as session:
        session.add(row)
    return row


def link_to(
    service: VerifierService, row: RequestRow, *, same_device: bool, wallet: str = "openid4vp://"
) -> str:
    uri = response_uri(service, row.handle, "same-device" if same_device else "other-device")
    return requests.request_link({"client_id": row.client_id, "request_uri": uri}, wallet)


def state_of(service: VerifierService, row: RequestRow) -> str:
    """One of waiting, expired, answered, declined and refused."""
    return row.outcome or ("expired" if service.clock() > row.created_at + OPEN_FOR else "waiting")


def find_request(service: VerifierService, **unique: str) -> RequestRow:
    is_kept = RequestRow.created_at > service.clock() - KEPT_FOR
    with service.database.session() as session:
        row = session.scalar(select(RequestRow).filter_by(**unique).where(is_kept))
    if row is None:
        raise NotFoundError("unknown_request", "There is no such request. They are kept for a day.")
    return row


def recent_requests(service: VerifierService) -> list[RequestRow]:
    delete_old_requests(service)
    with service.database.session() as session:
        return list(
            session.scalars(select(RequestRow).order_by(RequestRow.created_at.desc()).limit(20))
        )


def delete_old_requests(service: VerifierService) -> None:
    is_old = RequestRow.created_at <= service.steady.now() - KEPT_FOR
    service.database.erase(delete(RequestRow).where(is_old))


def templates(service: VerifierService) -> dict[str, Wanted]:
    with service.database.session() as session:
        rows = session.scalars(select(TemplateRow).order_by(TemplateRow.name))
        return {row.name: wanted_by(row) for row in rows}


def template(service: VerifierService, name: str) -> Wanted:
    if (found := templates(service).get(name)) is None:
        raise NotFoundError("unknown_template", "There is no template of that name.")
    return found


def save_template(service: VerifierService, name: str, wanted: Wanted) -> None:
    name = clean_text(name, field="template", label="The template's name", longest=80)
    wanted = checked(service, wanted)
    if templates(service).get(name, wanted).to_json() != wanted.to_json():
        raise InputError(
            "name_taken", "Another template has that name. Choose a new one.", field="template"
        )
    with service.database.session() as session:
        session.merge(TemplateRow(name=name, wanted=wanted.to_json()))


def delete_template(service: VerifierService, name: str) -> None:
    with service.database.session() as session:
        session.execute(delete(TemplateRow).where(TemplateRow.name == name))
