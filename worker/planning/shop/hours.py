"""When each of a shop's machines is open, in clock time from the start, as far ahead as a plan needs."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, make_error, some_of
from api_schemas.limits import HORIZON, HORIZON_YEARS
from api_schemas.routes import MachineName
from api_schemas.shop_rules import machine_words
from worker.planning.instants import DAY, MICROSECOND, Instants
from worker.planning.shop.jobs import ShopJobs
from worker.planning.timetable import WorkingHours, machine_hours, open_edges
from worker.solver.shop.data import PERIOD, Records

_FIRST_SPAN = 56 * DAY
_LAST_SPAN = HORIZON // MICROSECOND
_GROWTH = 4
_WEEK = 7 * DAY
_LONGEST_KEPT_SPAN = _FIRST_SPAN * _GROWTH**2
# Over all machines with their own hours. A layout is not made longer than about this.
_MOST_PERIODS = 2_000_000


class Layout(NamedTuple):
    """The open periods up to `horizon`. Machine i has those from ranges[i][0] up to ranges[i][1]."""

    periods: Records
    ranges: list[tuple[int, int]]
    horizon: float
    is_last: bool  # No longer one follows.


def hours_of(jobs: ShopJobs, name: MachineName) -> WorkingHours:
    """A machine's hours, in a shop with a calendar."""
    assert jobs.content.hours is not None
    return machine_hours(jobs.content.hours, jobs.settings(name))


def layouts(jobs: ShopJobs) -> Iterator[Layout]:
    """Ever longer layouts. Raises `InvalidInput` if a job needs a machine that is never open."""
    if jobs.content.hours is None:
        yield Layout(np.array([(0, np.inf)], PERIOD), [(0, 1)] * len(jobs.machine_names), np.inf, is_last=True)
        return
    hours = [hours_of(jobs, name) for name in jobs.machine_names]
    span = _FIRST_SPAN
    layout = _lay_out(jobs, hours, span)
    errors = capped(_never_open_errors(jobs, hours, layout))
    if errors:
        raise InvalidInput(errors)
    yield layout
    while not layout.is_last:
        span = min(span * _GROWTH, _LAST_SPAN)
        layout = _lay_out(jobs, hours, span)
        yield layout


def _lay_out(jobs: ShopJobs, hours: list[WorkingHours], span: int) -> Layout:
    clock = jobs.clock
    assert clock is not None
    horizon = span / clock.unit
    ranges: dict[WorkingHours, tuple[int, int]] = {}
    edges = []
    count = 0
    for own in dict.fromkeys(hours):
        times = (_open_edges(own, clock.start, clock.start + span) - clock.start) / clock.unit
        edges.append(np.append(times, [horizon, np.inf]))
        ranges[own] = (count, count + len(edges[-1]) // 2)
        count = ranges[own][1]
    is_last = span == _LAST_SPAN or count * _GROWTH > _MOST_PERIODS
    return Layout(np.concatenate(edges).view(PERIOD), [ranges[own] for own in hours], horizon, is_last)


def _open_edges(hours: WorkingHours, first: int, last: int) -> Instants:
    """As `open_edges`, but cut from whole weeks, which the forecasts of a live plant share."""
    if last - first > _LONGEST_KEPT_SPAN:
        return open_edges(hours, first, last)
    periods = _kept_edges(hours, first - first % _WEEK, last + -last % _WEEK).reshape(-1, 2)
    inside: Instants = np.clip(periods[(periods[:, 1] > first) & (periods[:, 0] < last)], first, last).ravel()
    return inside


_kept_edges = lru_cache(maxsize=512)(open_edges)


def _never_open_errors(jobs: ShopJobs, hours: list[WorkingHours], layout: Layout) -> Iterator[Error]:
    clock = jobs.clock
    assert clock is not None
    users = defaultdict(list)
    for job in np.flatnonzero(~jobs.is_instant).tolist():
        for name in jobs.time_factors[job]:
            users[name].append(job)
    for name, own, (first, end) in zip(jobs.machine_names, hours, layout.ranges, strict=True):
        if end - first == 1 and users[name] and not len(open_edges(own, clock.start, clock.start + _LAST_SPAN)):
            message = (
                f"{machine_words(name)} is never open in the {HORIZON_YEARS} years after the start, but is named by "
                f"{some_of([jobs.ids[job] for job in users[name]])}; give it shifts, or check what is closed"
            )
            field = f"machines.{name}" if jobs.settings(name).has_own_hours else "calendar"
            yield make_error("no_working_time", field, message, job_id=jobs.ids[users[name][0]])
