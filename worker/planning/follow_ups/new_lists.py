"""A new list of the open jobs, with what the earlier plan knows and a list cannot say.

The list is the new model. The planner's decisions, the quoted orders that it lacks, and the waits of the steps that
have left it are carried over to it, and the search starts from the earlier sequence.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from api_schemas import InvalidInput, Request, Result
from api_schemas.calendar import Deadline
from api_schemas.errors import capped, make_error, some_of
from api_schemas.follow_ups import Replanning
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import validate_request
from api_schemas.request import Parameters
from api_schemas.types import RawObject
from worker.planning.content import content_of
from worker.planning.follow_ups import progress
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.follow_ups.state import ShopState
from worker.planning.results import WarningFields, warning
from worker.planning.shop import modes
from worker.planning.shop.decisions import Decisions, Frozen
from worker.planning.shop.floor import Finished, Floor, Stopped
from worker.planning.shop.jobs import ShopJobs
from worker.planning.shop.links import listed_with, reachable, reversed_links, without_jobs
from worker.planning.shop.model import Model, order_name, without
from worker.planning.shop.to_request import waits_left

# An order that has left the list may be on hold, so its decisions are kept for its return. Of each kind, so many are.
MOST_UNLISTED_DECISIONS = 1_000

# If one of these changes, the earlier plan may still be valid but no longer the best, so it is searched again.
_JOB_AIMS = ("deadline", "target", "lateness_weight", "alternatives", "max_resource", "family", "needs", "ahead_of")
_PLANT_AIMS = Parameters.model_fields.keys() - {"start_at", "machines", "source", "labels"}

_Decision = TypeVar("_Decision")


class Relisted(NamedTuple):
    """The request for a new list as JSON, and the warnings that its plan is to get."""

    request: RawObject
    warnings: list[WarningFields]


def relisted(plan: CarriedPlan, listed: RawObject, news: Replanning) -> Relisted:
    """Carry a plan on with a new list, which is a valid request.

    `done` and `remaining` in the news are for the jobs that the list lacks. Raises `InvalidInput` if they name another.
    """
    carrier = _Carrier(plan, Model.of(listed), news)
    state = carrier.state()
    request = state.request()
    unfrozen = state.unfrozen().request() if news.freeze else request
    start = start_for(validate_request(unfrozen, NO_LIMITS), plan.request, plan.result)
    own_fields = {name: listed[name] for name in ("request_id", "reply_to") if name in listed}
    return Relisted(request | own_fields | ({"start_from": start} if start else {}), carrier.warnings())


def start_for(request: Request, earlier: Request, result: Result) -> RawObject | None:
    """The `start_from` for a request, if it and the earlier one are shops. An unchanged plant keeps its plan."""
    if not (request.shop and earlier.shop):
        return None
    clocks = [ShopJobs(content_of(each)).clock for each in (request, earlier)]
    elapsed = 0.0
    if clocks[0] and clocks[1]:
        elapsed = (clocks[0].start - clocks[1].start) / clocks[1].unit
    kept_after = elapsed if _has_the_same_aims(request, earlier) else None
    earlier_plan = start_from(result, kept_after, only={job["id"] for job in request.jobs})
    return earlier_plan if earlier_plan["schedule"] else None


class _Carrier:
    """Moves an earlier state onto a new list. `_now` is the list's start, in the earlier plan's time and unit."""

    def __init__(self, plan: CarriedPlan, listed: Model, news: Replanning) -> None:
        self._plan = plan
        self._listed = listed
        self._news = news
        self._earlier = earlier = plan.state.model
        self._now = news.at if isinstance(news.at, float) else 0.0
        if earlier.axis.start is not None and listed.axis.start is not None:
            self._now = (listed.axis.start - earlier.axis.start) / earlier.axis.unit
        has_units = "time_unit" in earlier.settings and "time_unit" in listed.settings
        self._scale = earlier.axis.unit / listed.axis.unit if has_units else 1.0
        _check_is_unlisted(news, listed.job_by_id)
        self._reports = progress.Reports(plan, news)
        self._new_names = self._find_new_names()
        self._quoted = [
            job_id
            for order, job_ids in earlier.orders.items()
            if order not in self._new_names
            for job_id in job_ids
            if job_id in plan.state.quoted
        ]
        finished = (plan.state.floor.finished.keys() | self._reports.done) - self._reports.remaining.keys()
        self._quoted_to_do = [job_id for job_id in self._quoted if job_id not in finished]
        self._check_remaining()

    def state(self) -> ShopState:
        """The list, with the floor and the decisions that still hold."""
        waits = self._waits_left()
        model = self._model_with(waits, self._quoted_to_do)
        floor = Floor(
            stopped={job_id: stop for job_id in self._quoted_to_do if (stop := self._stopped(job_id))},
            finished={job_id: Finished(at=0.0, wait_ends=left * self._scale) for job_id, left in waits.items()},
            out_of_turn=model.job_by_id.keys(),
            fits_crew=True,
        )
        return ShopState(model, floor, self._decisions(model), frozenset(self._quoted))

    def warnings(self) -> list[WarningFields]:
        """A warning if quoted orders stay although the list lacks them."""
        left = set(self._quoted_to_do)
        last_jobs = {order: ids[-1] for order, ids in self._earlier.orders.items() if not left.isdisjoint(ids)}
        if not last_jobs:
            return []
        message = (
            f"The new list lacks {some_of(list(last_jobs))}, which you quoted and adopted. Such an order stays in the "
            "plan with its promised date. Once it is done, cancelled or listed under another name, report its last job "
            "as done."
        )
        return [warning("quote_not_listed", message, next(iter(last_jobs.values())))]

    def _check_remaining(self) -> None:
        message = "has work left, but the new list lacks it; list it, with the time that remains"
        errors = capped(
            make_error("conflicting_fields", "remaining", message, job_id)
            for job_id in sorted(self._reports.remaining.keys() - set(self._quoted))
            if not modes.is_outside_step(self._earlier.job_by_id[job_id])
        )
        if errors:
            raise InvalidInput(errors)

    def _find_new_names(self) -> dict[str, str]:
        """For each earlier order that the list has, its name there. A quoted one may be known only by its jobs' ids."""
        names = {}
        for order, job_ids in self._earlier.orders.items():
            same_jobs = [self._listed.job_by_id[each] for each in job_ids if each in self._listed.job_by_id]
            if order in self._listed.orders:
                names[order] = order
            elif same_jobs and not self._plan.state.quoted.isdisjoint(job_ids):
                names[order] = order_name(same_jobs[0])
        return names

    def _waits_left(self) -> dict[str, float]:
        """For each finished job whose wait still matters, the rest of that wait in the earlier unit.

        A step that has left the list is finished, unless it waits for one that is still there: then it was removed.
        A job that has begun since shows that the waits before it are over.
        """
        plan, reports = self._plan, self._reports
        listed = self._listed.job_by_id
        still_open = (listed.keys() & plan.waits_for.keys()) | set(self._quoted_to_do)
        removed = reachable(still_open, reversed_links(plan.waits_for)) - plan.state.floor.finished.keys()
        begun = [job_id for job_id in still_open if listed.get(job_id, {}).get("running")]
        over = reports.past_their_waits.union(*(plan.waits_for[job_id] for job_id in begun))
        wanted = set(self._quoted).union(*(plan.waits_for[job_id] for job_id in still_open))
        ends = {job_id: plan.wait_ends(job_id, self._now) for job_id in wanted - still_open - removed - over}
        ends |= {job_id: self._now + left for job_id, left in reports.remaining.items() if job_id not in still_open}
        finished = {job_id: Finished(at=self._now, wait_ends=end) for job_id, end in ends.items()}
        floor = Floor(finished=finished, out_of_turn=self._earlier.job_by_id.keys())
        return waits_left(self._earlier, floor, self._now)

    def _model_with(self, waiting: Container[str], quoted: Sequence[str]) -> Model:
        """The list, with the finished jobs that are in their waits ahead of it, and the quoted jobs after it."""
        earlier = self._earlier.starting_at(self._now)
        listed = self._listed
        finished = [job_id for job_id in earlier.job_by_id if job_id in waiting]
        if not (finished or quoted):
            return listed
        present = listed.job_by_id.keys() | {*finished, *quoted}
        earlier_links = without_jobs(earlier.predecessors, gone=earlier.job_by_id.keys() - present)
        links = {job_id: earlier_links[job_id] if job_id not in waiting else [] for job_id in [*finished, *quoted]}
        for job_id, own in listed.predecessors.items():
            links[job_id] = [*own, *(each for each in self._plan.waits_for.get(job_id, ()) if each in waiting)]

        def carried(job_id: str) -> RawObject:
            job = without(earlier.job_by_id[job_id], "ahead_of", "after")
            return modes.in_other_unit(earlier, job, self._scale)

        jobs = [*map(carried, finished), *listed.jobs, *map(carried, quoted)]
        return replace(listed, jobs=listed_with(jobs, links))

    def _stopped(self, job_id: str) -> Stopped | None:
        """What is left of a quoted job. The list says what is running now, and no work on this one is assumed."""
        floor = self._plan.state.floor
        job = self._earlier.job_by_id[job_id]
        report = floor.running.get(job_id) or floor.stopped.get(job_id)
        remaining = self._reports.remaining.get(job_id, report.remaining if report else None)
        if remaining is None:
            return None
        machine, resource = (report.machine, report.resource) if report else (job.get("machine"), None)
        return Stopped(machine=machine, remaining=remaining * self._scale, resource=resource)

    def _decisions(self, model: Model) -> Decisions:
        earlier = self._plan.state.decisions
        return Decisions(
            promises={order: self._date(when) for order, when in self._that_hold(earlier.promises, model).items()},
            due={order: self._date(when) for order, when in self._that_hold(earlier.due, model).items()},
            rush=self._that_hold(earlier.rush, model),
            people=earlier.people,
            frozen=self._frozen(model),
        )

    def _that_hold(self, by_order: Mapping[str, _Decision], model: Model) -> dict[str, _Decision]:
        renamed = {self._new_names.get(order, order): decision for order, decision in by_order.items()}
        unlisted = [order for order in renamed if order not in model.orders]
        return without(renamed, *unlisted[:-MOST_UNLISTED_DECISIONS])

    def _date(self, when: Deadline) -> Deadline:
        return self._listed.axis.absolute((when - self._now) * self._scale) if isinstance(when, int | float) else when

    def _frozen(self, model: Model) -> dict[str, Frozen]:
        """A job is frozen if the list still allows its planned machine, and keeps its resource if that is allowed."""
        frozen = {}
        for job_id, planned in progress.frozen_at(self._plan, self._now, self._news.freeze).items():
            job = model.job_by_id.get(job_id)
            if job and planned.machine in modes.machines_of(job):
                least, most, _ = model.resource_range(job)
                is_allowed = least <= (planned.resource or 0) <= min(most, model.settings.get("crew", most))
                frozen[job_id] = planned if is_allowed else replace(planned, resource=None)
        return frozen


def _check_is_unlisted(news: Replanning, listed: Container[str]) -> None:
    message = "is in the new list, which says itself how far that job is; change it there"
    errors = capped(
        make_error("conflicting_fields", field, message, job_id)
        for field, job_ids in [("done", news.done), ("remaining", news.remaining)]
        for job_id in job_ids
        if job_id in listed
    )
    if errors:
        raise InvalidInput(errors)


def _has_the_same_aims(request: Request, earlier: Request) -> bool:
    if request.model_dump(include=_PLANT_AIMS) != earlier.model_dump(include=_PLANT_AIMS):
        return False
    if _machine_settings(request) != _machine_settings(earlier):
        return False
    earlier_aims = {job["id"]: [job.get(name) for name in _JOB_AIMS] for job in earlier.jobs}
    return all(earlier_aims.get(job["id"]) == [job.get(name) for name in _JOB_AIMS] for job in request.jobs)


def _machine_settings(request: Request) -> RawObject:
    """The machines' settings without `set_up_for`, which changes daily even in a plant that is otherwise the same."""
    machines = request.machines or {}
    settings = {name: each.model_dump(exclude={"set_up_for"}, exclude_defaults=True) for name, each in machines.items()}
    return {name: own for name, own in settings.items() if own}
