"""What each free station is to start now. All of those jobs can start together.

The forecast's own first jobs come first. A station that is then still free would wait for a job that has not come. It
takes the first on its list that is really there, or failing that one from another machine's list which would
end much sooner on it.
"""

from collections import Counter
from functools import cached_property
from math import inf

from api_schemas.types import RawObject
from worker.planning.plant.forecast import Forecast, Placed
from worker.planning.plant.frame import UNNAMED
from worker.planning.plant.learning import pace_in_use
from worker.planning.plant.working_time import is_open, worked

Station = tuple[str, int]  # a machine, and a number from 1

# A job goes to another machine than its list says only if it then ends sooner by this share of its own time.
LEAST_GAIN = 1.0


def ready_jobs(placed: Placed) -> list[bool]:
    """For each job, whether it waits for nothing but a station. A step with no time and no wait holds nothing up."""
    jobs = placed.jobs
    is_due = ((jobs.releases <= 0) & ~jobs.running).tolist()
    is_formality = (jobs.is_instant & (jobs.numbers("wait", 0) == 0)).tolist()
    predecessors = jobs.predecessors
    ready = [False] * len(is_due)
    passed: set[int] = set()
    for job in placed.sequence:
        if is_due[job] and passed.issuperset(predecessors[job]):
            ready[job] = True
            if is_formality[job]:
                passed.add(job)
    return ready


def next_jobs(forecast: Forecast) -> dict[Station, str | None]:
    """For each station that is free and not down, the id of the job to start, or None."""
    situation = forecast.situation
    chosen: dict[Station, str | None] = {}
    for machine in situation.machine_names:
        if not situation.down_until(machine):
            taken = [each.station for each in situation.state.running.get(machine, {}).values() if each.station]
            count = situation.frame.station_count(machine)
            free = [number for number in range(1, count + 1) if number not in taken][: max(count - len(taken), 0)]
            chosen |= dict.fromkeys((machine, number) for number in free)
    if forecast.placed:
        chosen |= _Dispatcher(forecast, forecast.placed, list(chosen)).dispatch()
    return chosen


class _Dispatcher:
    def __init__(self, forecast: Forecast, placed: Placed, free: list[Station]) -> None:
        self._forecast = forecast
        self._situation = forecast.situation
        self._placed = placed
        self._jobs: list[RawObject] = forecast.request["jobs"]
        self._free: dict[str, list[int]] = {}
        for machine, number in free:
            if machine in self._free or is_open(self._situation.state, machine, self._situation.now):
                self._free.setdefault(machine, []).append(number)
        self._chosen: dict[Station, str | None] = {}
        self._taken: set[int] = set()
        self._in_use: Counter[str | None] = Counter()  # by pool, and the crew under None

    def dispatch(self) -> dict[Station, str | None]:
        placed = self._placed
        is_ready = ready_jobs(placed)
        is_instant = placed.jobs.is_instant.tolist()
        waiting = []
        for job in placed.sequence:
            if self._jobs[job]["id"] in self._situation.floor.running:
                self._in_use.update(self._demands(job, self._planned_machine(job)))
            elif is_ready[job] and not is_instant[job]:
                waiting.append(job)
        starts = placed.plan.slots["start"].tolist()
        for job in waiting:
            if starts[job] <= 0:
                self._try(job, self._planned_machine(job))
        for job in waiting:
            self._try(job, self._planned_machine(job))
        for job in waiting:
            for name in placed.jobs.time_factors[job]:
                if self._may_start(job, name or UNNAMED) and self._gains_enough(job, name or UNNAMED):
                    self._try(job, name or UNNAMED)
        return self._chosen

    def _may_start(self, job: int, machine: str) -> bool:
        if not self._free.get(machine) or job in self._taken:
            return False
        demands = self._demands(job, machine).items()
        fits = all(self._in_use[pool] + amount <= self._capacity(pool) for pool, amount in demands)
        return fits and self._taken.issuperset(self._must_follow(job, machine))

    def _try(self, job: int, machine: str) -> None:
        if not self._may_start(job, machine):
            return
        stations = self._free[machine]
        planned = self._placed.choices[job]["station"]
        station = planned if planned in stations else stations[0]
        stations.remove(station)
        self._chosen[machine, station] = self._jobs[job]["id"]
        self._taken.add(job)
        self._in_use.update(self._demands(job, machine))

    def _planned_machine(self, job: int) -> str:
        return self._placed.choices[job]["machine"] or UNNAMED

    def _gains_enough(self, job: int, machine: str) -> bool:
        """Whether a job that starts now on a free machine would end so much sooner that the lists should change."""
        state, frame = self._situation.state, self._situation.frame
        families = state.machine(machine).families or frame.first_families(machine)
        station = self._free[machine][0]
        listed = frame.setup_time(self._jobs[job], machine, families[station - 1] if station <= len(families) else None)
        listed += frame.run_time(self._jobs[job], machine, self._placed.choices[job]["resource"])
        end = self._forecast.instant(self._placed.plan.slots["end"][job])
        time = listed / pace_in_use(state, machine).efficiency
        return time * (1 + LEAST_GAIN) <= worked(state, machine, self._situation.now, end)

    def _must_follow(self, job: int, machine: str) -> list[int]:
        """The jobs that are put or pinned ahead of it, and have not begun."""
        pinned = self._pinned.get(machine, [])
        if job in pinned:
            pinned = pinned[: pinned.index(job)]
        return [*pinned, *self._put_ahead.get(self._jobs[job]["id"], ())]

    @cached_property
    def _pinned(self) -> dict[str, list[int]]:
        by_machine: dict[str, list[int]] = {}
        for job in self._placed.jobs.pinned.nonzero()[0].tolist():
            if self._jobs[job]["id"] not in self._situation.floor.running:
                by_machine.setdefault(self._planned_machine(job), []).append(job)
        return by_machine

    @cached_property
    def _put_ahead(self) -> dict[str, list[int]]:
        by_later: dict[str, list[int]] = {}
        for job, fields in enumerate(self._jobs):
            if "ahead_of" in fields:
                by_later.setdefault(fields["ahead_of"], []).append(job)
        return by_later

    def _demands(self, job: int, machine: str) -> dict[str | None, int]:
        """What a job holds on a machine. People are free while it is closed."""
        situation = self._situation
        if self._placed.jobs.is_instant[job]:
            return {}
        demands: dict[str | None, int] = dict(self._placed.jobs.needs[job].items())
        if self._placed.jobs.content.crew and not self._placed.jobs.settings(machine).unattended:
            demands[None] = self._placed.choices[job]["resource"]
        if demands and machine not in self._free and not is_open(situation.state, machine, situation.now):
            return {pool: amount for pool, amount in demands.items() if not self._is_people(pool)}
        return demands

    def _capacity(self, pool: str | None) -> float:
        jobs = self._placed.jobs
        return (jobs.content.crew or inf) if pool is None else jobs.pool(pool).count

    def _is_people(self, pool: str | None) -> bool:
        return pool is None or self._placed.jobs.pool(pool).people
