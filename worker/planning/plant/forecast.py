"""The forecast: the current plan's sequence, placed from now with what has happened since. It takes no search."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from api_schemas import Error, InvalidInput
from api_schemas.errors import some_of
from api_schemas.plants.answers import Conflict
from api_schemas.types import RawObject
from worker.planning.calendar import PastHorizon
from worker.planning.instants import SECOND
from worker.planning.plant import conflicts, contents, gaps
from worker.planning.plant.frame import machines_of
from worker.planning.plant.situation import Situation
from worker.planning.plant.state import State
from worker.planning.shop.describing import deadline_instants, describe_plan
from worker.planning.shop.instance import Instance, past_horizon
from worker.planning.shop.resuming import placed_plan
from worker.solver.arrays import Floats
from worker.solver.shop.data import Plan

Schedule = Sequence[RawObject]  # the entries of a `start_from`

# Each attempt at placing holds the orders that it failed on. After so many, all that are left are held.
_MOST_ATTEMPTS = 20


class Placed:
    """A shop's jobs at their times. They are named by their places in the request, as in the solver.

    Attributes:
        order_names: The orders that have a job here.
        done: For each of those, the clock time from now until its last job is done, with its wait.
    """

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.instance = instance
        self.plan = plan
        self.jobs = instance.jobs
        numbers: dict[str, int] = {}
        order_of_job = np.array([numbers.setdefault(name, len(numbers)) for name in self.jobs.column("order")])
        self.order_names = list(numbers)
        self._by_order = np.argsort(order_of_job, kind="stable")
        self._order_starts = np.searchsorted(order_of_job[self._by_order], np.arange(len(numbers)))
        self._waits = self.jobs.numbers("wait", 0)
        self.done = self.orders_done(plan.slots["end"])

    def orders_done(self, ends: Floats) -> Floats:
        """When each order is done, given its jobs' ends along the last axis."""
        done: Floats = np.maximum.reduceat((ends + self._waits)[..., self._by_order], self._order_starts, axis=-1)
        return done

    @cached_property
    def places(self) -> dict[str, int]:
        """Each job's place, by its id."""
        return {job_id: place for place, job_id in enumerate(self.jobs.ids)}

    @cached_property
    def choices(self) -> list[RawObject]:
        """Each job's machine, station and resource, by its place."""
        return gaps.choices_of(self.instance, self.plan)

    @cached_property
    def sequence(self) -> list[int]:
        """The running jobs, and then the others in order of their starts."""
        sequence: list[int] = self.plan.sequence.tolist()
        return sequence

    @cached_property
    def waited_for(self) -> dict[str, RawObject | None]:
        """What sets each job's start, by its id, as a plan's `waited_for`."""
        _, table = describe_plan(self.instance, self.plan)
        assert table.columns is not None
        return dict(zip(table.job_ids, table.columns["waited_for"], strict=True))

    def schedule(self) -> list[RawObject]:
        """This plan, for a search or another forecast to start from."""
        return [self.choices[job] for job in self.sequence]


class Forecast:
    """A plant's open work at its expected times.

    Attributes:
        situation: With any orders held that could not be placed.
        request: The request whose jobs were placed, with no `start_from`.
        planned_ids: The jobs that the current plan has.
        placed: None if no job is to be planned.
    """

    def __init__(self, state: State, now: int, schedule: Schedule) -> None:
        """`schedule` is the current plan's, and may be empty. Whatever the state holds, this raises nothing."""
        resources = {choice["id"]: choice["resource"] for choice in schedule}
        self.planned_ids = resources.keys()
        found: list[Conflict] = []
        for attempt in range(1, _MOST_ATTEMPTS + 2):
            self.situation = Situation(state, now, resources, found)
            self.request = self.situation.request()
            self.placed: Placed | None = None
            try:
                if self.request["jobs"] and attempt <= _MOST_ATTEMPTS:
                    self.placed = _place(self.situation, self.request, schedule)
                    self.situation.conflicts += conflicts.queued(state, self.request["jobs"], self.situation.conflicts)
                return
            except InvalidInput as exc:
                found += _blame(self.situation, self.request, exc.errors, blames_all=attempt == _MOST_ATTEMPTS)

    def instant(self, time: float) -> int:
        """The instant so much clock time from now, to the second."""
        return self.situation.now + round(time * self.situation.frame.unit / SECOND) * SECOND

    def by_order(self, times: Floats) -> dict[str, int]:
        """Times for each of the placed orders, as instants by name. Held orders are left out."""
        assert self.placed is not None
        held = self.situation.held_orders
        named = zip(self.placed.order_names, times.tolist(), strict=True)
        return {name: self.instant(time) for name, time in named if name not in held}

    @cached_property
    def ships(self) -> dict[str, int]:
        """When each open order that is not held is expected to ship."""
        only_waiting = {name: order.end.at for name, order in self.situation.orders.items() if order.end}
        return (self.by_order(self.placed.done) if self.placed else {}) | only_waiting

    def notes(self) -> list[str]:
        """What the forecast assumes."""
        situation = self.situation
        down = {name: situation.down_until(name) for name in situation.machine_names}
        assumed = [name for name, end in down.items() if end and end[1]]
        notes = []
        if assumed:
            notes.append(f"{some_of(assumed)}: down, and nobody has said until when. One more working day is assumed.")
        if situation.conflicts:
            notes.append(f"Conflicts: {len(situation.conflicts):,}. The plant lists them.")
        return notes


