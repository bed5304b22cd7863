"""The model of a shop: its machines, calendars, orders and listed times, as the ERP system gives them.

It is one of three values from which `to_request.make_request` makes a request. The others are the `floor` and the
planner's `decisions`. Neither of those changes the model, so what a job could do is still known once they have passed.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

from api_schemas.request import expand_shorthand
from api_schemas.shop_rules import ResourceRange, resource_range
from api_schemas.types import Goal, RawObject, numeric_id_as_text
from worker.planning.shop.links import Links, listed_with, stated_links, without_jobs
from worker.planning.shop.time_axis import Moment, TimeAxis

# These belong to one request, and not to the shop.
_OF_ONE_REQUEST = ("request_id", "reply_to", "start_from", "carried")
_NAMES = ("machine", "order", "family", "ahead_of")
_RELATIVE_TIMES = ("deadline", "target", "earliest_start")


@dataclass(frozen=True)
class Model:
    """A shop as it is listed. Its methods return a new model, and nothing may change the objects that it holds.

    Both parts are in the JSON form of a request, so a field that this module does not know is carried through.

    Attributes:
        settings: A request's fields other than `jobs`. A model whose times are all dates needs no `start_at`.
        jobs: The jobs in listed order, each as `normalized_job` returns it.
    """

    settings: RawObject
    jobs: Sequence[RawObject]

    @classmethod
    def of(cls, request: RawObject) -> Self:
        """The model of a request's JSON, whose fields must be valid. It may use aliases, nulls and other shorthand."""
        fields = expand_shorthand(request)
        settings = {name: value for name, value in fields.items() if name != "jobs" and name not in _OF_ONE_REQUEST}
        return cls(settings | {"shop": True}, [normalized_job(job) for job in fields["jobs"]])

    @cached_property
    def axis(self) -> TimeAxis:
        """What the times that are given as numbers count from."""
        return TimeAxis.of(self.settings)

    @cached_property
    def job_by_id(self) -> dict[str, RawObject]:
        """The jobs by id, in listed order."""
        return {job["id"]: job for job in self.jobs}

    @cached_property
    def predecessors(self) -> Links:
        """What each job waits for, by `after` or else by its order. Unlike in a plan, a running job has them too."""
        return stated_links(self.jobs)

    @cached_property
    def orders(self) -> dict[str, list[str]]:
        """The ids of each order's jobs. A job without an order goes by its id, unless an order has that name."""
        orders = defaultdict(list)
        for job in self.jobs:
            if "order" in job:
                orders[job["order"]].append(job["id"])
        return {job["id"]: [job["id"]] for job in self.jobs if "order" not in job} | orders

    @cached_property
    def machine_names(self) -> list[str]:
        """The machines that a job may use, or that have settings."""
        modes = [mode for job in self.jobs for mode in [job, *job.get("alternatives", [])]]
        named = [mode["machine"] for mode in modes if "machine" in mode]
        return list(dict.fromkeys([*named, *self.settings.get("machines", {})]))

    @cached_property
    def pool_names(self) -> list[str]:
        """The tools and trades that a job needs, or that have settings."""
        needed = [name for job in self.jobs for name in job.get("needs", {})]
        return list(dict.fromkeys([*needed, *self.settings.get("pools", {})]))

    def machine(self, name: str | None) -> RawObject:
        """A machine's settings, which are empty if it has none."""
        settings: RawObject = self.settings.get("machines", {}).get(name) or {}
        return settings

    def resource_range(self, job: RawObject) -> ResourceRange:
        """The resources that a job may get, by its own limits or else by those for all jobs."""
        least, most = (job.get(name, self.settings.get(name)) for name in ("min_resource", "max_resource"))
        return resource_range(job.get("nominal_resource"), least, most)

    def with_settings(self, **changes: object) -> Self:
        """The model with other settings. None removes one."""
        settings = {name: value for name, value in (self.settings | changes).items() if value is not None}
        return replace(self, settings=settings)

    def with_jobs(self, jobs: Iterable[RawObject]) -> Self:
        """The model with more jobs, which are listed last."""
        return replace(self, jobs=[*self.jobs, *jobs])

    def without_jobs(self, gone: Container[str]) -> Self:
        """The model without some jobs. A job that waited for one of them waits for that one's predecessors instead."""
        return self.with_only([job["id"] for job in self.jobs if job["id"] not in gone])

    def with_only(self, job_ids: Sequence[str]) -> Self:
        """The model with these of its jobs, listed in this order. The routes stay, as they do in `without_jobs`."""
        gone = self.job_by_id.keys() - job_ids
        jobs = [self.job_by_id[job_id] for job_id in job_ids]
        jobs = [without(job, "ahead_of") if job.get("ahead_of") in gone else job for job in jobs]
        return replace(self, jobs=listed_with(jobs, without_jobs(self.predecessors, gone)))

    def without_deadlines(self) -> Self:
        """The model in which no job is due."""
        jobs = [without(job, "deadline", "target") for job in self.jobs]
        return replace(self, settings=without(self.settings, "deadline"), jobs=jobs)

    def with_goal(self, goal: Goal) -> Self:
        """The model under another goal, without what only the balanced goal goes by if it is not that."""
        if goal == "balanced":
            return self.with_settings(goal=goal)
        jobs = [without(job, "target") if "target" in job else job for job in self.jobs]
        return replace(self, jobs=jobs).with_settings(goal=goal, balance=None)

    def starting_at(self, now: Moment) -> Self:
        """The same shop with another start. Times that are given as numbers shift, and so mean what they did.

        Raises `InvalidInput` if that start can have no timestamp.
        """
        if self.axis.start is None and isinstance(now, datetime):
            return self.with_settings(start_at=now.isoformat())
        elapsed = self.axis.time_of(now)
        if not elapsed:
            return self
        settings = _shifted(self.settings, elapsed)
        if self.axis.start is not None:
            settings = settings | {"start_at": self.axis.timestamp(now).isoformat()}
        return replace(self, settings=settings, jobs=[_shifted(job, elapsed) for job in self.jobs])


def normalized_job(job: RawObject) -> RawObject:
    """A copy of a job, or of an alternative, without nulls, and with text wherever a number names something."""
    job = {name: value for name, value in job.items() if value is not None}
    for name in job.keys() & _NAMES:
        job[name] = numeric_id_as_text(job[name])
    if isinstance(job.get("after"), list):
        job["after"] = list(map(numeric_id_as_text, job["after"]))
    if isinstance(job.get("alternatives"), list):
        job["alternatives"] = [normalized_job(each) if isinstance(each, dict) else each for each in job["alternatives"]]
    return job


def order_name(job: RawObject) -> str:
    """The name by which decisions know a job's order. A job without one goes by its id."""
    name: str = job.get("order") or job["id"]
    return name


def without(fields: RawObject, *names: str) -> RawObject:
    """A copy of a JSON object that lacks these fields."""
    return {name: value for name, value in fields.items() if name not in names}


def _shifted(fields: RawObject, elapsed: float) -> RawObject:
    times = {name: fields[name] - elapsed for name in _RELATIVE_TIMES if isinstance(fields.get(name), int | float)}
    if times.get("earliest_start", 1) <= 0:
        return without(fields | times, "earliest_start")
    return fields | times if times else fields
