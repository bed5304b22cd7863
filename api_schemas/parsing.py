"""From bytes to a valid request, or to all that is wrong with it."""

import json
from collections.abc import Iterator
from itertools import chain
from operator import length_hint
from typing import Any, TypeVar

import orjson
from pydantic import BaseModel, TypeAdapter, ValidationError

from api_schemas.errors import Error, InvalidInput, capped, invalid
from api_schemas.json_size import check_size
from api_schemas.limits import (
    DEFAULT_LIMITS,
    DEFAULT_TIME_LIMIT,
    MAX_CHANGEOVERS,
    MAX_LABELS,
    MAX_MACHINES,
    MAX_PERIODS,
    MAX_POOLS,
    MAX_SHIFTS,
    MAX_SHOP_JOBS,
    Limits,
)
from api_schemas.pydantic_errors import translate
from api_schemas.request import BROKEN_RULES, Job, Request, expand_shorthand
from api_schemas.rules import broken_rules
from api_schemas.shop import shop_sign
from api_schemas.types import RawObject

Model = TypeVar("Model", bound=BaseModel)

_MAX_FIELDS = 200
_TOO_MANY_FIELDS = f"has over {_MAX_FIELDS} fields; remove the unknown ones"
_JOB = TypeAdapter(Job)


def parse_request(data: bytes | str | dict[str, Any], limits: Limits = DEFAULT_LIMITS) -> Request:
    """Validate JSON text or a dict. Raises `InvalidInput` with every error found."""
    if isinstance(data, str):
        data = data.encode(errors="surrogatepass")
    if isinstance(data, bytes):
        data = load_json(data, limits)
    return validate_request(data, limits)


def load_json(body: bytes, limits: Limits = DEFAULT_LIMITS) -> Any:
    """Parse JSON in any Unicode encoding. Raises `InvalidInput` if it is malformed or over the size limit."""
    if len(body) > limits.request_bytes:
        raise too_large(limits)
    check_size(body, limits)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    # The standard parser also takes byte-order marks, UTF-16, NaN and lone surrogates.
    # Validation can then name the field that holds one of the last two.
    try:
        return json.loads(body)
    except json.JSONDecodeError as exc:
        cause = f"{exc.msg} at line {exc.lineno}, column {exc.colno}"
    except UnicodeDecodeError:
        cause = "the text is not in UTF-8 or UTF-16"
    except (ValueError, RecursionError):
        cause = "it is nested too deeply or holds an overlong number"
    raise invalid("invalid_json", None, f"not valid JSON: {cause}; send one JSON object")


def dump_json(data: object) -> bytes:
    """Write back what `load_json` read. NaN and lone surrogates are kept, for validation to name."""
    try:
        return json.dumps(data, ensure_ascii=False).encode(errors="backslashreplace")
    except RecursionError:
        raise invalid("invalid_json", None, "the JSON is nested too deeply; send one request") from None


def to_json(document: object) -> bytes:
    """Serialise an answer of ours, with UTC times ending in Z."""
    return orjson.dumps(document, option=orjson.OPT_UTC_Z)


def too_large(limits: Limits) -> InvalidInput:
    """The exception for a body over the size limit."""
    return invalid("too_large", None, f"over the limit of {limits.request_bytes:,} bytes; send less at once")


def validate_request(data: object, limits: Limits = DEFAULT_LIMITS) -> Request:
    """Validate parsed JSON. Raises `InvalidInput` with every error found."""
    if not isinstance(data, dict):
        raise invalid("wrong_type", None, "a request must be a JSON object", data)
    _refuse_oversized_parts(data, limits)
    try:
        request = Request.model_validate(data)
    except ValidationError as exc:
        raise InvalidInput(_all_errors(expand_shorthand(data), exc)) from None
    # The default is cut down to a lower limit instead, whether or not it is spelled out.
    if request.time_limit > limits.time_limit and request.time_limit != DEFAULT_TIME_LIMIT:
        message = f"is over this service's limit of {limits.time_limit:g} seconds; ask for less"
        raise invalid("out_of_range", "time_limit", message, request.time_limit)
    return request


def validate(model: type[Model], data: object) -> Model:
    """Validate any other model. Raises `InvalidInput`, with errors in the contract's form."""
    if isinstance(data, dict) and len(data) > _MAX_FIELDS:
        raise invalid("too_long", None, _TOO_MANY_FIELDS)
    try:
        return model.model_validate(data)
    except ValidationError as exc:
        errors = capped(translate(details, model.model_fields) for details in exc.errors())
        raise InvalidInput(errors) from None


