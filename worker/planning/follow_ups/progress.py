"""The floor at a later time, if a plan was followed except as the planner reports."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from api_schemas import InvalidInput, ShopJob
from api_schemas.errors import capped, make_error
from api_schemas.follow_ups import Replanning
from api_schemas.order_rows import machine_of, station_of
from api_schemas.types import SECONDS_PER
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.shop import modes
from worker.planning.shop.capacity import Capacity
from worker.planning.shop.decisions import Frozen
from worker.planning.shop.floor import Finished, Floor, Running, Stopped
from worker.planning.shop.links import reachable, reversed_links

# Times closer than this share of them are the same moment.
_NOISE = 1e-9

_Station = tuple[str | None, int]


class Reports:
    """What a planner says went differently. Raises `InvalidInput` for an unknown job, or two contrary reports.

    Attributes:
        remaining: By job, its working time left, which is above 0. For an outside step, the rest of its wait.
        done: The jobs that are said to be done, and all that they waited for.
        past_their_waits: Those of them whose waits are over too.
    """

    def __init__(self, plan: CarriedPlan, news: Replanning) -> None:
        jobs = plan.state.model.job_by_id
        _check(news, jobs)
        self.remaining = {job_id: time for job_id, time in news.remaining.items() if time > 0}
        said_done = {*news.done, *(news.remaining.keys() - self.remaining.keys())}
        self.done = reachable(said_done, plan.waits_for) - self.remaining.keys()
        self.past_their_waits = {earlier for job_id in self.done for earlier in plan.waits_for[job_id]}
        self.past_their_waits |= {job_id for job_id in said_done if modes.is_outside_step(jobs[job_id])}


def floor_at(plan: CarriedPlan, now: float, reports: Reports) -> Floor:
    """The floor `now`, which counts from the plan's start, as the floor's own times do."""
    return _Progress(plan, now, reports).floor()


def frozen_at(plan: CarriedPlan, now: float, hours: float) -> dict[str, Frozen]:
    """The planned machine and resource of each job that was to start before so many hours from `now` have passed."""
    if not hours:
        return {}
    until = now + hours * SECONDS_PER["hours"] / SECONDS_PER[plan.request.time_unit or "hours"]
    return {
        job_id: Frozen(machine=machine_of(row), resource=round(row.resource))
        for job_id, row in plan.rows.items()
        if plan.start_and_end(job_id)[0] < until * (1 - _NOISE)
    }


def _check(news: Replanning, jobs: Mapping[str, object]) -> None:
    errors = [
        make_error("unknown_job", field, "is no job of this plan; check its id", job_id)
        for field, ids in [("done", news.done), ("remaining", news.remaining)]
        for job_id in ids
        if job_id not in jobs
    ]
    errors += [
        make_error("conflicting_fields", "remaining", "is also said to be done; say one or the other", job_id)
        for job_id in news.done
        if news.remaining.get(job_id)
    ]
    if errors:
        raise InvalidInput(capped(errors))


class _Progress:
    """Sorts a plan's jobs into finished, running, stopped and untouched."""

    def __init__(self, plan: CarriedPlan, now: float, reports: Reports) -> None:
        self._plan = plan
        self._now = now
        self._reports = reports
        self._model = plan.state.model
        self._before = plan.state.floor
        self._by_station: dict[_Station, list[str]] = defaultdict(list)
        for row in plan.result.schedule:
            if (station := station_of(row)) is not None:
                self._by_station[machine_of(row), station].append(row.id)
        self._held_up = self._find_held_up()

    def floor(self) -> Floor:
        finished = {job["id"]: self._finished(job["id"]) for job in self._model.jobs if self._is_finished(job["id"])}
        open_ids = [
            job_id for job_id in dict.fromkeys([*self._before.finished, *self._plan.rows]) if job_id not in finished
        ]
        running = self._that_fit({job_id: self._running(job_id) for job_id in open_ids if self._is_under_way(job_id)})
        stopped = {job_id: stop for job_id in open_ids if job_id not in running and (stop := self._stopped(job_id))}
        return Floor(
            running=running,
            stopped=stopped,
            finished=finished,
            out_of_turn=self._model.job_by_id.keys(),  # The end of each wait is given, and need not be inferred.
            set_up_for=self._families(finished, running),
            fits_crew=True,
        )

    def _was_to_start(self, job_id: str) -> bool:
        if job_id in self._before.finished or job_id in self._plan.running_at_start:
            return True
        return self._plan.start_and_end(job_id)[0] < self._now * (1 - _NOISE)

    def _was_to_end(self, job_id: str) -> bool:
        return job_id in self._before.finished or self._plan.start_and_end(job_id)[1] <= self._now * (1 + _NOISE)

    def _find_held_up(self) -> set[str]:
        """What was to follow a job that is still running, in its route or on its station, cannot have started."""
        followers = defaultdict(
            list, {job_id: list(later) for job_id, later in reversed_links(self._plan.waits_for).items()}
        )
        for ids in self._by_station.values():
            for earlier, later in pairwise(ids):
                followers[earlier].append(later)
        overrunning = filter(self._was_to_start, self._reports.remaining)
        behind = reachable([later for job_id in overrunning for later in followers[job_id]], followers)
        return behind - self._reports.done - self._before.finished.keys()

    def _is_finished(self, job_id: str) -> bool:
        if job_id in self._reports.done:
            return True
        return job_id not in self._reports.remaining and job_id not in self._held_up and self._was_to_end(job_id)

    def _is_under_way(self, job_id: str) -> bool:
        return self._was_to_start(job_id) and job_id not in self._held_up

    def _finished(self, job_id: str) -> Finished:
        is_over = job_id in self._reports.past_their_waits
        return Finished(at=self._now, wait_ends=self._now if is_over else self._plan.wait_ends(job_id, self._now))

    def _running(self, job_id: str) -> Running:
        reported = self._reports.remaining.get(job_id)
        if job_id in self._before.finished:  # It was taken to be, and the plan no longer says where it ran.
            return Running(machine=self._model.job_by_id[job_id].get("machine"), remaining=reported)
        row = self._plan.rows[job_id]
        times = np.array([self._plan.start_and_end(job_id)[0], self._now])
        by_its_start, by_now = self._plan.timeline.hours(machine_of(row)).worked_by(times).tolist()
        worked = max(by_now - by_its_start, 0)
        setup = self._setup(job_id)
        return Running(
            machine=machine_of(row),
            remaining=reported or max(row.processing_time - max(worked, setup), 0),
            setup_left=setup - worked if worked < setup * (1 - _NOISE) else 0.0,
            resource=round(row.resource),
        )

    def _stopped(self, job_id: str) -> Stopped | None:
        """The report on an open job that is on no machine, unless all its listed work is still to do."""
        reported = self._reports.remaining.get(job_id)
        job = self._model.job_by_id[job_id]
        if job_id in self._before.finished:
            return Stopped(machine=job.get("machine"), remaining=self._reports.remaining[job_id])
        if reported is None and job_id not in self._before.running and not job.get("running"):
            return self._before.stopped.get(job_id)
        row = self._plan.rows[job_id]
        remaining = reported or max(row.processing_time - self._setup(job_id), 0)
        return Stopped(machine=machine_of(row), remaining=remaining, resource=round(row.resource))

    def _setup(self, job_id: str) -> float:
        row = self._plan.rows[job_id]
        return row.setup_time if isinstance(row, ShopJob) else self._model.job_by_id[job_id].get("fixed_time", 0)

    def _that_fit(self, running: dict[str, Running]) -> dict[str, Running]:
        """Leave out the jobs that cannot have started, because one that overruns still has their people or tools."""
        reported = self._reports.remaining
        if not any(job_id in running and self._was_to_end(job_id) for job_id in reported):
            return running
        capacity = Capacity(self._model)
        return {
            job_id: running[job_id]
            for job_id in sorted(running, key=lambda job_id: job_id not in reported)
            if capacity.take(modes.as_running(self._model, self._model.job_by_id[job_id], running[job_id]))
        }

    def _families(self, finished: Iterable[str], running: Mapping[str, Running]) -> dict[str, list[str | None]]:
        """Each station has the family of its latest job, or none while that job's set-up is not over."""
        begun = {*finished, *running}
        families: dict[str, list[str | None]] = {}
        for (machine, station), ids in self._by_station.items():
            latest = next((job_id for job_id in reversed(ids) if job_id in begun), None)
            if machine is None or latest is None:
                continue
            settings = self._plan.timeline.jobs.settings(machine)
            at_start = settings.set_up_for or []
            stations = families.setdefault(machine, [*at_start, *[None] * (settings.count - len(at_start))])
            is_being_set_up = latest in running and running[latest].setup_left > 0
            stations[station - 1] = None if is_being_set_up else self._model.job_by_id[latest].get("family")
        return families
