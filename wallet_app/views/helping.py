"""What the host still does for a wallet that is kept on a device. docs/api.md lists the routes."""

import re
from dataclasses import asdict

from flask import Flask, Response

from portal_kit.pages.routes import public
from revoc_lib import AuthorityParameters, InputError, PublicKey
from revoc_lib.openid.requests import Request, Wish
from revoc_lib.status.heads import MAX_SEQUENCE
from revoc_lib.trust.key_periods import MAX_KEYS
from revoc_lib.values.encoding import LAST_TIMESTAMP, Fields, to_json
from wallet_app.actions import (
    accepting,
    asked,
    cards,
    keeping,
    offered,
    own_status,
    refilling,
    summaries,
)
from wallet_app.actions.links import link_parameters
from wallet_app.storage.copies import Refill
from wallet_app.storage.items import Card
from wallet_app.storage.vault import Vault
from wallet_app.views import service, sessions
from wallet_app.views.cbor_routes import (
    Said,
    answer,
    body,
    error_fields,
    register_routes,
    routes,
    with_pass,
)
from wallet_app.views.wording import status_told


def register(app: Flask) -> None:
    register_routes(app)


@routes.post("/sign-in")
@public
def sign_in() -> Response:
    fields = body()
    name, passphrase = fields.get("name", str), fields.get("passphrase", str)
    vault, key = service().vaults.unlock_for_device(name, passphrase)
    sessions().lock_wallet(vault)  # Or Lock on the device would leave the hosted wallet open.
    return answer({"pass": {"name": vault.name, "key": key}})


@with_pass("/time")
def time(*_: object) -> Said:
    """Every answer has it."""
    return {}


@with_pass("/list")
def listing(vault: Vault, _: Fields) -> Said:
    """Ids first, so that a device never has to name what it alone holds."""
    ids = {kind.KIND: [item.id for item in vault.all(kind)] for kind in keeping.BACKED_UP}
    batches = keeping.batches_in(vault)
    return {"ids": ids, "batches": batches, "is_on_a_device": keeping.is_on_a_device(vault)}


def _ids(fields: Fields) -> dict[str, set[str]]:
    return {k.KIND: set(fields.nested("ids").list_of(k.KIND, str)) for k in keeping.BACKED_UP}


@with_pass("/copy")
def copy(vault: Vault, fields: Fields) -> Said:
    named = keeping.items_named(vault, _ids(fields))
    items = [cards.with_pictures(vault, one) if isinstance(one, Card) else one for one in named]
    return {k.KIND: [i.to_fields() for i in items if isinstance(i, k)] for k in keeping.BACKED_UP}


@with_pass("/taken")
def taken(vault: Vault, fields: Fields) -> Said:
    keeping.note_taken(vault, _ids(fields), fields.optional("batches", dict) or {})
    return {}


@with_pass("/delete")
def delete(vault: Vault, fields: Fields) -> Said:
    keeping.delete_copy(vault, _ids(fields), fields.optional("batches", dict) or {})
    sessions().lock_wallet(vault)
    return listing(vault, fields) | {"is_erasing": vault.database.is_erasing()}


@with_pass("/offer")
def describe_offer(_: Vault, fields: Fields) -> Said:
    details = offered.describe_offer(service(), fields.get("link", str))
    shown = ("issuer", "needs_tx_code", "tx_code_hint", "tx_code_is_numeric")
    return {
        "details": {
            "offer": {name: getattr(details.offer, name) for name in shown},
            "issuer_name": details.issuer_name,
            "copies": details.copies,
            "kinds": [{"has_day_tables": kind.has_day_tables} for kind in details.kinds],
            "left_out": [
                {"name": one.name, "error": error_fields(one.error)} for one in details.left_out
            ],
        },
        "names": [offered.name_of(kind) for kind in details.kinds],
    }


