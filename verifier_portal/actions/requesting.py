"""OpenID4VP requests: making them, and keeping them as templates."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import delete, select

from portal_kit.wording.text import clean_text
from revoc_lib import InputError, SigningKey
from revoc_lib.credentials.claim_paths import Pointer, pointer_text
from revoc_lib.credentials.credential import CREDENTIAL_FORMAT
from revoc_lib.openid import requests
from revoc_lib.openid.dcql import MOST_CLAIMS
from revoc_lib.openid.encryption import metadata_for
from revoc_lib.values.addresses import secure_url
from revoc_lib.values.encoding import to_json, to_timestamp
from revoc_lib.values.errors import NotFoundError
from verifier_portal.actions.cases import checked_days
from verifier_portal.actions.scoping import checked_issuers
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import RequestRow, TemplateRow

OPEN_FOR = timedelta(minutes=10)
KEPT_FOR = timedelta(days=1)
QUERY_ID = "credential"


@dataclass(frozen=True, kw_only=True)
class Wanted:
    type: str
    claims: Sequence[str | list[str | None]] = ()  # Names with dots for nested ones, or paths.
    days: str = "today"
    purpose: str = ""
    issuers: Sequence[str] = ()  # Addresses, and roots' fingerprints. None named: the usual ones.
    reasons: bool = True

    @property
    def pointers(self) -> list[Pointer]:
        return [tuple(_path(claim)) for claim in self.claims]

    @property
    def claim_names(self) -> list[str]:
        return list(map(pointer_text, self.pointers))

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "claims": list(self.claims), "issuers": list(self.issuers)}


def _path(claim: str | list[str | None]) -> list[str | None]:
    return claim if isinstance(claim, list) else [*claim.split(".")]


def checked(service: VerifierService, wanted: Wanted, *, needs_type: bool = True) -> Wanted:
    if len(wanted.claims) > MOST_CLAIMS:
        raise InputError("too_long", f"Ask for at most {MOST_CLAIMS} claims.", field="claims")
    claims = {
        tuple(_path(claim)): claim
        if isinstance(claim, list)
        else clean_text(claim, field="claims", label="A claim", longest=200)
        for claim in wanted.claims
    }
    return Wanted(
        type=clean_text(
            wanted.type, field="type", label="The credential type", longest=500, required=needs_type
        ),
        claims=list(claims.values()),
        days=checked_days(service, wanted.days),
        purpose=clean_text(
            wanted.purpose, field="purpose", label="The purpose", longest=300, required=False
        ),
        issuers=checked_issuers(service, wanted.issuers),
        reasons=wanted.reasons,
    )


def query_for(wanted: Wanted) -> dict[str, Any]:
    query = {"id": QUERY_ID, "format": CREDENTIAL_FORMAT, "meta": {"vct_values": [wanted.type]}}
    claims = [{"path": _path(claim)} for claim in wanted.claims]
    return {"credentials": [query | ({"claims": claims} if claims else {})]}


def wanted_by(row: RequestRow | TemplateRow) -> Wanted:
    return Wanted(**row.wanted)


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

    def signed(ending: str) -> str:
        claims = {
            "aud": requests.ANY_WALLET,
            "iat": to_timestamp(now),
            "exp": to_timestamp(now + OPEN_FOR),
            "client_id": client_id,
            "response_type": "vp_token",
            "response_mode": "direct_post.jwt",
            "response_uri": f"{service.site.url}/openid4vp/{handle}/{ending}",
            "nonce": nonce,
            "state": state,
            "dcql_query": query_for(wanted),
            "client_metadata": {
                **metadata_for(key.public),
                "vp_formats_supported": requests.FORMATS,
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
        signed={ending: signed(ending) for ending in ("other-device", "same-device")},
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
    ending = "same-device" if same_device else "other-device"
    uri = f"{service.site.url}/openid4vp/{row.handle}/{ending}"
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
