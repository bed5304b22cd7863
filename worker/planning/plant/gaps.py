"""A place in the sequence for the jobs that the current plan lacks, where they hold up no other.

Placing puts each job after the last one on its station. So a new order at the end of the sequence would wait for all
planned work, even on a machine that stands idle for days. Here each such job, the earliest due first, gets the first
idle stretch that is long enough for it. The times are estimates, and only set the sequence: placing keeps every rule.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Container
from itertools import islice
from math import inf

import numpy as np

from api_schemas.routes import MachineName
from api_schemas.types import RawObject
from worker.planning.shop.instance import Instance
from worker.solver.arrays import Floats
from worker.solver.shop.data import Plan

# A job that fits none of so many stretches on a station goes after its last job.
_MOST_GAPS_TRIED = 100


def choices_of(instance: Instance, plan: Plan) -> list[RawObject]:
    """A plan's choices by the jobs' places in the request, as the entries of `start_from`."""
    jobs = instance.jobs
    machines = instance.shop.options["machine"][plan.slots["option"]]
    stations = plan.slots["station"] - instance.shop.machines["first_station"][machines] + 1
    names = jobs.machine_names
    columns = zip(jobs.ids, machines.tolist(), stations.tolist(), plan.slots["resource"].tolist(), strict=True)
    return [
        {"id": job_id, "machine": names[machine], "station": station if station > 0 else None, "resource": resource}
        for job_id, machine, station, resource in columns
    ]


def with_gaps_filled(instance: Instance, plan: Plan, is_new: Container[int]) -> list[RawObject]:
    """The schedule for a `start_from` in which the new jobs have moved up from the end of a placed plan."""
    jobs = instance.jobs
    choices = choices_of(instance, plan)
    starts, ends = plan.slots["start"].tolist(), plan.slots["end"].tolist()
    waits = jobs.numbers("wait", 0).tolist()
    listed_setups = jobs.numbers("fixed_time", 0).tolist()
    stations = _Stations(instance, choices, starts, ends, is_new)
    sequence = plan.sequence.tolist()
    for job in instance.shop.listed.tolist():
        if job not in is_new:
            continue
        ready = max([jobs.releases[job], *(ends[each] + waits[each] for each in jobs.predecessors[job])])
        if jobs.is_instant[job]:
            starts[job] = ends[job] = ready
            continue
        factors = {name: factor / jobs.settings(name).efficiency for name, factor in jobs.time_factors[job].items()}
        slot, placed_on = plan.slots[job], choices[job]["machine"]
        setup = max(float(slot["setup"]), listed_setups[job] / jobs.settings(placed_on).efficiency)
        run_time = float(slot["run_time"]) / factors[placed_on]
        offers = [
            (*station.offer(ready, setup + run_time * factor), turn, station)
            for turn, (machine, factor) in enumerate(factors.items())
            for station in stations.of(machine)
        ]
        ends[job], starts[job], _, station = min(offers, key=lambda offer: (offer[0], offer[2]))
        station.take(starts[job], ends[job])
        choices[job] |= {"machine": station.machine, "station": station.number}
    return [choices[job] for job in sorted(sequence, key=starts.__getitem__)]


class _Hours:
    """A machine's open periods, to convert between clock time and working time. The last has no end."""

    def __init__(self, opens: Floats, closes: Floats) -> None:
        self._arrays = opens, closes, np.append(0, np.cumsum((closes - opens)[:-1]))
        # One time at once is looked up faster in lists.
        self._opens: list[float] = opens.tolist()
        self._closes: list[float] = closes.tolist()
        self._worked_before: list[float] = self._arrays[2].tolist()

    def all_worked_by(self, times: Floats) -> Floats:
        opens, closes, worked_before = self._arrays
        periods = np.maximum(opens.searchsorted(times, side="right") - 1, 0)
        worked: Floats = worked_before[periods] + np.maximum(np.minimum(times, closes[periods]) - opens[periods], 0)
        return worked

    def worked_by(self, time: float) -> float:
        period = max(bisect_right(self._opens, time) - 1, 0)
        return self._worked_before[period] + max(min(time, self._closes[period]) - self._opens[period], 0)

    def start_after(self, work: float) -> float:
        period = bisect_right(self._worked_before, work) - 1
        return self._opens[period] + work - self._worked_before[period]

    def end_after(self, work: float) -> float:
        period = max(bisect_left(self._worked_before, work) - 1, 0)
        return self._opens[period] + work - self._worked_before[period]


class _Station:
    """A station's idle stretches, in its machine's working time. The last has no end."""

    def __init__(self, machine: MachineName, number: int, hours: _Hours, busy: list[tuple[float, float]]) -> None:
        self.machine = machine
        self.number = number
        self._hours = hours
        edges = [0.0, *(edge for span in sorted(busy) for edge in span), inf]
        idle = [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if end > start]
        gaps = [(start, end) for start, end in hours.all_worked_by(np.array(idle)).tolist() if end > start]
        self._starts = [start for start, _ in gaps]
        self._ends = [end for _, end in gaps]

    def offer(self, ready: float, work: float) -> tuple[float, float]:
        """When a job that is ready at a time could end here, and when it would start."""
        earliest = self._hours.worked_by(ready)
        first = bisect_left(self._ends, earliest + work)
        for gap in [*islice(range(first, len(self._ends)), _MOST_GAPS_TRIED), -1]:
            start = max(self._starts[gap], earliest)
            if start + work <= self._ends[gap]:
                break
        return self._hours.end_after(start + work), max(self._hours.start_after(start), ready)

    def take(self, start: float, end: float) -> None:
        """Take a span that was offered out of its stretch."""
        start, end = self._hours.worked_by(start), self._hours.worked_by(end)
        gap = min(bisect_right(self._ends, (start + end) / 2), len(self._ends) - 1)
        rests = [(self._starts[gap], start), (end, self._ends[gap])]
        rests = [(first, last) for first, last in rests if last > first]
        self._starts[gap : gap + 1] = [first for first, _ in rests]
        self._ends[gap : gap + 1] = [last for _, last in rests]


class _Stations:
    """The stations with their planned jobs. Only those of the machines that are asked for are laid out."""

    def __init__(
        self,
        instance: Instance,
        choices: list[RawObject],
        starts: list[float],
        ends: list[float],
        is_new: Container[int],
    ) -> None:
        self._instance = instance
        self._numbers = {name: number for number, name in enumerate(instance.jobs.machine_names)}
        self._hours: dict[int, _Hours] = {}  # by first period, which machines with the same hours share
        self._laid_out: dict[MachineName, list[_Station]] = {}
        self._busy: dict[tuple[MachineName, int | None], list[tuple[float, float]]] = defaultdict(list)
        for job, choice in enumerate(choices):
            if job not in is_new:
                self._busy[choice["machine"], choice["station"]].append((starts[job], ends[job]))

    def of(self, name: MachineName) -> list[_Station]:
        if name not in self._laid_out:
            shop = self._instance.shop
            machine = shop.machines[self._numbers[name]]
            first, end = int(machine["first_period"]), int(machine["end_period"])
            if first not in self._hours:
                self._hours[first] = _Hours(shop.periods["opens"][first:end], shop.periods["closes"][first:end])
            hours = self._hours[first]
            numbers = range(1, machine["end_station"] - machine["first_station"] + 1)
            self._laid_out[name] = [_Station(name, number, hours, self._busy[name, number]) for number in numbers]
        return self._laid_out[name]