def listed_jobs(fields: RawObject) -> list[Any]:
    """The jobs of a request that may be invalid: none, unless they are given as a list."""
    jobs = fields.get("jobs")
    if isinstance(jobs, list):
        return jobs
    return []


def _refuse_oversized_parts(data: RawObject, limits: Limits) -> None:
    """Refuse huge objects and lists early. Pydantic would take minutes to report each of a million unknown keys."""
    jobs = listed_jobs(data)
    if len(jobs) > limits.jobs:
        raise invalid("too_many_jobs", "jobs", f"over the limit of {limits.jobs:,} jobs; split the request", len(jobs))
    if len(jobs) > MAX_SHOP_JOBS and shop_sign(data, jobs):
        message = f"over the limit of {MAX_SHOP_JOBS:,} jobs for a shop; split the request"
        raise invalid("too_many_jobs", "jobs", message, len(jobs))
    labels = data.get("labels")
    if isinstance(labels, dict) and len(labels) > MAX_LABELS:
        raise invalid("too_long", "labels", f"must have at most {MAX_LABELS} entries", len(labels))
    if max(map(length_hint, jobs), default=0) > _MAX_FIELDS:  # Much quicker than the loop.
        for index, job in enumerate(jobs):
            if type(job) is dict and len(job) > _MAX_FIELDS:
                raise invalid("too_long", f"jobs[{index}]", _TOO_MANY_FIELDS)
    if len(data) > _MAX_FIELDS:
        raise invalid("too_long", None, _TOO_MANY_FIELDS)
    if isinstance(data.get("calendar"), dict):
        _refuse_oversized_hours(data["calendar"], "calendar")
    if isinstance(data.get("machines"), dict):
        _refuse_oversized_machines(data["machines"])
    for name, most in [("pools", MAX_POOLS), ("changeovers", MAX_CHANGEOVERS)]:
        if isinstance(data.get(name), dict | list) and len(data[name]) > most:
            raise invalid(
                "too_long", name, f"over the limit of {most:,}; list only those that jobs use", len(data[name])
            )
    job_list = data.get("job_list")
    if isinstance(job_list, dict):
        for part in (job_list, job_list.get("columns")):
            if isinstance(part, dict) and len(part) > _MAX_FIELDS:
                raise invalid("too_long", "job_list", _TOO_MANY_FIELDS)


def _refuse_oversized_machines(machines: RawObject) -> None:
    if len(machines) > MAX_MACHINES:
        message = f"over the limit of {MAX_MACHINES:,} machines; split the request"
        raise invalid("too_many_machines", "machines", message, len(machines))
    for name, machine in machines.items():
        if isinstance(machine, dict):
            _refuse_oversized_hours(machine, f"machines.{name}")


def _refuse_oversized_hours(hours: RawObject, field: str) -> None:
    parts = [hours]
    for name, max_length in [("shifts", MAX_SHIFTS), ("closed", MAX_PERIODS), ("open", MAX_PERIODS)]:
        entries = hours.get(name)
        if isinstance(entries, list):
            if len(entries) > max_length:
                raise invalid("too_long", f"{field}.{name}", f"must have at most {max_length:,} entries", len(entries))
            parts += entries
    if any(isinstance(part, dict) and len(part) > _MAX_FIELDS for part in parts):
        raise invalid("too_long", field, _TOO_MANY_FIELDS)


def _all_errors(fields: RawObject, refusal: ValidationError) -> list[Error]:
    """All of a request's errors. Pydantic stops at the first invalid job, and skips the rules after any error."""
    found = refusal.errors(include_url=False)
    if found[0]["type"] == BROKEN_RULES:
        return [Error.model_validate(error) for error in found[0]["ctx"]["errors"]]
    errors = capped(chain(_field_errors(fields), broken_rules(fields, shop_sign(fields, listed_jobs(fields)))))
    return errors or capped(map(translate, found))


def _field_errors(fields: RawObject) -> Iterator[Error]:
    """Check the jobs one by one, so that work stops when the list of errors is full."""
    jobs = listed_jobs(fields)
    if jobs:
        fields = fields | {"jobs": [{"workload": 1}]}
    try:
        Request.model_validate(fields)
    except ValidationError as exc:
        for details in exc.errors(include_url=False):
            if details["type"] != BROKEN_RULES:
                yield translate(details, Request.model_fields)
    for index, job in enumerate(jobs):
        try:
            _JOB.validate_python(job)
        except ValidationError as exc:
            for details in exc.errors(include_url=False):
                details["loc"] = ("jobs", index, *details["loc"])
                yield translate(details, Job.__annotations__, job["id"])
