"""A caller of a JSON API, which holds every answer to the OpenAPI document."""

import re

import jsonschema

from tests.support.stack import Visitor


class Program:
    def __init__(self, stack, role):
        self.service = getattr(stack, role)
        self.http = Visitor("").http
        self.document = self.http.get(f"{stack.urls[role]}/api/v1/openapi.json").json()
        self.http.headers["Authorization"] = f"Bearer {self.service.tokens.add('Records')}"

    def __call__(self, path, body=None, status=200, **options):
        method = "get" if body is None and "data" not in options else "post"
        answer = self.http.request(
            method, self.document["servers"][0]["url"] + path, json=body, **options
        )
        assert answer.status_code == status, answer.text
        paths = self.document["paths"]
        (rule,) = (rule for rule in paths if re.fullmatch(re.sub(r"{\w+}", "[^/]+", rule), path))
        responses = paths[rule][method]["responses"]
        content = responses[str(status) if answer.ok else "default"]["content"]
        jsonschema.validate(answer.json(), content[answer.headers["Content-Type"]]["schema"])
        return answer.json()
