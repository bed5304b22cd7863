"""The same plant at a later time: what was to be done by then is dropped, and what was under way is running."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import pairwise

import numpy as np

from api_schemas import InvalidInput, ShopJob, routes
from api_schemas.errors import capped, invalid, make_error
from api_schemas.follow_ups import Replanning
from api_schemas.order_rows import machine_of, station_of, wait_of
from api_schemas.types import SECONDS_PER, RawObject
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.instants import start_of

# Times closer than this share of them are the same moment.
_NOISE = 1e-9
_SIZE_FIELDS = ("workload", "nominal_time", "nominal_resource", "fixed_time", "min_resource", "max_resource")

Station = tuple[str | None, int]


def replanned(plan: CarriedPlan, news: Replanning) -> RawObject:
    """The request for the rest of a plan. Raises `InvalidInput`."""
    return _Replanner(plan, news).request()


def _time_of(plan: CarriedPlan, at: float | date | None) -> float:
    """A moment as clock time from a plan's start. Raises `InvalidInput` for one before it."""
    clock = plan.timeline.clock
    if at is None:
        raise invalid("missing", "at", "is required: the time from which to plan, such as 2027-03-02T06:00")
    if isinstance(at, date):
        if clock is None:
            raise invalid(
                "wrong_type", "at", "this plan has no start_at; give a number, the time since its start", str(at)
            )
        time = (start_of(at, clock.zone) - clock.start) / clock.unit
    elif clock and abs(at) * clock.unit < 2**62:  # The new start is a whole microsecond, and all must shift alike.
        time = round(at * clock.unit) / clock.unit
    else:
        time = at
    if time < 0:
        start = plan.timeline.timestamp(0)
        message = f"is before the plan's start{f', {start.isoformat()}' if start else ''}; give a later time"
        raise invalid("out_of_range", "at", message, str(at))
    return time


