"""Remedies for an order at risk. Each candidate is forecast, and only those that ship the order sooner are offered."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice, zip_longest
from typing import NamedTuple

from api_schemas.plants.answers import RouteStep
from api_schemas.types import RawObject
from worker.planning.instants import DAY, MINUTE
from worker.planning.plant import order_answers
from worker.planning.plant.frame import UNNAMED, Span, machines_of
from worker.planning.plant.working_time import closed_periods
from worker.service.plants import trying, views
from worker.service.plants.trying import Effect
from worker.service.plants.views import View
from worker.service.store import Store

_LEAST_GAIN = 15 * MINUTE
_LONGER_SHIFT = 3 * 60 * MINUTE
_EXTRA_SHIFT = timedelta(hours=8)
_LOOK_AHEAD = 21 * DAY
_MOST_OFFERED = 5
# A forecast's cost goes by its jobs, so a large plant gets fewer tries.
_JOBS_TO_PLACE = 40_000
_FEWEST_TRIES, _MOST_TRIES = 4, 16


class Remedy(NamedTuple):
    """A decision, when the order would ship with it, and what it does to all orders."""

    event: RawObject
    ships_at: datetime
    effect: Effect


def for_order(store: Store, name: str, order: str) -> list[Remedy]:
    """The decisions that bring an order's likely date forward, the best first. An order without a date has none."""
    return views.asking(store, name, lambda view: _remedies(view, order))


def _remedies(view: View, order: str) -> list[Remedy]:
    forecast = view.forecast
    if order not in forecast.ships or forecast.placed is None:
        return []
    route = order_answers.route(forecast, view.state.orders[order])
    steps = _longest_wait_first(view, [step for step in route if step.start_at])
    kinds = _overtime(view, steps, forecast.ships[order]), _places_ahead(view, steps), _other_machines(view, steps)
    in_turn = (event for events in zip_longest(*kinds) for event in events if event)
    tries = min(max(_JOBS_TO_PLACE // len(forecast.placed.sequence), _FEWEST_TRIES), _MOST_TRIES)
    found = []
    for event in islice(in_turn, tries):
        tried = trying.forecast_with(view, event)
        if order in tried.ships and tried.ships[order] <= forecast.ships[order] - _LEAST_GAIN:
            found.append(Remedy(event, view.state.frame.timestamp(tried.ships[order]), trying.effect_of(view, tried)))
    found = [remedy for remedy in found if not _is_more_than_needed(remedy, found)]
    found.sort(key=lambda remedy: (remedy.effect.late_orders, remedy.ships_at))
    return found[:_MOST_OFFERED]


def _is_more_than_needed(remedy: Remedy, found: list[Remedy]) -> bool:
    """Whether it has the whole plant work overtime, where one machine's gives the order the same date."""
    return remedy.event.get("machine", "") is None and any(
        other is not remedy and other.event | {"machine": None} == remedy.event and other.ships_at <= remedy.ships_at
        for other in found
    )


def _longest_wait_first(view: View, steps: list[RouteStep]) -> list[RouteStep]:
    free_since = view.state.frame.timestamp(view.now)
    waits = {}
    for step in steps:
        assert step.start_at
        assert step.completion_at
        waits[step.id] = step.start_at - free_since
        free_since = max(free_since, step.completion_at)
    return sorted(steps, key=lambda step: waits[step.id], reverse=True)


def _overtime(view: View, steps: list[RouteStep], ships: int) -> Iterator[RawObject]:
    """On the machine that the order waits longest for, and then in the whole plant.

    The first chance clears what is ahead of the order. The last serves one whose material has yet to come.
    """
    if not steps:
        return
    machine = steps[0].machine
    closed = closed_periods(view.state, machine or UNNAMED, (view.now, view.now + _LOOK_AHEAD))
    to_come = [(start, end) for start, end in closed if view.now < start < ships]
    days_off, longer_shifts = list(_days_off(view, to_come)), list(_longer_shifts(view, to_come))
    periods = dict.fromkeys([*days_off[:1], *longer_shifts[:1], *longer_shifts[-1:], *days_off[-1:]])
    for place in dict.fromkeys([machine, None]):
        for start, end in periods:
            yield {"type": "overtime", "from": start.isoformat(), "to": end.isoformat(), "machine": place}


def _days_off(view: View, closed: list[Span]) -> Iterator[tuple[datetime, datetime]]:
    """A shift on the first day of each long break, from the hour at which work starts again after it."""
    frame = view.state.frame
    for start, end in closed:
        if end - start > DAY + DAY // 4 and end < view.now + _LOOK_AHEAD:
            day = frame.timestamp(start).date() + timedelta(days=1)
            opens = frame.timestamp(frame.start_of(datetime.combine(day, frame.timestamp(end).time())))
            yield opens, opens + _EXTRA_SHIFT


def _longer_shifts(view: View, closed: list[Span]) -> Iterator[tuple[datetime, datetime]]:
    timestamp = view.state.frame.timestamp
    return (
        (timestamp(start), timestamp(start + _LONGER_SHIFT)) for start, end in closed if end - start > _LONGER_SHIFT
    )


def _places_ahead(view: View, steps: list[RouteStep]) -> Iterator[RawObject]:
    for step in steps:
        cause = step.waits_for
        if cause and cause.cause == "station" and cause.job_id not in view.forecast.situation.floor.running:
            yield {"type": "put_before", "job": step.id, "before": cause.job_id}


def _other_machines(view: View, steps: list[RouteStep]) -> Iterator[RawObject]:
    for step in steps:
        if step.state != "running":
            for machine in machines_of(view.forecast.situation.model.job_by_id[step.id]):
                if machine not in (UNNAMED, step.machine):
                    yield {"type": "assign", "job": step.id, "machine": machine}
