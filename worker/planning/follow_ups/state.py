"""A shop's model, floor and decisions between two follow-ups, and how a request keeps them in its field `carried`."""

from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

from api_schemas import InvalidInput
from api_schemas.calendar import Deadline
from api_schemas.carried import Carried, WorkLeft
from api_schemas.errors import invalid
from api_schemas.limits import MAX_CREW, NO_LIMITS
from api_schemas.parsing import validate_request
from api_schemas.request import expand_shorthand
from api_schemas.types import RawObject
from worker.planning.shop.decisions import Decisions, Frozen
from worker.planning.shop.floor import Finished, Floor, Running, Stopped
from worker.planning.shop.links import reversed_links
from worker.planning.shop.model import Model, normalized_job, order_name, without
from worker.planning.shop.to_request import make_request, waits_left

# Decisions on a whole order set these. All other fields of a job are restored together, or not at all.
_OF_THE_ORDER = ("deadline", "lateness_weight")


@dataclass(frozen=True)
class ShopState:
    """What a request is made from. All its times count from the model's start.

    Overtime, down time and the stations' families end up in the request's settings, and are read back as the model's.

    Attributes:
        quoted: The jobs that came by a quote, and that no export has listed yet.
    """

    model: Model
    floor: Floor = field(default_factory=lambda: Floor(fits_crew=True))
    decisions: Decisions = field(default_factory=Decisions)
    quoted: frozenset[str] = frozenset()

    @classmethod
    def of(cls, model: Model, carried: Carried | None) -> Self:
        """The state of a valid request, given as a model in which all that it says counts as listed.

        A job that was edited after `carried` was written stays as it is, and a decision that the edit contradicts is
        forgotten. Raises `InvalidInput` if `carried` itself was edited into something that no job list could be.
        """
        if carried is None:
            return cls(model)
        edits = _Edits(model, carried)
        listed = _listed_model(model, carried, edits)
        unedited = listed.job_by_id.keys() - edits.jobs
        floor = Floor(
            running={job_id: Running(**dict(left)) for job_id, left in carried.running.items() if job_id in unedited},
            stopped={job_id: _stopped(left) for job_id, left in carried.stopped.items() if job_id in unedited},
            finished={
                job_id: Finished(at=0.0, wait_ends=end)
                for job_id, end in carried.finished.items()
                if job_id in unedited
            },
            out_of_turn=listed.job_by_id.keys(),
            fits_crew=True,
        )
        frozen = [job_id for job_id in carried.frozen if job_id in unedited and job_id in model.job_by_id]
        decisions = Decisions(
            promises=without(carried.promises, *edits.orders["deadline"]),
            due=without(carried.due, *edits.orders["deadline"]),
            rush=without(carried.rush, *edits.orders["lateness_weight"]),
            people=carried.people,
            frozen={job_id: _frozen(model, job_id) for job_id in frozen},
        )
        return cls(listed, floor, decisions, frozenset(carried.quoted))

    def request(self, elapsed: float | None = None) -> RawObject:
        """The request as JSON, from which `of` gives this state again. It is not validated.

        `elapsed` says that it follows from an earlier plan by the time alone, and how much later it starts.
        """
        request = make_request(self.model, self.floor, self.decisions, now=0.0)
        carried = self._carried({job["id"]: job for job in request["jobs"]})
        carried.elapsed = elapsed
        as_json = carried.model_dump(mode="json", exclude_defaults=True)
        return request | {"carried": as_json} if as_json else request

    def unfrozen(self) -> Self:
        """The state from which another plan is made. A freeze binds only the plan that it was given for."""
        return replace(self, decisions=replace(self.decisions, frozen={}))

    def at(self, now: float) -> Self:
        """The state with a later start, and without the jobs that are finished and past their waits by then.

        The decisions on an order end with its last job. Raises `InvalidInput` if that start can have no timestamp.
        """
        waits = waits_left(self.model, self.floor, now)
        model = self.model.without_jobs(self.floor.finished.keys() - waits.keys()).starting_at(now)
        finished = {job_id: Finished(at=0.0, wait_ends=left) for job_id, left in waits.items()}
        shipped = self.model.orders.keys() - model.orders.keys()
        decisions = replace(
            self.decisions,
            promises=_shifted(self.decisions.promises, now, shipped),
            due=_shifted(self.decisions.due, now, shipped),
            rush={order: factor for order, factor in self.decisions.rush.items() if order not in shipped},
        )
        return replace(self, model=model, floor=replace(self.floor, finished=finished), decisions=decisions)

    def _carried(self, stated: Mapping[str, RawObject]) -> Carried:
        floor, decisions = self.floor, self.decisions
        left_out = [job_id for job_id in self.model.job_by_id if job_id not in stated]
        listed = self.model.with_only([*left_out, *stated]).job_by_id
        carried = Carried.model_construct(
            running={job_id: WorkLeft(**asdict(report)) for job_id, report in floor.running.items()},
            stopped={job_id: WorkLeft(**asdict(report)) for job_id, report in floor.stopped.items()},
            finished=waits_left(self.model, floor, 0.0),
            left_out=[listed[job_id] for job_id in left_out],
            promises=dict(decisions.promises),
            due=dict(decisions.due),
            rush=dict(decisions.rush),
            people=list(decisions.people),
            frozen=[job_id for job_id in decisions.frozen if stated.get(job_id, {}).get("pinned")],
            quoted=[job_id for job_id in listed if job_id in self.quoted],
        )
        for job_id, job in stated.items():
            names = [name for name in listed[job_id] | job if listed[job_id].get(name) != job.get(name)]
            if job_id in floor.running or job_id in floor.stopped:  # A report would overrule an edit of these too.
                names = list(dict.fromkeys([*names, "machine", "nominal_time", "fixed_time", "wait", "running"]))
            if names:
                carried.listed[job_id] = {name: listed[job_id].get(name) for name in names}
                carried.stated[job_id] = {name: job.get(name) for name in names}
        return carried