class _Replanner:
    """Rewrites a plan's request for a later start, taking the plan to have been followed except as the news says.

    Each job is done, under way or still to start. Done jobs are dropped, but leave their traces: the family that a
    station is set up for, the rest of a wait, and the links between the jobs that stay.
    """

    def __init__(self, plan: CarriedPlan, news: Replanning) -> None:
        self._plan = plan
        self._news = news
        self._now = _time_of(plan, news.at)
        self._jobs = {job["id"]: job for job in plan.jobs}
        self._check_names()
        self._predecessors = _stated_predecessors(plan.jobs)
        self._remaining = {job_id: time for job_id, time in news.remaining.items() if time > 0}
        said_done = {*news.done, *(news.remaining.keys() - self._remaining.keys())}
        self._done_early = _reachable(said_done, self._predecessors) - self._remaining.keys()
        self._held_up = self._find_held_up()

    def request(self) -> RawObject:
        plan = self._plan
        done = {job_id for job_id in self._jobs if self._is_done(job_id)}
        self._carry_families(done)
        in_last_wait = self._carry_waits(done)
        gone = done - in_last_wait
        # In order of start, which is the order in which pins count.
        kept = [self._jobs[row.id] for row in plan.result.schedule if row.id not in gone]
        if not kept:
            raise invalid("no_jobs", "at", "all was to be done by then; give an earlier time, or say what remains")
        for job in kept:
            if job["id"] not in done:
                self._carry_on(job)
        self._make_room_in_the_crew(kept)
        self._relink(kept, gone)
        self._shift_times(kept, gone)
        plan.jobs = kept
        has_news = self._news.done or self._news.remaining
        earlier = start_from(plan.result, kept_after=None if has_news else self._now)
        earlier["schedule"] = [choice for choice in earlier["schedule"] if choice["id"] not in gone]
        return plan.as_request() | {"start_from": earlier}

    def _check_names(self) -> None:
        errors = [
            make_error("unknown_job", field, "is no job of this plan; check its id", job_id)
            for field, ids in [("done", self._news.done), ("remaining", self._news.remaining)]
            for job_id in ids
            if job_id not in self._jobs
        ]
        errors += [
            make_error("conflicting_fields", "remaining", "is also said to be done; say one or the other", job_id)
            for job_id in self._news.done
            if self._news.remaining.get(job_id)
        ]
        if errors:
            raise InvalidInput(capped(errors))

    def _has_passed(self, time: float) -> bool:
        return time <= self._now * (1 + _NOISE)

    def _was_to_start(self, job_id: str) -> bool:
        return self._plan.start_and_end(job_id)[0] < self._now * (1 - _NOISE)

    def _is_done(self, job_id: str) -> bool:
        if job_id in self._done_early:
            return True
        is_late = job_id in self._remaining or job_id in self._held_up
        return not is_late and self._has_passed(self._plan.start_and_end(job_id)[1])

    def _find_held_up(self) -> set[str]:
        """What was to follow a job that is still running, in its route or on its station, cannot have started."""
        followers = defaultdict(list)
        for job_id, earlier_ids in self._predecessors.items():
            for earlier in earlier_ids if not self._jobs[job_id].get("running") else []:
                followers[earlier].append(job_id)
        for ids in self._ids_by_station().values():
            for earlier, later in pairwise(ids):
                followers[earlier].append(later)
        overrunning = [job_id for job_id in self._remaining if self._was_to_start(job_id)]
        behind = _reachable([later for job_id in overrunning for later in followers[job_id]], followers)
        return behind - self._done_early

    def _ids_by_station(self) -> dict[Station, list[str]]:
        by_station = defaultdict(list)
        for row in self._plan.result.schedule:
            station = station_of(row)
            if station is not None:
                by_station[machine_of(row), station].append(row.id)
        return by_station

    def _is_under_way(self, job_id: str) -> bool:
        has_begun = self._was_to_start(job_id) or self._jobs[job_id].get("running", False)
        return has_begun and job_id not in self._held_up and station_of(self._plan.rows[job_id]) is not None

    def _work_left(self, job_id: str) -> tuple[float, float]:
        """What remains of a job's set-up, and of its time with the planned resource on the planned machine."""
        row = self._plan.rows[job_id]
        setup = row.setup_time if isinstance(row, ShopJob) else self._jobs[job_id].get("fixed_time", 0)
        worked = 0.0
        if self._is_under_way(job_id):
            times = np.array([self._plan.start_and_end(job_id)[0], self._now])
            before, by_now = self._plan.timeline.hours(machine_of(row)).worked_by(times).tolist()
            worked = max(by_now - before, 0)
        setup_left = setup - worked if worked < setup * (1 - _NOISE) else 0.0
        return setup_left, self._remaining.get(job_id, max(row.processing_time - max(worked, setup), 0))

    def _carry_on(self, job: RawObject) -> None:
        """Fix a running, frozen or reported job to its planned machine and resource, with the time that it has left."""
        job_id = job["id"]
        row = self._plan.rows[job_id]
        unit = self._plan.request.time_unit or "hours"
        frozen_until = self._now + self._news.freeze * SECONDS_PER["hours"] / SECONDS_PER[unit]
        is_frozen = self._news.freeze > 0 and self._plan.start_and_end(job_id)[0] < frozen_until * (1 - _NOISE)
        is_running = self._is_under_way(job_id)
        if not (is_running or is_frozen or job_id in self._remaining):
            return
        setup_left, time_left = self._work_left(job_id)
        if not is_running:  # Whether it needs its set-up is for the new plan to say.
            setup_left = job.get("fixed_time", 0)
        for name in (*_SIZE_FIELDS, "alternatives", "machine"):
            job.pop(name, None)
        resource = round(row.resource)
        job |= {
            "nominal_time": time_left,
            "nominal_resource": resource,
            "min_resource": resource,
            "max_resource": resource,
        }
        if setup_left:
            job["fixed_time"] = setup_left
        if machine_of(row) is not None:
            job["machine"] = machine_of(row)
        if is_running:
            job["running"] = True
            job.pop("pinned", None)
            job.pop("earliest_start", None)
        else:
            job.pop("running", None)
        if is_frozen and not is_running:
            job["pinned"] = True

    def _make_room_in_the_crew(self, kept: list[RawObject]) -> None:
        """Take `running` off the jobs that cannot have started, because a job that overruns still has their people."""
        crew = self._plan.request.crew
        overruns = [job_id for job_id in self._remaining if self._has_passed(self._plan.start_and_end(job_id)[1])]
        if crew is None or not overruns:
            return
        running = [job for job in kept if job.get("running") and self._plan.timeline.takes_crew(job.get("machine"))]
        for job in sorted(running, key=lambda job: job["id"] not in self._remaining):
            if job["nominal_resource"] <= crew:
                crew -= job["nominal_resource"]
            else:
                del job["running"]

    def _carry_families(self, done: set[str]) -> None:
        """Set each station's `set_up_for` to the family of its latest job, or to none if that set-up is not over."""
        machines = self._plan.fields.setdefault("machines", {})
        for (machine, station), ids in self._ids_by_station().items():
            begun = [job_id for job_id in ids if job_id in done or self._is_under_way(job_id)]
            if machine is None or not begun:
                continue
            is_set_up = begun[-1] in done or not self._work_left(begun[-1])[0]
            family = self._jobs[begun[-1]].get("family") if is_set_up else None
            settings = self._plan.timeline.jobs.settings(machine)
            if family is None and settings.set_up_for is None:
                continue
            own = machines[machine] = machines.get(machine) or {}
            families = own["set_up_for"] if isinstance(own.get("set_up_for"), list) else settings.set_up_for or []
            own["set_up_for"] = [*families, *[None] * (settings.count - len(families))]
            own["set_up_for"][station - 1] = family
        if not machines:
            del self._plan.fields["machines"]

    def _carry_waits(self, done: set[str]) -> set[str]:
        """Carry over the waits that are not over, such as cooling, of the jobs that are done.

        If the order goes on, the end of the wait becomes the followers' earliest start. Otherwise the job stays, with
        no time and the rest of its wait, so that the order keeps its date. Returns the ids of those that stay.
        """
        followers = defaultdict(list)
        for job_id, earlier_ids in self._predecessors.items():
            for earlier in earlier_ids:
                followers[earlier].append(self._jobs[job_id])
        staying = set()
        for job_id in done:
            job = self._jobs[job_id]
            wait_ends = min(self._plan.start_and_end(job_id)[1], self._now) + wait_of(self._plan.rows[job_id])
            if self._has_passed(wait_ends) or any(follower["id"] in done for follower in followers[job_id]):
                continue
            if "order" in job and any(follower.get("order") == job["order"] for follower in followers[job_id]):
                for follower in followers[job_id]:
                    release = self._plan.timeline.releases[self._plan.timeline.row_of[follower["id"]]]
                    earlier_wait = follower.get("earliest_start")
                    if wait_ends > max(release, earlier_wait if isinstance(earlier_wait, float) else 0):
                        follower["earliest_start"] = wait_ends
                continue
            for name in (*_SIZE_FIELDS, "alternatives", "running", "pinned", "family", "earliest_start"):
                job.pop(name, None)
            job |= {"nominal_time": 0, "min_resource": 1, "max_resource": 1, "wait": wait_ends - self._now}
            job.pop("machine", None)
            staying.add(job_id)
        return staying

    def _relink(self, kept: list[RawObject], gone: set[str]) -> None:
        """Keep the routes intact. A job whose predecessor is dropped waits for that one's open predecessors instead.

        The jobs are now listed by start, so `after` is written wherever that order no longer implies the same links.
        """
        open_before: dict[str, list[str]] = {}
        ids = list(self._jobs)
        places = {job_id: place for place, job_id in enumerate(ids)}
        for place in routes.in_sequence([[places[each] for each in self._predecessors[job_id]] for job_id in ids]):
            found = [
                each
                for earlier in self._predecessors[ids[place]]
                for each in (open_before[earlier] if earlier in gone else [earlier])
            ]
            open_before[ids[place]] = list(dict.fromkeys(found))
        last_of_order: dict[str, list[str]] = {}
        for job in kept:
            if "after" in job or open_before[job["id"]] != last_of_order.get(job.get("order", ""), []):
                job["after"] = open_before[job["id"]]
            if "order" in job:
                last_of_order[job["order"]] = [job["id"]]

    def _shift_times(self, kept: list[RawObject], gone: set[str]) -> None:
        """Move the start to now, make numeric times count from there, and take what is spent off the limits."""
        fields = self._plan.fields
        for holder in [fields, *kept]:
            for name in ("deadline", "earliest_start"):
                if isinstance(holder.get(name), int | float):
                    holder[name] -= self._now
            if isinstance(holder.get("earliest_start"), int | float) and holder["earliest_start"] <= 0:
                del holder["earliest_start"]
        if self._plan.timeline.clock:
            start = self._plan.timeline.timestamp(self._now)
            if start is None:
                raise invalid("out_of_range", "at", "is too far ahead; check it")
            fields["start_at"] = start.isoformat()
        if fields.get("resource_budget"):
            fields["resource_budget"] -= sum(round(self._plan.rows[job_id].resource) for job_id in gone)
        if fields.get("cost_limit") and self._plan.result.cost_basis == "makespan":
            fields["cost_limit"] = max(fields["cost_limit"] - self._now, math.ulp(0))
        elif self._plan.result.cost_basis == "tardiness" and not any("deadline" in each for each in [fields, *kept]):
            # The last deadline has gone, and a limit on lateness must not turn into one on the makespan.
            fields.pop("cost_limit", None)
            fields.pop("problem", None)


def _stated_predecessors(jobs: list[RawObject]) -> dict[str, list[str]]:
    """Each job's predecessors, by `after` or else by its order. Unlike in a plan, a running job has them too."""
    ids = [job["id"] for job in jobs]
    columns = [[job.get(name) for job in jobs] for name in ("order", "after")]
    links = routes.Routes(ids, columns[0], columns[1], [False] * len(ids)).predecessors()
    return {job_id: [ids[place] for place in places] for job_id, places in zip(ids, links, strict=True)}


def _reachable(first: Iterable[str], links: dict[str, list[str]]) -> set[str]:
    """These jobs, and all that their links lead to."""
    found = set(first)
    waiting = list(found)
    while waiting:
        for other in links[waiting.pop()]:
            if other not in found:
                found.add(other)
                waiting.append(other)
    return found
