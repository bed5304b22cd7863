"""The dates to offer for new orders: the earliest that take no room which another order needs.

The plant's sequence stays as it is, so a quote shows no noise of a search, and needs no worker. The new jobs start in
its gaps. Then each in turn is moved up its machines' queues, by bisection, as far as every other order keeps the room
that its own risk calls for. Last, a simulation checks the promises, and if one suffers, a more modest place is taken.
"""

from collections.abc import Collection, Iterator

import numpy as np

from api_schemas import InvalidInput
from api_schemas.errors import capped, invalid, make_error, some_of
from api_schemas.plants import events
from api_schemas.types import RawObject
from worker.planning.plant import folding
from worker.planning.plant.conflicts import HOLDING_KINDS
from worker.planning.plant.forecast import Forecast, Placed
from worker.planning.plant.risk import Risk
from worker.planning.plant.state import State, Timed
from worker.planning.shop.resuming import placed_plan
from worker.solver.arrays import Floats

# The effort of moving jobs up is so many placings times the plant's jobs, within these bounds.
_EFFORT = 600_000
_FEWEST_PLACINGS = 20
_MOST_PLACINGS = 300
# A promise has suffered if its chance is below the plant's confidence, and has fallen by more than this.
_CHANCE_NOISE = 0.02
_TIME_NOISE = 1e-6


class Offer:
    """New orders in a plant's sequence.

    Attributes:
        earliest: When each would ship with expected times, by name.
        risk: How they may turn out there.
    """

    def __init__(
        self, before: Forecast, risk: Risk, state: State, orders: list[events.OrderEvent], confidence: float
    ) -> None:
        """`state` is a copy of the forecast's, with any ended orders that the new ones name. It gains the new ones.

        Raises `InvalidInput` if one of them can have no date.
        """
        situation = before.situation
        for order in orders:
            folding.apply(state, Timed(situation.now, 0, "quote", order))
        self._names = [order.order for order in orders]
        self._before = before
        self._risk_before = risk
        self._forecast = Forecast(state, situation.now, before.placed.schedule() if before.placed else [])
        _check_all_have_dates(self._forecast, self._names)
        for placed in self._places():
            self.risk = Risk(self._forecast, confidence, placed)
            if not self.risk.is_known or self._keeps_promises(self.risk):
                break
        ships = self._forecast.ships | self._forecast.by_order(placed.done)
        self.earliest = {name: ships[name] for name in self._names}
        self.notes = [*self._forecast.notes(), *self.risk.notes()]

    def _places(self) -> Iterator[Placed]:
        """Sequences with the new jobs in ever more modest places. In the last they can hold up nothing."""
        in_gaps = self._forecast.placed
        assert in_gaps is not None
        orders = in_gaps.jobs.column("order")
        new_jobs = [job for job in in_gaps.sequence if orders[job] in self._names]
        if self._risk_before.is_known:
            yield _Mover(in_gaps, self._latest_allowed(in_gaps)).moved_up(new_jobs)
        yield in_gaps
        is_new = set(new_jobs)
        last = sorted(in_gaps.sequence, key=is_new.__contains__)
        yield _replaced(in_gaps, [in_gaps.choices[job] for job in last])

    def _latest_allowed(self, placed: Placed) -> Floats:
        """How late each order may be done: as it is now, or so that its safe date would still be its deadline."""
        situation = self._before.situation
        latest = np.full(len(placed.order_names), np.inf)
        for column, name in enumerate(placed.order_names):
            deadline = situation.deadlines.get(name)
            if deadline is not None and name in self._before.ships and name not in self._names:
                margin = self._risk_before.safe[name] - self._before.ships[name]
                latest[column] = max((deadline - margin - situation.now) / situation.frame.unit, placed.done[column])
        return latest

    def _keeps_promises(self, risk: Risk) -> bool:
        situation = self._before.situation
        for name, order in situation.orders.items():
            if order.promise and name not in self._names:
                deadline = situation.deadlines[name]
                before, after = self._risk_before.chance(name, deadline), risk.chance(name, deadline)
                if before and after is not None and after < min(situation.frame.own.confidence, before - _CHANCE_NOISE):
                    return False
        return True


class _Mover:
    def __init__(self, placed: Placed, latest_allowed: Floats) -> None:
        self._placed = placed
        self._latest_allowed = latest_allowed
        self._placings_left = min(max(_EFFORT // len(placed.jobs.ids), _FEWEST_PLACINGS), _MOST_PLACINGS)

    def moved_up(self, new_jobs: list[int]) -> Placed:
        for job in new_jobs:
            if not self._placed.jobs.is_instant[job]:
                tried = [self._earliest_on(job, machine) for machine in self._placed.jobs.time_factors[job]]
                self._placed = min([self._placed, *filter(None, tried)], key=lambda each: each.plan.slots["end"][job])
        return self._placed

    def _earliest_on(self, job: int, machine: str | None) -> Placed | None:
        """The sequence with a job ahead of the first on this machine that it may hold up, if there is one."""
        placed = self._placed
        ends, waits = placed.plan.slots["end"], placed.jobs.numbers("wait", 0)
        predecessors = placed.jobs.predecessors[job]
        ready = max([placed.jobs.releases[job], *(ends[each] + waits[each] for each in predecessors)])
        others = [each for each in placed.sequence if each != job]
        is_queued = (ends > ready) & (placed.plan.slots["start"] < ends[job]) & ~placed.jobs.running
        first = max((others.index(each) + 1 for each in predecessors), default=0)
        queue = [
            turn
            for turn, each in enumerate(others)
            if turn >= first and placed.choices[each]["machine"] == machine and is_queued[each]
        ]
        best = None
        while queue and self._placings_left:
            self._placings_left -= 1
            middle = (len(queue) - 1) // 2
            schedule = [placed.choices[each] for each in others]
            displaced = schedule[queue[middle]]
            schedule.insert(queue[middle], placed.choices[job] | {"machine": machine, "station": displaced["station"]})
            trial = _replaced(placed, schedule)
            if (trial.done <= self._latest_allowed + _TIME_NOISE).all():
                best, queue = trial, queue[:middle]
            else:
                queue = queue[middle + 1 :]
        return best


def _replaced(placed: Placed, schedule: list[RawObject]) -> Placed:
    return Placed(placed.instance, placed_plan(placed.instance, {"schedule": schedule}))


def _check_all_have_dates(forecast: Forecast, names: Collection[str]) -> None:
    conflicts = [each for each in forecast.situation.conflicts if each.order in names and each.kind in HOLDING_KINDS]
    if conflicts:
        errors = [
            make_error("conflicting_fields", "jobs", each.message, job_id=[*each.jobs, None][0]) for each in conflicts
        ]
        raise InvalidInput(capped(errors))
    undated = [name for name in names if name not in forecast.ships]
    if undated:
        raise invalid("conflicting_fields", "jobs", f"{some_of(undated)} waits for what is held; release that first")
