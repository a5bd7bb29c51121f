"""JSON APIs: bearer tokens, bodies checked against the OpenAPI document, RFC 9457 errors."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from http import HTTPStatus
from typing import Any, TypeAlias

from flask import Blueprint, Flask, Response, current_app, g, jsonify, request

from portal_kit.access.tokens import Tokens
from portal_kit.api.schemas import TEXT, Schema, described, record
from portal_kit.pages import routes
from portal_kit.pages.failures import API_PREFIX, problem
from portal_kit.settings import Site
from revoc_lib.values.encoding import from_json
from revoc_lib.values.errors import DaykeyError, InputError

Operation: TypeAlias = Callable[..., Mapping[str, Any]]

_PROBLEM = record(
    {
        "type": TEXT,
        "title": TEXT,
        "status": {"type": "integer"},
        "detail": described(TEXT, "The cause, and what to do."),
        "code": described(TEXT, "A stable name for the cause."),
    }
)
_FAILURES = (
    "400 bad input, 401 no valid token, 404 not found, 413 too large, 422 checked and refused, "
    "429 too many bad tokens, 503 cannot be done now."
)


def bearer_token() -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def caller() -> str:
    return f"{g.token_name} (API)"


def _body(schema: Schema) -> Any:
    from jsonschema import Draft202012Validator  # It is slow to load, and few commands need it.
    from jsonschema.exceptions import best_match

    try:
        body = from_json(request.get_data() or b"{}", "body")
    except DaykeyError as error:
        raise InputError("bad_json", "The body is not well-formed JSON.") from error
    if fault := best_match(Draft202012Validator(schema).iter_errors(body)):
        # Other messages would repeat the value, which may be long or secret.
        is_about_names = fault.validator in ("required", "additionalProperties")
        why = (
            fault.message
            if is_about_names
            else f"it fails {fault.validator}={fault.validator_value}"
        )
        raise InputError("bad_request", f"At {fault.json_path[:100]}: {why[:300]}.")
    return body


class Api:
    def __init__(self, title: str) -> None:
        self._title = title
        self._paths: dict[str, dict[str, Any]] = {}
        self._blueprint = Blueprint("api", __name__, url_prefix=f"{API_PREFIX}v1")
        self._blueprint.add_url_rule(
            "/openapi.json", "openapi", routes.public(lambda: self._document())
        )

    def install(self, app: Flask, tokens: Tokens) -> None:
        app.extensions["daykey_tokens"] = tokens
        limit = app.extensions["daykey_limiter"].shared_limit(
            "60 per minute", scope="api", deduct_when=lambda response: response.status_code == 401
        )
        routes.register_protocol(app, self._blueprint)
        for endpoint in [name for name in app.view_functions if name.startswith("api.")]:
            app.view_functions[endpoint] = limit(app.view_functions[endpoint])

    def operation(
        self, rule: str, *, takes: Schema | None, gives: Schema, status: int = 200, **more: Any
    ) -> Callable[[Operation], Operation]:
        """A POST of `takes`, or else a GET. The function's docstring is its summary."""

        def register(function: Operation) -> Operation:
            @routes.public
            @wraps(function)
            def view(**arguments: str) -> Response:
                g.token_name = current_app.extensions["daykey_tokens"].name_of(bearer_token())
                if g.token_name is None:
                    return problem("invalid_token", "Send a valid bearer token.", 401)
                answer = jsonify(function(*([] if takes is None else [_body(takes)]), **arguments))
                answer.status_code = status
                return answer

            method = "get" if takes is None else "post"
            self._blueprint.add_url_rule(rule, view_func=view, methods=[method])
            names = re.findall(r"<(\w+)>", rule)
            path = self._paths.setdefault(rule.replace("<", "{").replace(">", "}"), {})
            path[method] = {
                "operationId": function.__name__,
                "summary": function.__doc__ or "",
                "parameters": [
                    *({"name": n, "in": "path", "required": True, "schema": TEXT} for n in names),
                    *more.get("parameters", ()),
                ],
                **({} if takes is None else {"requestBody": {"content": _json(takes)}}),
                "responses": {
                    str(status): {
                        "description": HTTPStatus(status).phrase,
                        "content": _json(gives),
                    },
                    "default": {
                        "description": _FAILURES,
                        "content": _json(_PROBLEM, "problem+json"),
                    },
                },
            }
            return function

        return register

    def _document(self) -> dict[str, Any]:
        site: Site = current_app.jinja_env.globals["site"]  # type: ignore[assignment]
        return {
            "openapi": "3.1.0",
            "info": {"title": self._title, "version": "1"},
            "servers": [{"url": f"{site.url}{API_PREFIX}v1"}],
            "security": [{"token": []}],
            "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
            "paths": self._paths,
        }


def _json(schema: Schema, subtype: str = "json") -> dict[str, Any]:
    return {f"application/{subtype}": {"schema": schema}}
