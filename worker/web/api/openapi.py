"""What the OpenAPI document cannot learn from the routes' signatures, since they read their bodies as bytes."""

import json
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import FastAPI, Path
from pydantic.json_schema import models_json_schema

from api_schemas import OwnPlan, ProblemDocument, Quote, Replanning, Request, WhatIf, parse_request
from api_schemas.limits import ID_PATTERN
from api_schemas.plants.events import SENT_EVENTS
from api_schemas.plants.proposals import Acceptance, QuoteWanted, WhatIfWanted
from api_schemas.plants.settings import PlantSettings
from api_schemas.request import ALIASES, EXAMPLE
from worker import library
from worker.web.problems import MEDIA_TYPE

Responses = dict[int | str, dict[str, Any]]

EXAMPLE_ID = "line3-2026-12-21"
# A malformed id is simply not found, so the pattern only describes.
RequestId = Annotated[str, Path(examples=[EXAMPLE_ID], json_schema_extra={"pattern": ID_PATTERN})]

_MEANINGS = {
    401: "Keys exist, and none that is valid was sent.",
    403: "The key may only read; or there are no keys, and Host or Origin is foreign.",
    404: "No request has this id, or no plant this name.",
    409: "The id is taken by other content, or the state of the request or the plant does not allow this.",
    410: "The request with this id is in an archive, which the error names.",
    413: "The body or the batch is over its limit. Nothing was stored.",
    422: "The input is invalid.",
    429: "The backlog is at its limit. Nothing was stored; see Retry-After.",
    503: "The database is not available; see Retry-After.",
}


def reference(name: str) -> dict[str, str]:
    """A reference to a model's schema."""
    return {"$ref": f"#/components/schemas/{name}"}


def problem_responses(*statuses: int) -> Responses:
    """The `responses` of a route that can answer these statuses with a problem document."""
    content = {MEDIA_TYPE: {"schema": reference("ProblemDocument")}}
    return {
        status: {"description": _MEANINGS.get(status, HTTPStatus(status).phrase), "content": content}
        for status in statuses
    }


def json_body(schema: dict[str, Any], example: object, required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes this JSON."""
    return {
        "requestBody": {"required": required, "content": {"application/json": {"schema": schema, "example": example}}}
    }


def complete(app: FastAPI) -> None:
    """Add the bodies' schemas, the request's shorthand, an example record and the keys to the app's document."""
    document = app.openapi()  # FastAPI keeps this dict, and serves it as we leave it.
    of_plants = (PlantSettings, QuoteWanted, Acceptance, WhatIfWanted, *SENT_EVENTS.values())
    bodies = (Request, OwnPlan, WhatIf, Quote, Replanning, ProblemDocument, *of_plants)
    models = [(model, "validation") for model in bodies]
    _, added = models_json_schema(models, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    schemas = document["components"]["schemas"] = added["$defs"] | document["components"]["schemas"]

    fields = schemas["Request"]["properties"]
    fields["jobs"]["items"] = {"anyOf": [reference("Job"), {"type": "number", "exclusiveMinimum": 0}]}
    job_id = schemas["Job"]["properties"]["id"]
    schemas["Job"]["properties"]["id"] = {"description": job_id["description"], "anyOf": [job_id, {"type": "number"}]}
    fields |= {alias: {"type": "number", "description": f"Another name for {name}."} for alias, name in ALIASES.items()}
    for model in SENT_EVENTS.values():
        schemas[model.__name__]["required"] = ["type", *schemas[model.__name__].get("required", [])]
        del schemas[model.__name__]["properties"]["type"]["default"]
    for name in ("OrderEvent", "QuoteWanted"):
        schemas[name]["properties"]["jobs"]["items"] = reference("Job")
    schemas["PlantEvent"] = {"oneOf": [reference(model.__name__) for model in SENT_EVENTS.values()]}
    schemas["WhatIfWanted"]["properties"]["events"]["items"] = reference("PlantEvent")
    _drop_defaults(schemas, added["$defs"].keys() - {"Error", "ProblemDocument"})
    solved = library.solve(parse_request(EXAMPLE | {"request_id": EXAMPLE_ID}))
    schemas["Record"]["examples"] = [solved.model_dump(mode="json")]

    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["security"] = [] if path in ("/healthz", "/readyz") else [{"key": []}]


def _drop_defaults(schemas: dict[str, Any], names: set[str]) -> None:
    """Move defaults into the descriptions. Code generators would otherwise make those fields required."""
    for name in names:
        for field in schemas[name].get("properties", {}).values():
            default = field.pop("default", None)
            if default is not None:
                field["description"] = f"{field.get('description', '')} If absent: {json.dumps(default)}.".strip()
