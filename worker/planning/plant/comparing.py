"""The orders that gain and lose by a what-if."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from math import inf

from api_schemas.plants.proposals import MovedOrder
from api_schemas.types import SECONDS_PER, RawObject, TimeUnit
from worker.planning.instants import SECOND, in_zone
from worker.planning.plant.forecast import Forecast
from worker.planning.results import ScheduleTable

_COMPLETION = 3  # among a schedule's figures
# Less is rounding.
_LEAST_MOVE = 2 * SECOND


@dataclass(frozen=True)
class Dates:
    """The open orders' deadlines and expected dates by name, as of one instant. An order may lack either."""

    now: int
    deadlines: dict[str, int]
    ships: dict[str, int]

    def is_late(self, name: str) -> bool:
        """Whether an order is expected after its deadline."""
        return self.ships.get(name, -inf) > self.deadlines.get(name, inf)


def dates_of(forecast: Forecast) -> Dates:
    """A forecast's dates."""
    deadlines = {name: each for name, each in forecast.situation.deadlines.items() if each is not None}
    return Dates(forecast.situation.now, deadlines, forecast.ships)


def as_searched(dates: Dates, table: ScheduleTable, time_unit: TimeUnit) -> Dates:
    """A forecast's dates, with those of the plan that a search from it has found."""
    assert table.columns is not None
    done: dict[str, float] = {}
    completions = table.figures[:, _COMPLETION].tolist()
    for name, completion, wait in zip(table.columns["order"], completions, table.columns["wait"], strict=True):
        done[name] = max(done.get(name, 0), completion + wait)
    searched = {name: dates.now + round(time * SECONDS_PER[time_unit]) * SECOND for name, time in done.items()}
    return replace(dates, ships={name: searched.get(name, ships) for name, ships in dates.ships.items()})


def moves(before: Dates, after: Dates, zone: tzinfo) -> RawObject:
    """Those fields of a `PlantWhatIf` that follow from the dates."""

    def timestamp(instant: int | None) -> datetime | None:
        return None if instant is None else in_zone(instant, zone)

    def moved(name: str) -> MovedOrder:
        return MovedOrder(
            name=name,
            deadline_at=timestamp(after.deadlines.get(name, before.deadlines.get(name))),
            ships_at_before=timestamp(before.ships.get(name)),
            ships_at=timestamp(after.ships.get(name)),
            late_before=before.is_late(name),
            late=after.is_late(name),
        )

    delays = {name: after.ships.get(name, inf) - before.ships.get(name, inf) for name in before.ships | after.ships}
    furthest_first = sorted(delays, key=lambda name: (-abs(delays[name]), name))
    return {
        "now": timestamp(after.now),
        "gains": [moved(name) for name in furthest_first if delays[name] <= -_LEAST_MOVE],
        "losses": [moved(name) for name in furthest_first if delays[name] >= _LEAST_MOVE],
        "late_orders_before": sum(map(before.is_late, before.ships)),
        "late_orders": sum(map(after.is_late, after.ships)),
    }
