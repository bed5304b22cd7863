"""Whether a replanning that release 1.2 stored is the one that is asked for now, although it is spelled otherwise.

That release deleted from a running or frozen job whatever its own plan had no use for. The same call now writes a
request that keeps those fields, and it must still count as a duplicate.
"""

from api_schemas.shop_rules import takes_no_time
from api_schemas.types import RawObject
from worker.planning.shop.model import Model, without

_SIZE = ("workload", "nominal_time", "nominal_resource", "min_resource", "max_resource")
_DIGITS = 9


def asks_the_same(stored: RawObject, new: RawObject) -> bool:
    """Whether two replannings of one plan differ only in what cannot affect their own plans. Both must be valid."""
    return _essentials(stored) == _essentials(new)


def _essentials(request: RawObject) -> object:
    """The other settings are those of the plan that both follow from."""
    model = Model.of(request)
    jobs = {job["id"]: _essentials_of_job(model, job) for job in model.jobs}
    links = {job_id: set(earlier) for job_id, earlier in model.predecessors.items()}
    return model.axis.start, _rounded(jobs), links, _rounded(request.get("start_from"))


def _essentials_of_job(model: Model, job: RawObject) -> RawObject:
    job = without({"fixed_time": 0} | job, "after")
    if takes_no_time(job):
        return {name: job.get(name) for name in ("wait", "deadline", "earliest_start")}
    if not (job.get("running") or job.get("pinned")):
        return job
    least, most, nominal = model.resource_range(job)
    scale, load = (1, job["workload"]) if "workload" in job else (job["nominal_time"], nominal)
    time = scale * (load / least) ** model.settings.get("k", 1)
    return without(job, "alternatives", *_SIZE) | {"time": time, "resources": [least, most]}


def _rounded(value: object) -> object:
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return round(value, _DIGITS) if isinstance(value, float) else value
