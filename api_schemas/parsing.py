"""From bytes to a valid request, or to all that is wrong with it."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeVar

import orjson
from pydantic import BaseModel, TypeAdapter, ValidationError

from api_schemas.errors import Error, InvalidInput, capped, invalid
from api_schemas.limits import DEFAULT_LIMITS, MAX_LABELS, Limits
from api_schemas.messages import reword
from api_schemas.request import Job, Request, expand_shorthand
from api_schemas.rules import broken_rules

Model = TypeVar("Model", bound=BaseModel)
_MOST_FIELDS = 200
_TOO_WIDE = f"has over {_MOST_FIELDS} fields; remove the unknown ones"
_JOB = TypeAdapter(Job)


def parse_request(data: bytes | str | dict[str, Any], limits: Limits = DEFAULT_LIMITS) -> Request:
    """Validate JSON text or a dict. Raises `InvalidInput` with every error found."""
    if isinstance(data, str):
        data = data.encode(errors="surrogatepass")
    return validate_request(load_json(data, limits) if isinstance(data, bytes) else data, limits)


def load_json(body: bytes, limits: Limits = DEFAULT_LIMITS) -> Any:
    if len(body) > limits.request_bytes:
        raise too_large(limits)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    # The standard parser also takes byte-order marks, UTF-16, NaN and lone surrogates.
    # Validation can then name the field that holds one of the last two.
    try:
        return json.loads(body)
    except json.JSONDecodeError as fault:
        cause = f"{fault.msg} at line {fault.lineno}, column {fault.colno}"
    except UnicodeDecodeError:
        cause = "the text is not in UTF-8 or UTF-16"
    except (ValueError, RecursionError):
        cause = "it is nested too deeply or holds an overlong number"
    raise invalid("invalid_json", None, f"not valid JSON: {cause}; send one JSON object")


def dump_json(data: Any) -> bytes:
    """Write back what `load_json` read. NaN and lone surrogates are kept, for validation to name."""
    try:
        return json.dumps(data, ensure_ascii=False).encode(errors="backslashreplace")
    except RecursionError:
        raise invalid("invalid_json", None, "the JSON is nested too deeply; send one request") from None


def too_large(limits: Limits) -> InvalidInput:
    return invalid("too_large", None, f"over the limit of {limits.request_bytes:,} bytes; send less at once")


def validate_request(data: Any, limits: Limits = DEFAULT_LIMITS) -> Request:
    if not isinstance(data, dict):
        raise invalid("wrong_type", None, "a request must be a JSON object", data)
    _refuse_oversized_parts(data, limits)
    try:
        return Request.model_validate(data)
    except ValidationError as fault:
        fields = expand_shorthand(data)
        errors = capped(chain(_field_errors(fields), broken_rules(fields)))
        raise InvalidInput(errors or capped(map(reword, fault.errors()))) from None


def _refuse_oversized_parts(data: dict[str, Any], limits: Limits) -> None:
    """Pydantic would build an error for each of a million unknown keys, taking minutes and gigabytes."""
    jobs = data["jobs"] if isinstance(data.get("jobs"), list) else []
    if len(jobs) > limits.jobs:
        raise invalid("too_many_jobs", "jobs", f"over the limit of {limits.jobs:,} jobs; split the request", len(jobs))
    if isinstance(labels := data.get("labels"), dict) and len(labels) > MAX_LABELS:
        raise invalid("too_long", "labels", f"must have at most {MAX_LABELS} entries", len(labels))
    wide = [f"jobs[{index}]" for index, job in enumerate(jobs) if type(job) is dict and len(job) > _MOST_FIELDS]
    if wide or len(data) > _MOST_FIELDS:
        raise invalid("too_long", wide[0] if wide else None, _TOO_WIDE)


def validate(model: type[Model], data: Any) -> Model:
    """Validate any other model, with errors in the contract's form."""
    if isinstance(data, dict) and len(data) > _MOST_FIELDS:
        raise invalid("too_long", None, _TOO_WIDE)
    try:
        return model.model_validate(data)
    except ValidationError as fault:
        raise InvalidInput(capped(reword(found, model.model_fields) for found in fault.errors())) from None


def _field_errors(fields: dict[str, Any]) -> Iterator[Error]:
    """Check the jobs one by one, so that work stops when the list of errors is full."""
    jobs = fields["jobs"] if isinstance(fields.get("jobs"), list) else []
    try:
        Request.model_validate({**fields, "jobs": [1]} if jobs else fields)
    except ValidationError as fault:
        findings = fault.errors(include_url=False)
        yield from (reword(found, Request.model_fields) for found in findings if found["type"] != "broken_rule")
    for index, job in enumerate(jobs):
        try:
            _JOB.validate_python(job)
        except ValidationError as fault:
            for found in fault.errors(include_url=False):
                yield reword({**found, "loc": ("jobs", index, *found["loc"])}, Job.__annotations__, job["id"])
