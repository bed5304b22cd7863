"""A plan in clock time, beside its machines' hours."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from api_schemas import Result, ScheduledJob
from api_schemas.load import Floor, FloorMachine
from api_schemas.order_rows import in_name_order, machine_of, wait_of
from api_schemas.routes import MachineName
from worker.planning.content import Content
from worker.planning.instants import DAY, in_zone, instant_of
from worker.planning.shop.hours import hours_of
from worker.planning.shop.jobs import ShopJobs
from worker.planning.timetable import WorkingHours, clock_changes, open_edges
from worker.solver.arrays import Floats

# Hours are laid out this far beyond the last job, which covers the rest of its week.
_MARGIN = 8 * DAY


class OpenHours:
    """When a machine works."""

    def __init__(self, edges: Floats) -> None:
        self.edges = edges  # It opens and closes at these in turn.
        is_open_before = np.arange(len(edges)) % 2
        self._worked = np.cumsum(np.diff(edges, prepend=0) * is_open_before)

    def contain(self, times: Floats) -> np.ndarray:
        """Whether it is open at each time."""
        is_open: np.ndarray = self.edges.searchsorted(times, side="right") % 2 == 1
        return is_open

    def worked_by(self, times: Floats) -> Floats:
        """The open time from the start up to each time."""
        if not len(self.edges):
            return np.zeros_like(times)
        worked: Floats = np.interp(times, self.edges, self._worked)
        return worked


class Holders(NamedTuple):
    """The jobs on one machine that hold a pool, and how much of it each holds."""

    machine: MachineName
    rows: list[int]
    amounts: Floats


class Timeline:
    """A plan with its machines' hours. A job is named by its row, and times are clock time from the start."""

    def __init__(self, content: Content, result: Result) -> None:
        self.result = result
        self.schedule: list[ScheduledJob] = list(result.schedule)
        self.jobs = ShopJobs(content)
        self.clock = self.jobs.clock
        self.crew = content.crew
        self.starts = np.array([job.start for job in self.schedule])
        self.ends = np.array([job.completion for job in self.schedule])
        if content.calendar and result.kind != "shop":  # Its figures are working time.
            self.starts = np.array([self.time_of(job.start_at) for job in self.schedule])
            self.ends = np.array([self.time_of(job.completion_at) for job in self.schedule])
        self.end = float(self.ends.max())
        self.done = self.ends + [wait_of(job) for job in self.schedule]
        self.resources = np.array([job.resource for job in self.schedule])
        self.row_of = {job.id: row for row, job in enumerate(self.schedule)}
        self._laid_out: dict[WorkingHours | None, OpenHours] = {}

    @cached_property
    def rows_by_machine(self) -> dict[MachineName, list[int]]:
        """The jobs of each machine that any could use, by name."""
        rows = defaultdict(list)
        for row, job in enumerate(self.schedule):
            rows[machine_of(job)].append(row)
        alternatives = {other["machine"] for others in self.jobs.column("alternatives") for other in others or []}
        return {name: rows[name] for name in sorted(rows.keys() | alternatives, key=in_name_order)}

    @cached_property
    def predecessors(self) -> list[list[int]]:
        """What each job waits for in its route."""
        rows = [self.row_of[job_id] for job_id in self.jobs.ids]
        links: list[list[int]] = [[] for _ in rows]
        for row, places in zip(rows, self.jobs.predecessors, strict=True):
            links[row] = [rows[place] for place in places]
        return links

    @cached_property
    def releases(self) -> Floats:
        """Each job's earliest start."""
        releases = np.zeros(len(self.schedule))
        releases[[self.row_of[job_id] for job_id in self.jobs.ids]] = self.jobs.releases
        return releases

    def hours(self, machine: MachineName) -> OpenHours:
        """A machine's hours. Machines that have the same share one object."""
        hours = hours_of(self.jobs, machine) if self.jobs.content.calendar else None
        if hours not in self._laid_out:
            self._laid_out[hours] = OpenHours(self._open_edges(hours))
        return self._laid_out[hours]

    def takes_crew(self, machine: MachineName) -> bool:
        """Whether its jobs need people from a crew that is limited."""
        return bool(self.crew) and not self.jobs.settings(machine).unattended

    @cached_property
    def needs(self) -> list[dict[str, int]]:
        """What each job holds of the pools."""
        by_id = dict(zip(self.jobs.ids, self.jobs.needs, strict=True))
        return [by_id[job.id] for job in self.schedule]

    def holders(self, pool: str | None) -> list[Holders]:
        """The jobs that hold a pool, or with None the crew, machine by machine."""
        return self._holders_by_pool.get(pool, [])

    def size_of(self, pool: str | None) -> int:
        """How many there are of a pool, or with None of the crew."""
        return (self.crew or 0) if pool is None else self.jobs.pool(pool).count

    @cached_property
    def _holders_by_pool(self) -> dict[str | None, list[Holders]]:
        by_pool: dict[str | None, list[Holders]] = defaultdict(list)
        for machine, rows in self.rows_by_machine.items():
            if self.takes_crew(machine):
                by_pool[None].append(Holders(machine, rows, self.resources[rows]))
            users = defaultdict(list)
            for row in rows:
                for pool in self.needs[row]:
                    users[pool].append(row)
            for pool, its_rows in users.items():
                amounts = np.array([self.needs[row][pool] for row in its_rows], np.float64)
                by_pool[pool].append(Holders(machine, its_rows, amounts))
        return by_pool

    def timestamp(self, time: float) -> datetime | None:
        """A time as the plant's clocks show it. None without a start, or beyond the year 9999."""
        if self.clock:
            with suppress(OverflowError, ValueError):
                instant = self.clock.start + round(time * self.clock.unit)
                return in_zone(instant, self.clock.zone)
        return None

    def floor(self) -> Floor:
        """The machines, their hours and the routes, as a plant board needs them."""
        edges: dict[OpenHours, tuple[float, ...]] = {}
        machines = []
        for name in self.rows_by_machine:
            hours = self.hours(name)
            if hours not in edges:
                edges[hours] = tuple(hours.edges.tolist())
            machines.append(FloorMachine(name, self.jobs.settings(name).count, edges[hours]))
        return Floor(machines, self.predecessors, self.end, self.timestamp(0), self._utc_offsets())

    @property
    def _horizon(self) -> float:
        return self.end + (_MARGIN / self.clock.unit if self.clock else 0)

    def time_of(self, timestamp: datetime | None) -> float:
        """One of the plan's timestamps as clock time from the start."""
        assert self.clock is not None
        assert timestamp is not None
        return (instant_of(timestamp, self.clock.zone) - self.clock.start) / self.clock.unit

    def _open_edges(self, hours: WorkingHours | None) -> Floats:
        if hours is None or self.clock is None:
            return np.array([0, self._horizon])
        last = self.clock.start + round(self._horizon * self.clock.unit)
        edges: Floats = (open_edges(hours, self.clock.start, last) - self.clock.start) / self.clock.unit
        return edges

    def _utc_offsets(self) -> list[tuple[float, int]]:
        if self.clock is None:
            return []
        last = self.clock.start + round(self._horizon * self.clock.unit)
        changes, offsets = clock_changes(self.clock.zone, self.clock.start, last)
        times = (changes - self.clock.start) / self.clock.unit
        return list(zip([0.0, *times.tolist()], offsets.tolist(), strict=True))
