"""Sets a JavaScript function's answer beside its Python twin's."""

from datetime import date, datetime

from revoc_lib import DaykeyError
from revoc_lib.holder import credential_of
from revoc_lib.values.encoding import from_json
from revoc_lib.values.tolerance import from_any_base64

SHOWN = ["id", "format", "issuer", "credential_type", "claims", "status_source", "flaw"]
SHOWN += ["valid_from", "valid_until", "time_zone"]


def plain(value):
    """As it comes back from node: a day is text, and a tuple is a list."""
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return str(value) if isinstance(value, date) and not isinstance(value, datetime) else value


def outcome(function, *values, **named):
    try:
        return plain(function(*values, **named))
    except DaykeyError as error:
        return {"code": error.code, "message": error.message, "field": error.field}


def agree(in_javascript, in_python, *values):
    assert outcome(in_javascript, *values) == outcome(in_python, *values), values


def twin_of(js, held):
    return js("lib/holder.js").HeldCredential.new(held.to_bytes())


def reads_alike(js, held):
    twin = twin_of(js, held)
    assert [getattr(twin, name) for name in SHOWN] == [plain(getattr(held, n)) for n in SHOWN]
    assert twin.first_sequence == getattr(credential_of(held).terms.status, "first_sequence", None)
    assert twin.toBytes() == held.to_bytes()
    return twin


def proof_in(presentation):
    """The header and the claims of its key-binding JWT."""
    segments = presentation.rpartition("~")[2].split(".")[:2]
    return [from_json(from_any_base64(segment, "proof"), "proof") for segment in segments]