def _place(situation: Situation, request: RawObject, schedule: Schedule) -> Placed:
    instance = contents.instance_of(request, situation.frame)
    jobs = instance.jobs
    assert jobs.clock is not None
    deadline_instants(jobs, jobs.clock)
    schedule = _as_the_floor_has_it(situation, schedule)
    plan = placed_plan(instance, {"schedule": schedule})
    planned = {choice["id"] for choice in schedule}
    is_free = (~jobs.running & ~jobs.pinned).tolist()
    new_jobs = {job for job, job_id in enumerate(jobs.ids) if job_id not in planned and is_free[job]}
    if new_jobs:
        plan = placed_plan(instance, {"schedule": gaps.with_gaps_filled(instance, plan, new_jobs)})
    placed = Placed(instance, plan)
    _check_horizon(placed)
    return placed


def _check_horizon(placed: Placed) -> None:
    """A wait is not placed, so only here does one show that ends beyond any calendar."""
    jobs = placed.jobs
    assert jobs.clock is not None
    try:
        jobs.clock.instants_after(placed.done)
    except PastHorizon as exc:
        raise past_horizon(jobs, jobs.column("order").index(placed.order_names[exc.index])) from None


def _as_the_floor_has_it(situation: Situation, schedule: Schedule) -> Schedule:
    """The running jobs at their reported stations, and then the others.

    Those keep their planned stations only where that saves set-ups, and the running jobs are where they were planned.
    Elsewhere placing takes the station that is free first.
    """
    planned = {choice["id"]: choice for choice in schedule}
    running = {}
    taken: dict[str | None, set[int | None]] = defaultdict(set)
    mixed_up = set()
    for job_id, run in situation.floor.running.items():
        station = situation.state.running[run.machine or ""][job_id].station
        if station in taken[run.machine]:
            station = None
        taken[run.machine].add(station)
        running[job_id] = {"id": job_id, "machine": run.machine, "station": station, "resource": run.resource or 1}
        old = planned.get(job_id, {})
        if (old.get("machine"), old.get("station")) != (run.machine, station):
            mixed_up.add(run.machine)
    several = {name for name in situation.model.settings.get("machines", {}) if situation.frame.station_count(name) > 1}
    on_several = [choice for choice in schedule if choice.get("machine") in several]
    jobs = situation.model.job_by_id
    with_families = {choice["machine"] for choice in on_several if "family" in jobs.get(choice["id"], ())}
    free_to_choose = several - (with_families - mixed_up)
    others = (choice for choice in schedule if choice["id"] not in running)
    return [
        *running.values(),
        *(choice | {"station": None} if choice.get("machine") in free_to_choose else choice for choice in others),
    ]


def _blame(situation: Situation, request: RawObject, errors: list[Error], blames_all: bool) -> list[Conflict]:
    """A conflict for each order that the errors are about. If they name no job, for every order in the request."""
    owners = situation.state.owners
    by_order = {owners[error.job_id]: error for error in reversed(errors) if error.job_id in owners}
    for error in errors:
        if error.code == "no_working_time" and error.field and error.field.startswith("machines."):
            users = [job for job in request["jobs"] if error.field.removeprefix("machines.") in machines_of(job)]
            by_order = {job["order"]: error for job in users} | by_order
        elif error.code == "numeric_range" and not error.job_id:
            by_order.setdefault(max(request["jobs"], key=_extremity)["order"], error)
    if blames_all or not by_order:
        by_order = {job["order"]: errors[0] for job in request["jobs"]} | by_order
    found = []
    for name, error in by_order.items():
        job_ids = [error.job_id] if error.job_id and owners.get(error.job_id) == name else []
        cause, _, remedy = error.message.partition("; ")
        cause = f"{some_of(job_ids) or error.field or 'The plant'}: {cause}"
        found.append(conflicts.holding("cannot_be_planned", name, job_ids, cause, remedy or "correct it"))
    return found


def _extremity(job: RawObject) -> float:
    """How far from 1 the furthest of a job's figures is, in orders of magnitude."""
    values = [value for part in [job, *job.get("alternatives", ())] for value in part.values()]
    return max((abs(math.log10(value)) for value in values if isinstance(value, int | float) and value > 0), default=0)
