"""The form on which an operator says what an issuer or a root is trusted for."""

from collections.abc import Iterable
from dataclasses import replace

from flask import request

from portal_kit.pages.forms import typed
from revoc_lib import InputError, Scope
from verifier_portal.actions.scoping import UNCHANGED, ScopeChoice


def suggested(types: Iterable[str]) -> Scope:
    return Scope(types=list(types), require_status=True)


def posted_choice() -> ScopeChoice:
    if "list_hours" not in request.form:  # From a program that knows nothing of scopes.
        return UNCHANGED
    more = [line.strip() for line in typed("more_types").splitlines() if line.strip()]
    hours = typed("list_hours").strip()
    choice = ScopeChoice(
        types=[*request.form.getlist("types"), *more],
        any_type=bool(typed("any_type")),
        list_hours=int(hours) if hours.isascii() and hours.isdigit() and len(hours) < 9 else 0,
    )
    if not choice.types and not choice.any_type:
        raise InputError("missing_value", "Tick or name at least one type.", field="types")
    offered, needed = request.form.getlist("offered"), request.form.getlist("needs_status")
    optional = [vct for vct in offered if vct not in needed]
    if typed("others_need_status"):
        return replace(choice, require_status=True, status_optional=optional)
    if not needed:
        return replace(choice, require_status=False, status_optional=())
    if choice.any_type:
        raise InputError(
            "bad_scope",
            "To require a status of some types only, list the types instead of allowing any.",
            field="needs_status",
        )
    return replace(choice, require_status=True, status_optional=[*optional, *more])
