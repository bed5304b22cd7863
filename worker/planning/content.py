"""A request's content: what it means, apart from how it was spelled.

Two requests are the same when their contents are equal. A field at its default is left out, so a field
that a later version adds makes no difference. Jobs are held as columns, ready for the solver.

Open requests are stored in this encoding, so whatever a release wrote must stay readable.
"""

from collections.abc import Container, Mapping, Sequence
from datetime import date
from typing import Any

import orjson
from pydantic import BaseModel, SkipValidation

from api_schemas import Request
from api_schemas.record import CostBasis
from api_schemas.request import JOB_DEFAULTS, Parameters

_DEFAULTS = {name: field.get_default(call_default_factory=True) for name, field in Parameters.model_fields.items()}


class Content(Parameters):
    """A valid request's parameters, and its jobs column by column."""

    jobs: SkipValidation[dict[str, list[Any]]]

    @property
    def job_ids(self) -> list[str]:
        """The jobs' ids, in input order."""
        return self.jobs["id"]

    @property
    def has_deadlines(self) -> bool:
        """Whether the jobs have deadlines. If one has, all do."""
        return self.deadline is not None or "deadline" in self.jobs

    @property
    def cost_basis(self) -> CostBasis | None:
        """What the cost is, unless it follows from rates."""
        if self.tardiness_cost is not None:
            return None
        return "tardiness" if self.has_deadlines else "makespan"

    def deadlines(self) -> list[float | str | date | None]:
        """Each job's deadline: its own, as a number or ISO text, or else the request's."""
        own = self.jobs.get("deadline") or [None] * len(self.job_ids)
        return [self.deadline if deadline is None else deadline for deadline in own]

    def numbers(self, job_field: str) -> list[float | None] | None:
        """A numeric column, with None for a job that has no value. None if no job has one."""
        return self.jobs.get(job_field)


def encode_content(request: Request) -> bytes:
    """A request's content as JSON."""
    values = vars(request)
    fields = {name: values[name] for name, default in _DEFAULTS.items() if values[name] != default}
    if request.start_at:
        fields["start_at"] = request.start_at.isoformat()
    fields["jobs"] = _job_columns(request.jobs, set_for_all=fields)
    return orjson.dumps(fields, default=_model_fields)


def decode_content(encoded: bytes) -> Content:
    """Read what `encode_content` wrote, in this version or an earlier one."""
    return Content.model_validate(orjson.loads(encoded))


def content_of(request: Request) -> Content:
    """The content that a worker would get for this request."""
    return decode_content(encode_content(request))


def same_content(first: bytes, second: bytes) -> bool:
    """Whether two encoded contents are equal. The order of their keys does not count."""
    return bool(orjson.loads(first) == orjson.loads(second))


def _job_columns(jobs: Sequence[Mapping[str, object]], set_for_all: Container[str]) -> dict[str, list[object]]:
    columns = {}
    for name in set[str]().union(*jobs):
        column = [job.get(name) for job in jobs]
        if name in JOB_DEFAULTS and name not in set_for_all:
            default = JOB_DEFAULTS[name]
            column = [None if value == default else value for value in column]
        if column[0] is not None or any(value is not None for value in column):
            columns[name] = column
    return columns


def _model_fields(model: BaseModel) -> object:
    return model.model_dump(exclude_defaults=True)
