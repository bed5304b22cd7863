"""A request's content: what it means, apart from how it was spelled.

Two requests are the same when their contents are equal. A field at its default is left out, so a field
that a later version adds makes no difference. Jobs are held as columns, ready for the solver.

Open requests are stored in this encoding, so whatever a release wrote must stay readable.
"""

from collections.abc import Container, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any

import orjson
from pydantic import BaseModel, ConfigDict, SkipValidation

from api_schemas import Request
from api_schemas.calendar import Calendar
from api_schemas.request import JOB_DEFAULTS, Parameters
from api_schemas.types import RawObject, RequestKind
from worker.planning.results import WarningFields
from worker.planning.timetable import WorkingHours, working_hours

_DEFAULTS = {name: field.get_default(call_default_factory=True) for name, field in Parameters.model_fields.items()}
# A calendar with a few hundred closed days fits; one that is longer is read each time.
_LONGEST_KEPT_CALENDAR = 8_192


class Content(Parameters):
    """A valid request's parameters, and its jobs column by column."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    jobs: SkipValidation[dict[str, list[Any]]]
    start_from: SkipValidation[RawObject | None] = None  # an `EarlierPlan`
    warnings: SkipValidation[list[Any] | None] = None  # on how the request was made, for its plan to show
    hours: SkipValidation[WorkingHours | None] = None  # what its calendar says

    @property
    def job_ids(self) -> list[str]:
        """The jobs' ids, in input order."""
        return self.jobs["id"]

    @property
    def kind(self) -> RequestKind:
        """What the request asks."""
        return self._kind("deadline" in self.jobs)

    def deadlines(self) -> list[float | str | date | None]:
        """Each job's deadline: its own, as a number or ISO text, or else the request's."""
        own = self.jobs.get("deadline") or [None] * len(self.job_ids)
        if self.deadline is None:
            return own
        return [self.deadline if deadline is None else deadline for deadline in own]

    def numbers(self, job_field: str) -> list[float | None] | None:
        """A numeric column, with None for a job that has no value. None if no job has one."""
        return self.jobs.get(job_field)


def encode_content(request: Request, warnings: Sequence[WarningFields] = ()) -> bytes:
    """A request's content as JSON, with any warnings that its plan is to get."""
    values = vars(request)
    fields = {name: values[name] for name, default in _DEFAULTS.items() if values[name] != default}
    if request.start_at:
        fields["start_at"] = request.start_at.isoformat()
    if request.start_from:
        fields["start_from"] = request.start_from
    if warnings:
        fields["warnings"] = warnings
    fields["jobs"] = _job_columns(request.jobs, set_for_all=fields)
    return orjson.dumps(fields, default=_model_fields)


def decode_content(encoded: bytes) -> Content:
    """Read what `encode_content` wrote, in this version or an earlier one."""
    fields = orjson.loads(encoded)
    if "calendar" in fields:
        calendar_json = orjson.dumps(fields["calendar"])
        read = _read_kept_calendar if len(calendar_json) <= _LONGEST_KEPT_CALENDAR else _read_calendar
        fields["calendar"], fields["hours"] = read(calendar_json)
    return Content.model_validate(fields)


def content_of(request: Request) -> Content:
    """The content that a worker would get for this request."""
    return decode_content(encode_content(request))


def same_content(first: bytes, second: bytes) -> bool:
    """Whether two encoded contents are equal, apart from their keys' order, their warnings and the jobs' details."""
    return _without_details(first) == _without_details(second)


def _without_details(encoded: bytes) -> object:
    fields = orjson.loads(encoded)
    fields["jobs"].pop("details", None)
    fields.pop("warnings", None)
    return fields


def _read_calendar(calendar_json: bytes) -> tuple[Calendar, WorkingHours]:
    calendar = Calendar.model_validate(orjson.loads(calendar_json))
    return calendar, working_hours(calendar)


# A plant has a few calendars, which all its requests repeat.
_read_kept_calendar = lru_cache(maxsize=128)(_read_calendar)


def _job_columns(jobs: Sequence[Mapping[str, object]], set_for_all: Container[str]) -> dict[str, list[object]]:
    columns = {}
    for name in set[str]().union(*jobs):
        column = [job.get(name) for job in jobs]
        if name in JOB_DEFAULTS and name not in set_for_all and JOB_DEFAULTS[name] in column:
            default = JOB_DEFAULTS[name]
            column = [None if value == default else value for value in column]
        if column[0] is not None or any(value is not None for value in column):
            columns[name] = column
    return columns


def _model_fields(model: BaseModel) -> object:
    return model.model_dump(exclude_defaults=True)
