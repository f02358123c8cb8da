"""What the OpenAPI document says of all routes alike: the token, and the errors that they share."""

import json
from typing import Any

from lazysmc_service.middleware.auth import is_open
from lazysmc_service.problems import MEDIA_TYPE, Problem
from lazysmc_service.schemas import EXAMPLE_KEY

DESCRIPTION = """Upload a dataset, submit a job, follow its events, then read its result and samples.

Send the server's token as `Authorization: Bearer TOKEN`; on this page, press **Authorize**.
Errors are RFC 9457 problem documents. Every `GET` answers `HEAD` too.
A parameter that a route has no use for is named in the reply's `Lazysmc-Ignored` header, or with
`Prefer: handling=strict` refused. With `?seal=WORD`, a line with that word comes before and after the body of a
`GET`, which shows that all of it came.
JSON has no infinities, so they travel as the strings `"Infinity"`, `"-Infinity"` and `"NaN"`."""
TAGS = [
    {"name": "models", "description": "What the server can run."},
    {"name": "datasets", "description": "Uploaded and simulated files."},
    {"name": "jobs", "description": "Runs of a model, with their progress and results."},
    {"name": "filters", "description": "Live filters, which take observations as they arrive."},
    {"name": "health", "description": "For monitoring."},
]
_PROBLEMS = {
    "401": "The token is missing or wrong",
    "403": "The Host or Origin is not allowed, or the server has this turned off",
    "404": "Nothing has that id",
    "413": "The body is larger than the server's limit",
    "422": "The input is at fault; `detail` names the cause",
    "4XX": "The request is at fault in another way",
    "5XX": "The server is at fault",
}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):  # FastAPI's, which problem documents replace
        schemas.pop(unused, None)
    for schema in schemas.values():
        if EXAMPLE_KEY in schema:
            schema["examples"] = [json.loads(schema.pop(EXAMPLE_KEY))]
    document["components"]["securitySchemes"] = {"HTTPBearer": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if not is_open(method.upper(), path):
                operation["security"] = [{"HTTPBearer": []}]
            _complete_operation(path, operation)
    return document


def _complete_operation(path: str, operation: dict[str, Any]) -> None:
    parameters, responses = operation.get("parameters", []), operation["responses"]
    for parameter in parameters:
        if parameter["in"] == "path" and (name := parameter["name"]).endswith("_id"):
            parameter.setdefault("description", f"The {name.removesuffix('_id')}'s `id`.")
            parameter["example"] = "5f1c0e7a9b3d2c48"
    has_body = "requestBody" in operation
    applies = {"401": "security" in operation, "404": "{" in path, "413": has_body}
    applies["422"] = has_body or any(parameter["in"] != "path" for parameter in parameters)
    if "HTTPValidationError" in str(responses.get("422")):
        del responses["422"]
    for status, description in _PROBLEMS.items():
        if applies.get(status, True):
            responses.setdefault(status, {"description": description})
    operation["responses"] = dict(sorted(responses.items()))
    for status, response in responses.items():
        if status[0] in "45":
            response["content"] = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
