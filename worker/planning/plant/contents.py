"""A plant's request as the solver's input, without validating again the thousands of jobs that have not changed.

The jobs that differ from the last request's are validated with the settings, each by itself. What relates jobs to each
other is right by construction, or shows as a circle. Then the whole request is validated, for the sake of its errors.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from api_schemas import InvalidInput, routes
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import validate_request
from api_schemas.types import RawObject
from worker.planning.content import Content, content_of
from worker.planning.plant.frame import Frame
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.planning.shop.model import without

_RELATIONS = ("order", "after", "ahead_of")


class _Checked(NamedTuple):
    """A request's job, and its values in a content's columns."""

    job: RawObject
    values: RawObject


# By job id. A job that is valid stays so while the plant's settings do, which is as long as their frame is in use.
_last_checked: WeakKeyDictionary[Frame, dict[str, _Checked]] = WeakKeyDictionary()


def instance_of(request: RawObject, frame: Frame) -> Instance:
    """The instance of a plant's request, which has jobs. Raises `InvalidInput` as validating and solving it would."""
    try:
        return Instance(ShopJobs(_content(request, frame)))
    except (InvalidInput, routes.Circle, routes.TooManyLinks):
        return Instance(ShopJobs(content_of(validate_request(request, NO_LIMITS))))


def _content(request: RawObject, frame: Frame) -> Content:
    earlier = _last_checked.get(frame, {})
    checked = {}
    changed = []
    for job in request["jobs"]:
        known = earlier.get(job["id"])
        if known and known.job == job:
            checked[job["id"]] = known
        else:
            changed.append(job)
    # One job is needed, and one with a deadline where the plant has any: a cost limit of 0 is valid only then.
    dated = next((job for job in request["jobs"] if "deadline" in job), request["jobs"][0])
    if dated["id"] in checked:
        changed.append(dated)
    alone = [without(job, *_RELATIONS, "details") for job in changed]
    content = content_of(validate_request(request | {"jobs": alone}, NO_LIMITS))
    for place, job in enumerate(changed):
        values = {name: column[place] for name, column in content.jobs.items() if column[place] is not None}
        checked[job["id"]] = _Checked(job, values | {name: job[name] for name in _RELATIONS if name in job})
    _last_checked[frame] = checked

    rows = [checked[job["id"]].values for job in request["jobs"]]
    columns: dict[str, list[object]] = {name: [None] * len(rows) for name in set[str]().union(*rows)}
    for place, row in enumerate(rows):
        for name, value in row.items():
            columns[name][place] = value
    return content.model_copy(update={"jobs": columns})
