"""A request's content: what it means, apart from how it was spelled.

Two requests are the same when their contents are equal. A field at its default is left out, so a
field that a later version adds makes no difference. Jobs are held as columns, ready for the solver.
"""

from typing import Any

from api_schemas.request import Request

Content = dict[str, Any]

_NOT_CONTENT = {"request_id", "reply_to", "problem", "jobs"}
_DEFAULTS = {
    name: field.get_default(call_default_factory=True)
    for name, field in Request.model_fields.items()
    if name not in _NOT_CONTENT
}
_JOB_DEFAULTS = {"nominal_resource": 1.0, "fixed_time": 0.0, "min_resource": 0.0}


def content_of(request: Request) -> Content:
    fields = request.__dict__
    content = {name: fields[name] for name, default in _DEFAULTS.items() if fields[name] != default}
    if request.start_at:
        content["start_at"] = request.start_at.isoformat()
    jobs: list[Any] = request.jobs
    content["jobs"] = columns = {}
    for name in set().union(*jobs):
        column = [job.get(name) for job in jobs]
        if name in _JOB_DEFAULTS:
            column = [None if value == _JOB_DEFAULTS[name] else value for value in column]
        if any(column):
            columns[name] = column
    return content
