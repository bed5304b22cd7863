"""Rules that span several fields.

They also run on input that has failed validation, so that all errors are reported at once.
A value of the wrong type is therefore passed over here: its field has an error already.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress

from api_schemas.errors import Error, ErrorCode, make_error
from api_schemas.types import RawObject


def broken_rules(fields: RawObject) -> Iterator[Error]:
    """Yield an error for each rule that a request breaks. Its shorthand must have been expanded."""
    yield from _check_limit(fields)
    yield from _check_start(fields)
    jobs = fields.get("jobs")
    if not isinstance(jobs, list):
        return
    yield from _check_unique_ids(jobs)
    for index, job in enumerate(jobs):
        is_id_and_workload = len(job) == 2 and job.get("workload") is not None
        if not is_id_and_workload:
            yield from _check_job(fields, job, index)
    yield from _check_position_effect(fields, jobs)


def _check_limit(fields: RawObject) -> Iterator[Error]:
    has_budget = fields.get("resource_budget") is not None
    has_cost_limit = fields.get("cost_limit") is not None
    problem = fields.get("problem")
    if has_budget and has_cost_limit:
        surplus = "resource_budget" if problem == "P2" else "cost_limit"
        message = "give resource_budget (P1) or cost_limit (P2), not both"
        yield make_error("conflicting_fields", surplus, message, fields[surplus])
    elif not has_budget and not has_cost_limit:
        absent = "cost_limit" if problem == "P2" else "resource_budget"
        yield make_error("missing", absent, "give resource_budget (P1) or cost_limit (P2)")
    elif (has_budget and problem == "P2") or (has_cost_limit and problem == "P1"):
        message = "P1 takes resource_budget and P2 takes cost_limit; change the problem or the limit"
        yield make_error("conflicting_fields", "problem", message, problem)


def _check_start(fields: RawObject) -> Iterator[Error]:
    absent = [name for name in ("start_at", "time_unit") if fields.get(name) is None]
    if len(absent) == 1:
        yield make_error("missing", absent[0], "start_at and time_unit go together: give both or neither")


def _check_unique_ids(jobs: list[RawObject]) -> Iterator[Error]:
    with suppress(TypeError):  # An invalid id may be a list.
        if len({job["id"] for job in jobs}) == len(jobs):
            return
    first_index: dict[str, int] = {}
    for index, job in enumerate(jobs):
        job_id = job["id"]
        if type(job_id) is str and first_index.setdefault(job_id, index) != index:
            message = f"jobs[{first_index[job_id]}] has the same id; give each job its own"
            yield make_error("duplicate_job_id", f"jobs[{index}].id", message, job_id, job_id)


def _check_job(fields: RawObject, job: RawObject, index: int) -> Iterator[Error]:
    def job_error(code: ErrorCode, name: str, message: str) -> Error:
        return make_error(code, f"jobs[{index}].{name}", message, job.get(name), job["id"])

    if job.get("nominal_time") is not None:
        if job.get("workload") is not None:
            yield job_error("conflicting_fields", "nominal_time", "give workload or nominal_time, not both")
    elif job.get("workload") is None:
        yield job_error("missing", "workload", "give the job a workload or a nominal_time")
    elif job.get("nominal_resource") is not None:
        yield job_error("conflicting_fields", "nominal_resource", "goes with nominal_time, not with workload")

    least = _number(job.get("min_resource"))
    most = _number(job.get("max_resource"))
    if 0 < most < least:
        yield job_error("empty_range", "min_resource", f"must not exceed max_resource, which is {most:g}")
    elif fields.get("whole_units") is True and 0 < most < max(1, math.ceil(least)):
        message = "with whole_units the limits must hold a whole number of at least 1; widen them"
        yield job_error("empty_range", "max_resource", message)


def _check_position_effect(fields: RawObject, jobs: list[RawObject]) -> Iterator[Error]:
    if not _number(fields.get("position_exponent")):
        return
    if fields.get("whole_units") is True or any(_has_limits(job) for job in jobs):
        message = (
            "no exact method is known for position_exponent together with whole_units, min_resource "
            "or max_resource; leave out one or the other"
        )
        yield make_error("unsupported_combination", "position_exponent", message, fields["position_exponent"])


def _has_limits(job: RawObject) -> bool:
    return bool(_number(job.get("min_resource")) or _number(job.get("max_resource")))


def _number(value: object) -> float:
    """The value if it is a finite number, else 0, which every rule reads as not given."""
    if (type(value) is int or type(value) is float) and abs(value) <= sys.float_info.max:
        return float(value)
    return 0.0