class _Edits:
    """What was changed in a request since a follow-up wrote it, as by a replay or in an editor.

    Attributes:
        orders: For each of `_OF_THE_ORDER`, the orders in which some job has another value of it.
        jobs: The jobs in which any other overruled field has another value.
    """

    def __init__(self, model: Model, carried: Carried) -> None:
        self.orders: dict[str, set[str]] = {name: set() for name in _OF_THE_ORDER}
        self.jobs: set[str] = set()
        for job in model.jobs:
            for name, value in carried.stated.get(job["id"], {}).items():
                if job.get(name) == value:
                    continue
                if name in _OF_THE_ORDER:
                    self.orders[name].add(order_name(job))
                else:
                    self.jobs.add(job["id"])

    def touch(self, job: RawObject, name: str) -> bool:
        """Whether this field of a job must stay as the request has it."""
        return order_name(job) in self.orders[name] if name in _OF_THE_ORDER else job["id"] in self.jobs


def _listed_model(stated: Model, carried: Carried, edits: _Edits) -> Model:
    """The model with the listed values put back, and with the finished jobs that the request leaves out."""
    if not (carried.listed or carried.left_out):
        return stated
    jobs = [job for job in expand_shorthand({"jobs": carried.left_out})["jobs"] if _is_missing(job, stated)]
    for job in stated.jobs:
        listed = carried.listed.get(job["id"], {})
        jobs.append(
            job | {name: value for name, value in listed.items() if name != "id" and not edits.touch(job, name)}
        )
    model = _checked(replace(stated, jobs=[normalized_job(job) for job in jobs]))
    followers = reversed_links(model.predecessors)
    left_out = model.job_by_id.keys() - stated.job_by_id.keys()
    unwanted = {
        job_id
        for job_id in left_out
        if job_id not in carried.finished or job_id not in followers or not edits.jobs.isdisjoint(followers[job_id])
    }
    return model.without_jobs(unwanted) if unwanted else model


def _is_missing(job: RawObject, model: Model) -> bool:
    return isinstance(job["id"], str) and job["id"] not in model.job_by_id


def _checked(model: Model) -> Model:
    """The model without links to jobs that an edit removed. Raises `InvalidInput` unless its jobs are valid."""
    jobs = []
    for job in model.jobs:
        if isinstance(job.get("after"), list):
            job = job | {"after": [each for each in job["after"] if isinstance(each, str) and each in model.job_by_id]}
        is_ahead = isinstance(job.get("ahead_of"), str) and job["ahead_of"] in model.job_by_id
        jobs.append(job if is_ahead else without(job, "ahead_of"))
    try:  # Jobs that are finished, or were stopped, no longer compete for stations, people, tools and turns.
        unplaced = [without(job, "running", "pinned", "ahead_of") for job in jobs]
        pools = {name: {"count": MAX_CREW} for name in model.settings.get("pools", {})}
        validate_request(without(model.settings, "crew") | {"pools": pools, "jobs": unplaced}, NO_LIMITS)
    except InvalidInput as exc:
        message = f"does not fit the request's jobs ({exc.errors[0]}); replay the request without it"
        raise invalid("invalid_value", "carried", message) from None
    return replace(model, jobs=jobs)


def _stopped(left: WorkLeft) -> Stopped:
    return Stopped(machine=left.machine, remaining=left.remaining, resource=left.resource)


def _frozen(stated: Model, job_id: str) -> Frozen:
    job = stated.job_by_id[job_id]
    is_fixed = "min_resource" in job and job["min_resource"] == job.get("max_resource")
    return Frozen(machine=job.get("machine"), resource=job["min_resource"] if is_fixed else None)


def _shifted(dates: Mapping[str, Deadline], elapsed: float, shipped: Container[str]) -> dict[str, Deadline]:
    return {
        order: when - elapsed if isinstance(when, int | float) else when
        for order, when in dates.items()
        if order not in shipped
    }
