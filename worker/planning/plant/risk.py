"""Safe dates and chances, by Monte Carlo simulation of the forecast's sequence with the same placing code.

In each run, every job's time is multiplied by a lognormal factor of mean 1 with its machine's scatter, and all of a
machine's jobs by one more for the doubt about its pace. A job's draws depend on its id alone. So answers are
repeatable, and two forecasts that are compared have the same luck, which is the method of common random numbers.
"""

import math
import zlib
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from api_schemas.errors import some_of
from worker.planning.instants import SECOND
from worker.planning.plant.forecast import Forecast, Placed
from worker.planning.plant.learning import ASSUMED_SCATTER, pace_in_use
from worker.planning.shop.resuming import is_compiled, scattered_ends
from worker.solver.arrays import Floats

_LEAST_RUNS = 200
# There are enough runs for this many to lie beyond a safe date.
_RUNS_BEYOND = 10
_MOST_RUNS = 1_000
_DRAWN_COLUMNS = 4_093
_CELLS_AT_ONCE = 500_000
# So many jobs times runs take about a second as plain Python, while the placing code is still being compiled.
_MOST_CELLS_UNCOMPILED = 10_000
# No simulation shows that a date is certain.
_HIGHEST_CHANCE = 0.99


class Risk:
    """How a forecast's orders may turn out."""

    def __init__(self, forecast: Forecast, confidence: float, placed: Placed | None = None) -> None:
        """`placed` is another sequence of the forecast's jobs, to be simulated in place of its own."""
        self._forecast = forecast
        self._confidence = confidence
        self._placed = placed or forecast.placed
        self._runs = min(max(_LEAST_RUNS, round(_RUNS_BEYOND / (1 - confidence))), _MOST_RUNS)
        cells = self._runs * len(self._placed.jobs.ids) if self._placed else 0
        self.is_known = cells <= _MOST_CELLS_UNCOMPILED or is_compiled()

    @cached_property
    def safe(self) -> dict[str, int]:
        """For each order with a forecast, when it has shipped with the confidence. Empty unless `is_known`."""
        if not self.is_known:
            return {}
        if self._placed is None:
            return self._forecast.ships
        quantiles = np.quantile(self._done, self._confidence, axis=0, method="higher")
        return self._forecast.ships | self._forecast.by_order(np.maximum(quantiles, self._placed.done))

    def chance(self, name: str, deadline: int | None) -> float | None:
        """The chance that an order ships by a deadline. None if it has no deadline or no forecast."""
        if deadline is None or not self.is_known or name not in self._forecast.ships:
            return None
        if name in self._columns:
            situation = self._forecast.situation
            time = (deadline + SECOND // 2 - situation.now) / situation.frame.unit
            share = float(np.mean(self._done[:, self._columns[name]] <= time))
        else:
            share = float(self._forecast.ships[name] <= deadline)
        return round(min(share, _HIGHEST_CHANCE), 3)

    def notes(self) -> list[str]:
        """What the safe dates and the chances assume."""
        if not self.is_known:
            return ["Safe dates and chances are left out while the search is compiled, which takes a minute or so."]
        state = self._forecast.situation.state
        machines = [name or "" for name in self._placed.jobs.machine_names] if self._placed else []
        assumed = [name for name in machines if not pace_in_use(state, name).jobs]
        notes = []
        if assumed:
            where = "" if len(assumed) == len(machines) else f" on {some_of(assumed)}"
            notes.append(f"Times{where} are assumed to scatter by {ASSUMED_SCATTER:.0%}; that has not been learned.")
        if machines:
            notes.append("Safe dates and chances allow for scatter, but not for breakdowns or orders yet to come.")
        return notes

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self._placed.order_names)} if self._placed else {}

    @cached_property
    def _done(self) -> Floats:
        """When each order is done in each run."""
        placed = self._placed
        assert placed is not None
        names = [name or "" for name in placed.jobs.machine_names]
        paces = [pace_in_use(self._forecast.situation.state, name) for name in names]
        machines = placed.instance.shop.options["machine"][placed.plan.slots["option"]]
        scatters = np.array([pace.scatter for pace in paces])[machines]
        doubts = np.array([pace.doubt for pace in paces])
        job_columns = _columns_for(placed.jobs.ids)
        machine_columns = _columns_for([f"\0{name}" for name in names])
        done = []
        for draws in np.array_split(_draws(self._runs), math.ceil(self._runs * len(machines) / _CELLS_AT_ONCE)):
            of_machines = doubts * draws[:, machine_columns] - doubts**2 / 2
            factors = np.exp(scatters * draws[:, job_columns] - scatters**2 / 2 + of_machines[:, machines])
            done.append(placed.orders_done(scattered_ends(placed.instance, placed.plan, factors)))
        return np.concatenate(done)


def _columns_for(names: list[str]) -> np.ndarray:
    return np.array([zlib.crc32(name.encode()) % _DRAWN_COLUMNS for name in names])


@lru_cache(maxsize=4)
def _draws(runs: int) -> Floats:
    """Standard normal draws. Each column is a shuffle of the same evenly spread ones, as in a Latin hypercube."""
    evenly_spread = [NormalDist().inv_cdf((run + 0.5) / runs) for run in range(runs)]
    draws: Floats = np.random.default_rng(0).permuted(np.tile(evenly_spread, (_DRAWN_COLUMNS, 1)), axis=1).T
    return np.ascontiguousarray(draws)
