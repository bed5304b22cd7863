"""The one way from a shop's model, its floor and its planner's decisions to a request."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from math import inf

from api_schemas.follow_ups import MachinePeriod
from api_schemas.types import RawObject
from worker.planning.shop import modes
from worker.planning.shop.capacity import Capacity
from worker.planning.shop.decisions import Decisions
from worker.planning.shop.floor import Floor
from worker.planning.shop.links import Links, listed_with, reachable, reversed_links, without_jobs
from worker.planning.shop.model import Model, without
from worker.planning.shop.time_axis import Moment

# A wait that ends within this share of its length from now is over.
_NOISE = 1e-9


def make_request(model: Model, floor: Floor, decisions: Decisions, now: Moment) -> RawObject:
    """The request that plans a shop's open work from `now` on, as JSON.

    Finished and held jobs are left out, and the routes are joined up around them. If a finished job's wait is not over,
    its end becomes the earliest start of the order's next jobs. Where there are none, the job stays with no time and
    the rest of its wait, so that the order keeps its date. Frozen jobs are listed ahead of those that are free.

    The request is not validated, and its `jobs` are empty if no work is open. It shares objects with the model, so
    neither may be changed. The time taken grows with the number of jobs and links.

    Raises `InvalidInput` if `now` can have no timestamp.
    """
    draft = _Draft(model, floor, decisions, now)
    draft.decide_for_orders()
    draft.apply_reports()
    draft.apply_waits()
    draft.queue_surplus_running_jobs()
    predecessors = draft.predecessors()
    draft.assign()
    draft.put_before(predecessors)
    draft.freeze(predecessors)
    return settings_of(draft.model, floor, decisions) | {"jobs": listed_with(draft.in_listed_order(), predecessors)}


def jobs_on_hold(model: Model, floor: Floor) -> set[str]:
    """The ids of the open jobs that are held, or that have not begun and wait for one that is."""
    held = {job_id for job_id in floor.held if job_id in model.job_by_id and job_id not in floor.finished}
    if not held:
        return held
    behind = reachable(held, reversed_links(model.predecessors))
    return held | {job_id for job_id in behind if not _has_begun(model, floor, job_id)}


def waits_left(model: Model, floor: Floor, now: Moment) -> dict[str, float]:
    """For each finished job whose wait is not over at `now`, the clock time that is left of it."""
    axis = model.axis.anchored(now)
    elapsed = axis.time_of(now)
    left = {}
    for job_id, report in floor.finished.items():
        job = model.job_by_id.get(job_id)
        if job and (job.get("wait") or report.wait_ends is not None):
            end = axis.time_of(report.at) + job["wait"] if report.wait_ends is None else axis.time_of(report.wait_ends)
            if end - elapsed > _NOISE * max(job.get("wait", 0), abs(elapsed)):
                left[job_id] = end - elapsed
    for job_id, earlier_ids in model.predecessors.items() if left else ():
        if job_id not in floor.out_of_turn and _has_begun(model, floor, job_id):
            for earlier in earlier_ids:
                left.pop(earlier, None)
    return left


def _has_begun(model: Model, floor: Floor, job_id: str) -> bool:
    is_listed_as_running = model.job_by_id[job_id].get("running", False) and job_id not in floor.stopped
    return job_id in floor.finished or job_id in floor.running or is_listed_as_running


class _Draft:
    """The open jobs on their way into a request. Each step replaces some of them, and changes none in place."""

    def __init__(self, model: Model, floor: Floor, decisions: Decisions, now: Moment) -> None:
        self.model = model.starting_at(now)
        self._floor = floor
        self._decisions = decisions
        self._elapsed = model.axis.anchored(now).time_of(now)
        self._waits_left = waits_left(model, floor, now)
        self._links = model.predecessors
        self._orders = model.orders if decisions.promises or decisions.due or decisions.rush else {}
        on_hold = jobs_on_hold(model, floor)
        self._jobs = {
            job["id"]: job
            for job in self.model.jobs
            if job["id"] not in on_hold and (job["id"] not in floor.finished or job["id"] in self._waits_left)
        }
        self._queued: list[str] = []
        self._confined: set[str] = set()
        self._frozen: dict[str, None] = {}

    def decide_for_orders(self) -> None:
        """Give the jobs their orders' decided deadlines and weights, and the people that they are allowed.

        A target was set for the listed deadline, and goes with it.
        """
        decisions = self._decisions
        for order, when in {**decisions.promises, **decisions.due}.items():
            deadline = when.isoformat() if isinstance(when, date) else when - self._elapsed
            for job_id in self._jobs.keys() & self._orders.get(order, ()):
                self._jobs[job_id] = without(self._jobs[job_id], "target") | {"deadline": deadline}
        heaviest = max((job.get("lateness_weight", 1) for job in self.model.jobs), default=1)
        for order, factor in decisions.rush.items():
            self._update(self._orders.get(order, ()), lateness_weight=factor * heaviest)
        allowed: dict[str | None, int] = {}
        for people in decisions.people:
            allowed[people.machine] = max(people.max_resource, allowed.get(people.machine, 0))
        for job_id, job in self._jobs.items() if allowed else ():
            most = max(allowed.get(None, 0), allowed.get(job.get("machine"), 0))
            if most > self.model.resource_range(job).most:
                self._jobs[job_id] = job | {"max_resource": most}

    def apply_reports(self) -> None:
        """Give running and stopped jobs the times that they have left."""
        floor = self._floor
        for job_id, stop in floor.stopped.items():
            if job_id in self._jobs and job_id not in floor.finished:
                self._jobs[job_id] = modes.as_stopped(self.model, self._jobs[job_id], stop)
        for job_id, run in floor.running.items():
            if job_id in self._jobs and job_id not in floor.finished:
                self._jobs[job_id] = modes.as_running(self.model, self._jobs[job_id], run)

    def apply_waits(self) -> None:
        """Hand each finished job's wait on to its followers, or keep the job for it."""
        followers = reversed_links(self._links) if self._waits_left else {}
        for job_id, left in self._waits_left.items():
            job = self._jobs[job_id]
            later_ids = followers.get(job_id, ())
            later_orders = {self.model.job_by_id[each].get("order") for each in later_ids}
            goes_on = "order" in job and job["order"] in later_orders
            if not goes_on or any(_has_begun(self.model, self._floor, each) for each in later_ids):
                self._jobs[job_id] = modes.as_waiting(job, left)
                continue
            del self._jobs[job_id]
            for later in later_ids:
                if later in self._jobs and left > self.model.axis.time_of(self._jobs[later].get("earliest_start", 0)):
                    self._update([later], earliest_start=left)

    def queue_surplus_running_jobs(self) -> None:
        """Pin the running jobs for which no station, people or tool is left, so that they go next."""
        capacity = Capacity(self.model, stations_only=self._floor.fits_crew)
        running = [job_id for job_id, job in self._jobs.items() if job.get("running")]
        turns = {job_id: turn for turn, job_id in enumerate(self._floor.running)}
        for job_id in sorted(running, key=lambda job_id: turns.get(job_id, inf)):
            if not capacity.take(self._jobs[job_id]):
                self._jobs[job_id] = without(self._jobs[job_id], "running") | {"pinned": True}
                self._queued.append(job_id)

    def predecessors(self) -> Links:
        """What each of the request's jobs waits for. A queued job has begun, and so waits for nothing."""
        return without_jobs(self._links, self._links.keys() - self._jobs.keys(), bypassed=set(self._queued))

    def assign(self) -> None:
        """Leave each assigned job no other machine."""
        for job_id, machine in self._decisions.assigned.items():
            if self._is_to_start(job_id):
                self._confine(job_id, machine)

    def put_before(self, predecessors: Links) -> None:
        """Write the decided `ahead_of`s, and remove the listed ones that have nothing left to say."""
        earlier = dict(predecessors)
        for job_id, job in self._jobs.items():
            if "ahead_of" in job:
                pair = job_id, job["ahead_of"]
                if all(self._is_to_start(each) and not self.model.job_by_id[each].get("running") for each in pair):
                    earlier[job["ahead_of"]] = [*earlier[job["ahead_of"]], job_id]
                else:
                    self._jobs[job_id] = without(job, "ahead_of")
        kept = {}
        for job_id, later in reversed(list(self._decisions.put_before.items())):
            if self._is_to_start(job_id) and self._is_to_start(later) and later not in reachable([job_id], earlier):
                earlier[later] = [*earlier[later], job_id]
                kept[job_id] = later
        for job_id, later in kept.items():
            last = later
            while last in kept:
                last = kept[last]
            machine = self._jobs[last].get("machine")
            if last in self._decisions.frozen and last not in self._confined:
                machine = self._decisions.frozen[last].machine
            for each in (job_id, later, last):
                self._confine(each, machine)
            self._update([job_id], ahead_of=later)
            self._jobs[later] = without(self._jobs[later], "pinned")

    def freeze(self, predecessors: Links) -> None:
        """Pin the frozen jobs.

        A job stays free unless all that must start before it is under way or frozen. The frozen jobs then wait for no
        free job, while every free job on their machines waits for them, so the pins cannot deadlock.
        """
        if not self._decisions.frozen:
            return
        starts_after = self._starts_after(predecessors)
        last_pinned: dict[str | None, list[str]] = defaultdict(list)
        pinned_ahead = {}
        for job_id, job in self._jobs.items():
            if job.get("pinned") and self._is_to_start(job_id):
                pinned_ahead[job_id] = last_pinned[job.get("machine")]
                last_pinned[job.get("machine")] = [job_id]
        for job_id, frozen in self._decisions.frozen.items():
            if not self._is_to_start(job_id):
                continue
            job = self._jobs[job_id]
            has_its_machine = job_id in self._confined or job.get("pinned")
            if has_its_machine and job.get("machine") != frozen.machine:
                continue
            earlier_ids = [*starts_after[job_id], *pinned_ahead.get(job_id, last_pinned[frozen.machine])]
            if all(each in self._frozen or not self._is_to_start(each) for each in earlier_ids):
                job = modes.on_machine(self.model, job, frozen.machine)
                self._jobs[job_id] = modes.with_resource(job, frozen.resource) | {"pinned": True}
                self._frozen[job_id] = None

    def in_listed_order(self) -> list[RawObject]:
        """Pins count in listed order: after the running jobs come the queued, the model's pins, and the frozen."""
        if not (self._queued or self._frozen):
            return list(self._jobs.values())
        running = [job_id for job_id, job in self._jobs.items() if job.get("running")]
        pinned = [job_id for job_id in self._jobs if self.model.job_by_id[job_id].get("pinned")]
        first = [*running, *self._queued, *pinned, *self._frozen]
        return [self._jobs[job_id] for job_id in dict.fromkeys([*first, *self._jobs])]

    def _starts_after(self, predecessors: Links) -> Links:
        """For each job, its predecessors, those that a running one hands on to it, and the jobs ahead of it."""
        running = {job_id for job_id, job in self._jobs.items() if job.get("running")}
        earlier = dict(without_jobs(predecessors, gone=(), bypassed=running))
        for job_id, job in self._jobs.items():
            if "ahead_of" in job:
                earlier[job["ahead_of"]] = [*earlier[job["ahead_of"]], job_id]
        return earlier

    def _is_to_start(self, job_id: str) -> bool:
        return job_id in self._jobs and not self._jobs[job_id].get("running") and job_id not in self._queued

    def _confine(self, job_id: str, machine: str | None) -> None:
        self._jobs[job_id] = without(modes.on_machine(self.model, self._jobs[job_id], machine), "alternatives")
        self._confined.add(job_id)

    def _update(self, job_ids: Iterable[str], **fields: object) -> None:
        for job_id in job_ids:
            if job_id in self._jobs:
                self._jobs[job_id] = self._jobs[job_id] | fields


def settings_of(model: Model, floor: Floor, decisions: Decisions) -> RawObject:
    """A request's fields other than `jobs`: the model's, with the overtime, down time and stations' families."""
    calendar = dict(model.settings.get("calendar", {}))
    machines = {name: dict(model.machine(name)) for name in model.settings.get("machines", {})}

    def add(name: str, entry: MachinePeriod, machine: str | None) -> None:
        hours = calendar if machine is None else machines.setdefault(machine, {})
        period = entry.model_dump(mode="json")["period"]
        if period not in (hours.get(name) or []):
            hours[name] = [*(hours.get(name) or []), period]

    for overtime in decisions.overtime:
        add("open", overtime, overtime.machine)
    for down in floor.down:
        add("closed", down, down.machine)
        if down.machine is None:  # A machine's own overtime beats the plant's calendar, so that is closed too.
            for name in [name for name, hours in machines.items() if hours.get("open")]:
                add("closed", down, name)
    for name, families in floor.set_up_for.items():
        if any(families) or model.machine(name).get("set_up_for"):
            machines.setdefault(name, {})["set_up_for"] = list(families[: int(model.machine(name).get("count") or 1)])
    return model.with_settings(calendar=calendar or None, machines=machines or None, shop=True).settings