@with_pass("/accept")
def accept(vault: Vault, fields: Fields) -> Said:
    link, tx_code = fields.get("link", str), fields.get("tx_code", str)
    outcome = accepting.collect_offer(service(), vault, link, tx_code)
    return {"added": [card.id for card in outcome.added], "warnings": outcome.warnings}


def _refill(fields: Fields) -> tuple[Refill, int]:
    return Refill.read(fields.nested("refill")), fields.integer("newest", 0, LAST_TIMESTAMP - 1)


@with_pass("/refill")
def refill(vault: Vault, fields: Fields) -> Said:
    return refilling.refill_for_device(service(), vault, *_refill(fields)).to_fields()


@with_pass("/refill-taken")
def refill_taken(vault: Vault, fields: Fields) -> Said:
    refilling.note_top_up_taken(vault, *_refill(fields))
    return {}


@with_pass("/request")
def read_request(_: Vault, fields: Fields) -> Said:
    link, request = asked.fetch_request(service(), fields.get("link", str))
    asker, wish = request.asker, request.wish
    return {
        "link": link,
        "asker": {**vars(asker), "distrust": error_fields(asker.distrust)},
        "response_host": request.response_host,
        "response_uri": request.response_uri,
        "response_key": request.response_key,
        # As JSON, so that the device reads a query's values as it reads a credential's.
        "wish": to_json(asdict(wish) if isinstance(wish, Wish) else None).decode(),
        "problem": error_fields(asked.problem_with(service(), request)),
    }


def _request_as_read(fields: Fields) -> Request:
    """Fetched again, it could name another address than the one that the holder agreed to."""
    if "request_uri" in link_parameters(link := fields.get("link", str)):
        raise InputError("not_read", "Have the request read first, and give the link it returns.")
    return asked.fetch_request(service(), link)[1]


@with_pass("/answer")
def post_answer(_: Vault, fields: Fields) -> Said:
    request, given = _request_as_read(fields), fields.nested("vp_token")
    if problem := asked.problem_with(service(), request):
        raise problem
    assert isinstance(request.wish, Wish)
    ids = [query.id for query in request.wish.query.credentials if query.id in given]
    if not ids or len(ids) != len(given.raw):
        raise InputError("not_asked", "The answer must be to the request's own queries.")
    token = {query_id: given.list_of(query_id, str) for query_id in ids}
    return {"onward": asked.post_answer(service(), request, token)}


@with_pass("/refusal")
def post_refusal(_: Vault, fields: Fields) -> Said:
    if not re.fullmatch(r"[a-z_]{1,64}", code := fields.get("code", str)):
        raise InputError("bad_code", "A refusal's code is a word such as access_denied.")
    return {"onward": asked.post_reply(service(), _request_as_read(fields), error=code)}


@with_pass("/summary")
def summary(_: Vault, fields: Fields) -> Said:
    found = summaries.fetch_summary(service(), fields.get("issuer", str))
    head = found.head
    return {
        "day": head.day.isoformat(),
        "sequence": head.sequence,
        "lost": [[min(number, MAX_SEQUENCE) for number in span] for span in head.lost],
        "nonce": head.entries.nonce,
        "entries": head.entries.sealed,
        "files": [file.to_bytes() for file in found.files],
        "disowned": [name for name, period in found.issuer.periods.items() if period.disowned],
    }


@with_pass("/status")
def status(_: Vault, fields: Fields) -> Said:
    keys = [PublicKey(jwk) for jwk in fields.list_of("issuer_keys", dict)[-MAX_KEYS:]]
    authority, now = fields.optional("authority", bytes), service().clock()
    authorities = [AuthorityParameters(authority)] if authority else []
    shown = fields.get("presentation", str)
    verdict = own_status.status_shown_by(service(), shown, keys, authorities, now)
    known = own_status.known_from(verdict, now)
    told = status_told(verdict)
    read = {"known": known and known.to_fields(), "spoils": own_status.spoils(verdict)}
    return {**read, **told, "html": str(told["html"])}
