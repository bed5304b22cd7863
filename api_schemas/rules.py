"""Rules that span several fields.

They also run on input that has failed validation, so that all errors are reported at once.
A value of the wrong type is therefore passed over here: its field has an error already.
"""

import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from api_schemas.errors import Error, error

Fields = Mapping[str, Any]


def broken_rules(fields: Fields) -> Iterator[Error]:
    yield from _one_limit(fields)
    if (fields.get("start_at") is None) != (fields.get("time_unit") is None):
        absent = "start_at" if fields.get("start_at") is None else "time_unit"
        yield error("missing", absent, "start_at and time_unit go together: give both or neither")
    jobs = fields.get("jobs")
    if not isinstance(jobs, list):
        return
    yield from _unique_ids(jobs)
    whole = fields.get("whole_units") is True
    for index, job in enumerate(jobs):
        if len(job) != 2 or job.get("workload") is None:
            yield from _job_rules(job, f"jobs[{index}]", whole)
    if _number(fields.get("position_exponent")) and (whole or any(map(_has_limits, jobs))):
        yield error(
            "unsupported_combination",
            "position_exponent",
            "no exact method is known for position_exponent together with whole_units, min_resource "
            "or max_resource; leave out one or the other",
            fields["position_exponent"],
        )


def _one_limit(fields: Fields) -> Iterator[Error]:
    has_budget, has_cost_limit = (fields.get("resource_budget") is not None, fields.get("cost_limit") is not None)
    problem = fields.get("problem")
    if has_budget and has_cost_limit:
        surplus = "resource_budget" if problem == "P2" else "cost_limit"
        message = "give resource_budget (P1) or cost_limit (P2), not both"
        yield error("conflicting_fields", surplus, message, fields[surplus])
    elif not has_budget and not has_cost_limit:
        absent = "cost_limit" if problem == "P2" else "resource_budget"
        yield error("missing", absent, "give resource_budget (P1) or cost_limit (P2)")
    elif problem == ("P2" if has_budget else "P1"):
        message = "P1 takes resource_budget and P2 takes cost_limit; change the problem or the limit"
        yield error("conflicting_fields", "problem", message, problem)


def _unique_ids(jobs: list[Fields]) -> Iterator[Error]:
    first_use: dict[str, int] = {}
    for index, job in enumerate(jobs):
        name = job["id"]
        if type(name) is str and (earlier := first_use.setdefault(name, index)) != index:
            message = f"jobs[{earlier}] has the same id; give each job its own"
            yield error("duplicate_job_id", f"jobs[{index}].id", message, name, name)


def _job_rules(job: Fields, path: str, whole: bool) -> Iterator[Error]:
    def fault(code: str, name: str, message: str) -> Error:
        return error(code, f"{path}.{name}", message, job.get(name), job["id"])

    if job.get("nominal_time") is not None:
        if job.get("workload") is not None:
            yield fault("conflicting_fields", "nominal_time", "give workload or nominal_time, not both")
    elif job.get("workload") is None:
        yield fault("missing", "workload", "give the job a workload or a nominal_time")
    elif job.get("nominal_resource") is not None:
        yield fault("conflicting_fields", "nominal_resource", "goes with nominal_time, not with workload")

    least, most = _number(job.get("min_resource")), _number(job.get("max_resource"))
    if 0 < most < least:
        yield fault("empty_range", "min_resource", f"must not exceed max_resource, which is {most:g}")
    elif whole and 0 < most < max(1, math.ceil(least)):
        message = "with whole_units the limits must hold a whole number of at least 1; widen them"
        yield fault("empty_range", "max_resource", message)


def _has_limits(job: Fields) -> bool:
    return bool(_number(job.get("min_resource")) or _number(job.get("max_resource")))


def _number(value: Any) -> float:
    """The value if it is a finite number, else 0, which every rule reads as not given."""
    return float(value) if type(value) in (int, float) and abs(value) <= sys.float_info.max else 0.0
