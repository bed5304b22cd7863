"""A request as the solver's arrays."""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import lru_cache
from itertools import compress

import numpy as np

from api_schemas import InvalidInput
from api_schemas.errors import make_error
from api_schemas.limits import HORIZON_YEARS
from api_schemas.types import RequestKind
from worker.planning.calendar import Clock, PastHorizon
from worker.planning.content import Content
from worker.planning.instants import Instants, instant_of
from worker.solver import single as solver
from worker.solver.arrays import Floats

_IMPLIED_RATES: dict[RequestKind, solver.Rates] = {
    "makespan": solver.Rates(earliness=0.0, tardiness=1.0, due_date=1.0),  # The due date is then the makespan too.
    "deadlines": solver.Rates(earliness=0.0, tardiness=1.0, due_date=0.0),
}
_DATED = (str, date)  # the types of a deadline that is not a number


@dataclass(slots=True, kw_only=True)
class Prepared:
    """A request that is ready to be solved. It has a clock if a calendar or deadlines decide its timestamps."""

    content: Content
    kind: RequestKind
    instance: solver.Instance
    clock: Clock | None = None
    deadline_instants: Instants | None = None  # in input order


def prepare(content: Content) -> Prepared:
    """Turn a request's content into the solver's instance. Raises `InvalidInput` for a deadline beyond the horizon."""
    kind = content.kind
    prepared = Prepared(content=content, kind=kind, instance=_to_instance(content, kind))
    has_deadlines = kind == "deadlines"
    if content.start_at and content.time_unit and (content.calendar or has_deadlines):
        prepared.clock = Clock(content.start_at, content.time_unit, content.hours)
    if has_deadlines:
        _set_deadlines(prepared)
    return prepared


def _to_instance(content: Content, kind: RequestKind) -> solver.Instance:
    """All of a request but its deadlines, which may need a clock."""
    instance = solver.Instance(
        workload=_workloads(content),
        k=content.k,
        rates=_rates(content, kind),
        limit=content.resource_budget or content.cost_limit,
        is_p1=content.cost_limit is None,
        time_scale=column(content, "nominal_time", default=1.0),
        fixed_time=column(content, "fixed_time", default=0.0),
        min_resource=_limit_column(content, "min_resource", content.min_resource or None, unlimited=0.0),
        max_resource=_limit_column(content, "max_resource", content.max_resource, unlimited=np.inf),
        whole_units=content.whole_units,
        position_exponent=content.position_exponent,
    )
    if instance.limit is None:  # Only the maxima bind, as they do with a budget that covers them all.
        _, maxima = instance.resource_limits()
        instance.limit = float(maxima.sum())
    return instance


def column(content: Content, job_field: str, default: float | Floats) -> Floats | None:
    """A numeric job field, with the default for each job that has no value. None if no job has one."""
    values = content.jobs.get(job_field)
    if values is None:
        return None
    numbers = np.fromiter(values, np.float64, len(values))  # None becomes NaN
    if all(values):  # No value is None.
        return numbers
    return np.where(np.isnan(numbers), default, numbers)


def _rates(content: Content, kind: RequestKind) -> solver.Rates:
    return _IMPLIED_RATES.get(kind) or solver.Rates(
        earliness=content.earliness_cost,
        tardiness=content.tardiness_cost,
        due_date=content.due_date_cost,
        window=content.window_cost,
    )


def _workloads(content: Content) -> Floats:
    """The jobs' workloads. A job that takes time t with resource r has the workload r, and its time is scaled by t."""
    if content.numbers("nominal_time") is None:
        return np.fromiter(content.jobs["workload"], np.float64, len(content.job_ids))
    nominal_resource = column(content, "nominal_resource", default=1.0)
    if nominal_resource is None:
        nominal_resource = np.ones(len(content.job_ids))
    workload = column(content, "workload", default=nominal_resource)
    return nominal_resource if workload is None else workload


def _limit_column(content: Content, job_field: str, for_all: float | None, unlimited: float) -> Floats | None:
    if for_all is None:
        return column(content, job_field, default=unlimited)
    limits = column(content, job_field, default=for_all)
    return np.full(len(content.job_ids), for_all) if limits is None else limits


def _set_deadlines(prepared: Prepared) -> None:
    """Each deadline in working time and, with a clock, as an instant. Whichever of them was given is kept exactly."""
    content = prepared.content
    clock = prepared.clock
    given = content.deadlines()
    if clock is None:
        prepared.instance.deadline = np.array(given, dtype=np.float64)
        return
    instants = np.array([_instant(each, clock.zone) if isinstance(each, _DATED) else clock.start for each in given])
    try:
        times = clock.working_times(instants)
        if not {int, float}.isdisjoint(map(type, given)):
            is_number = np.array([isinstance(deadline, int | float) for deadline in given])
            times[is_number] = np.array(list(compress(given, is_number)))
            instants = np.where(is_number, clock.instants(times * is_number), instants)
    except PastHorizon as exc:
        message = f"is more than {HORIZON_YEARS} years from the start; check it, time_unit and the calendar"
        job_id = content.job_ids[exc.index]
        error = make_error("past_horizon", f"jobs[{exc.index}].deadline", message, given[exc.index], job_id)
        raise InvalidInput([error]) from None
    prepared.instance.deadline = times
    prepared.deadline_instants = instants


@lru_cache(maxsize=4_096)
def _instant(deadline: str | date, zone: tzinfo) -> int:
    """A deadline as an instant. It is cached, since many jobs are due on the same days."""
    if isinstance(deadline, str):
        kind = datetime if "T" in deadline else date
        deadline = kind.fromisoformat(deadline)
    return instant_of(deadline, zone)
