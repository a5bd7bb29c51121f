"""JSON APIs: bearer tokens, declared bodies and answers, an OpenAPI document, RFC 9457 errors."""

import re
from collections.abc import Callable
from functools import wraps
from http import HTTPStatus
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

from flask import Blueprint, Flask, Response, current_app, g, jsonify, request
from msgspec import Meta, Struct

from portal_kit.access.tokens import Tokens
from portal_kit.api.validation import as_json, read_body, schema_of
from portal_kit.pages import routes
from portal_kit.pages.failures import API_PREFIX, problem
from portal_kit.settings import Site

Operation = TypeVar("Operation", bound=Callable[..., Struct])

TEXT = {"type": "string"}
_FAILURES = (
    "400 bad input, 401 no valid token, 404 not found, 413 too large, 422 checked and refused, "
    "429 too many bad tokens, 503 cannot be done now."
)


class Problem(Struct):
    type: str
    title: str
    status: int
    detail: Annotated[str, Meta(description="The cause, and what to do.")]
    code: Annotated[str, Meta(description="A stable name for the cause.")]


def bearer_token() -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def caller() -> str:
    return f"{g.token_name} (API)"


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
        routes.register_protocol(app, self._blueprint)
        for endpoint in [name for name in app.view_functions if name.startswith("api.")]:
            app.view_functions[endpoint] = app.extensions["daykey_limiter"].limited(
                app.view_functions[endpoint],
                "60 per minute",
                "api",
                counts=lambda response: response.status_code == 401,
            )

    def operation(
        self, rule: str, *, status: int = 200, **more: Any
    ) -> Callable[[Operation], Operation]:
        """A POST if the function has a `body`, or else a GET.

        Its annotations give the shapes, and its docstring is the summary.
        """

        def register(function: Operation) -> Operation:
            hints = get_type_hints(function)
            takes = (get_args(hints["body"]) or [hints["body"]]) if "body" in hints else []

            @routes.public
            @wraps(function)
            def view(**arguments: str) -> Response:
                g.token_name = current_app.extensions["daykey_tokens"].name_of(bearer_token())
                if g.token_name is None:
                    return problem("invalid_token", "Send a valid bearer token.", 401)
                body = [read_body(request.get_data(), takes)] if takes else []
                answer = jsonify(as_json(function(*body, **arguments)))
                answer.status_code = status
                return answer

            method = "post" if takes else "get"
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
                **({"requestBody": {"content": _json(*takes)}} if takes else {}),
                "responses": {
                    str(status): {
                        "description": HTTPStatus(status).phrase,
                        "content": _json(hints["return"]),
                    },
                    "default": {
                        "description": _FAILURES,
                        "content": _json(Problem, subtype="problem+json"),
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


def _json(*shapes: type[Struct], subtype: str = "json") -> dict[str, Any]:
    first, *others = schemas = list(map(schema_of, shapes))
    return {f"application/{subtype}": {"schema": {"oneOf": schemas} if others else first}}
