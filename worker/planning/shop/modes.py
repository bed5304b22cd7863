"""A listed job restated for one of its modes: on another of its machines, with one resource, or with less work left.

Each function returns a new job, and keeps the fields that it does not know.
"""

from api_schemas.shop_rules import takes_no_time
from api_schemas.types import RawObject
from worker.planning.shop.floor import Running, Stopped
from worker.planning.shop.model import Model, without

_TIMES = ("nominal_time", "fixed_time", "wait", "deadline", "target", "earliest_start")


def is_outside_step(job: RawObject) -> bool:
    """Whether a job is nothing but its wait, as work at a subcontractor is."""
    return takes_no_time(job) and bool(job.get("wait"))


def machines_of(job: RawObject) -> list[str | None]:
    """The machines that a job lists, its own first."""
    return [job.get("machine"), *(each["machine"] for each in job.get("alternatives", []))]


def alternative_on(job: RawObject, machine: str | None) -> RawObject:
    """A job's alternative on a machine. It is empty if the job has none there."""
    return next((each for each in job.get("alternatives", []) if each["machine"] == machine), {})


def usual_resource(model: Model, job: RawObject) -> int:
    """The resource with which a job runs unless a plan gives it another."""
    least, most, nominal = model.resource_range(job)
    return min(max(nominal, least), most)


def in_other_unit(model: Model, job: RawObject, factor: float) -> RawObject:
    """The job with each of its times multiplied by a factor, which is the old unit of time over the new one."""
    if factor == 1:
        return job
    if "workload" in job:
        resource = usual_resource(model, job)
        job = _with_run_time(model, job, _run_time(model, job, resource), resource)
    job = _scaled(job, factor)
    if "alternatives" in job:
        job["alternatives"] = [_scaled(each, factor) for each in job["alternatives"]]
    return job


def on_machine(model: Model, job: RawObject, machine: str | None) -> RawObject:
    """The job with this machine as its own, and the one that it had as an alternative. No mode's times change."""
    if machine == job.get("machine"):
        return job
    chosen = alternative_on(job, machine)
    factor = chosen.get("time_factor", 1)
    own_mode = [{"machine": job["machine"]}] if "machine" in job else []
    others = [each for each in [*own_mode, *job.get("alternatives", [])] if each["machine"] != machine]
    others = [each | {"time_factor": each.get("time_factor", 1) / factor} for each in others]
    moved = without(job, "machine") | {"alternatives": others}
    if machine is not None:
        moved["machine"] = machine
    if "fixed_time" in chosen:
        moved["fixed_time"] = chosen["fixed_time"]
        moved["alternatives"] = [{"fixed_time": job.get("fixed_time", 0)} | each for each in others]
    if factor == 1:
        return moved
    if "nominal_time" in job:
        return moved | {"nominal_time": job["nominal_time"] * factor}
    resource = usual_resource(model, job)
    return _with_run_time(model, moved, factor * _run_time(model, job, resource), resource)


def with_resource(job: RawObject, resource: int | None) -> RawObject:
    """The job with no choice of resource. None leaves it its range."""
    if resource is None:
        return job
    return job | {"min_resource": resource, "max_resource": resource}


def as_running(model: Model, job: RawObject, report: Running) -> RawObject:
    """The job on the machine where it runs, with the times that it has left.

    No changeover applies to a running job, so what is left of its set-up is its `fixed_time`.
    """
    is_outside = is_outside_step(job)
    job = without(on_machine(model, job, report.machine), "pinned", "earliest_start") | {"running": True}
    resource = report.resource
    if report.remaining is not None:
        if is_outside:
            return job | {"wait": report.remaining}
        efficiency = _efficiency(model, report.machine)
        resource = resource or usual_resource(model, job)
        job = _with_run_time(model, _without_setups(job), report.remaining * efficiency, resource)
        if report.setup_left:
            job["fixed_time"] = report.setup_left * efficiency
    job = with_resource(job, resource)
    if report.max_resource and report.max_resource > model.resource_range(job).most:
        return job | {"max_resource": report.max_resource}
    return job


def as_stopped(model: Model, job: RawObject, report: Stopped) -> RawObject:
    """The job with only the rest of its work, and with its set-up, its machines and its range of resource."""
    if is_outside_step(job):
        return without(job, "running") | {"wait": report.remaining}
    factor = alternative_on(job, report.machine).get("time_factor", 1)
    time = report.remaining * _efficiency(model, report.machine) / factor
    return _with_run_time(model, without(job, "running"), time, report.resource or usual_resource(model, job))


def as_waiting(job: RawObject, wait_left: float) -> RawObject:
    """A finished job as one that takes no time and holds nothing, and so has only the rest of its wait to go."""
    kept = ("id", "order", "after", "machine", "deadline", "target", "lateness_weight", "before_hold", "details")
    waiting = {name: job[name] for name in kept if name in job}
    return with_resource(waiting | {"nominal_time": 0, "wait": wait_left, "running": True}, 1)


def _without_setups(job: RawObject) -> RawObject:
    job = without(job, "fixed_time")
    if "alternatives" in job:
        job["alternatives"] = [without(each, "fixed_time") for each in job["alternatives"]]
    return job


def _efficiency(model: Model, machine: str | None) -> float:
    """The solver divides every time by it, so a real time is multiplied by it first."""
    efficiency: float = model.machine(machine).get("efficiency") or 1
    return efficiency


def _run_time(model: Model, job: RawObject, resource: int) -> float:
    """The listed time of a job that has a workload."""
    time: float = (job["workload"] / resource) ** model.settings.get("k", 1)
    return time


def _scaled(fields: RawObject, factor: float) -> RawObject:
    return fields | {name: fields[name] * factor for name in _TIMES if isinstance(fields.get(name), int | float)}


def _with_run_time(model: Model, job: RawObject, time: float, resource: int) -> RawObject:
    """The job that takes this time with this resource. Its range is spelled out, as it would follow the nominal one."""
    least, most, _ = model.resource_range(job)
    size = {"nominal_time": time, "nominal_resource": resource, "min_resource": least, "max_resource": most}
    return without(job, "workload") | size
