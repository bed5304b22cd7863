"""What a new plan means for each order. The two plans may have other jobs, and other starts."""

import math
from datetime import datetime
from typing import NamedTuple

from api_schemas import Order, OrderChange, OrderChanges, Result, ScheduledJob
from api_schemas.limits import MAX_COMPARED_JOBS
from api_schemas.order_rows import machine_of, orders_of, station_of
from api_schemas.types import SECONDS_PER

# With dates, a difference of less than this many seconds is rounding.
_NOISE_SECONDS = 0.5


class _Moment(NamedTuple):
    time: float
    at: datetime | None


class _Scale(NamedTuple):
    """Measures in the later plan's unit. Two moments with dates are compared as instants, and others as numbers."""

    seconds: float
    factor: float  # from the earlier plan's unit
    elapsed: float  # how much later the second plan starts, in the earlier unit

    def shift(self, before: _Moment, after: _Moment) -> float:
        if before.at and after.at:
            return self._clock_time(before.at, after.at)
        return self._difference(before.time - self.elapsed, after.time)

    def lateness_change(self, before: Order, after: Order) -> float:
        return self._difference(before.lateness, after.lateness)

    def _clock_time(self, since: datetime, until: datetime) -> float:
        seconds = (until - since).total_seconds()
        return seconds / self.seconds if abs(seconds) >= _NOISE_SECONDS else 0.0

    def _difference(self, before: float, after: float) -> float:
        if math.isclose(before * self.factor, after, rel_tol=1e-9, abs_tol=1e-9):
            return 0.0
        return after - before * self.factor


def order_changes(before: Result, after: Result, elapsed: float, gone_are_finished: bool) -> OrderChanges:
    """Which orders gain, lose, are new or are gone in the second plan, which starts `elapsed` later than the first.

    That time is in the first plan's unit.
    """
    seconds = SECONDS_PER[after.time_unit or before.time_unit or "hours"]
    scale = _Scale(seconds, factor=SECONDS_PER[before.time_unit] / seconds if before.time_unit else 1, elapsed=elapsed)
    old_orders = {(order.name, order.is_lone_job): order for order in _with_clock_lateness(before)}
    changes = []
    new = []
    for order in _with_clock_lateness(after):
        old = old_orders.pop((order.name, order.is_lone_job), None)
        if old is None:
            new.append(order)
            continue
        shift = 0.0
        if old.ships is not None and order.ships is not None:
            shift = scale.shift(_Moment(old.ships, old.ships_at), _Moment(order.ships, order.ships_at))
        lateness_change = scale.lateness_change(old, order)
        changes.append(OrderChange(before=old, after=order, ships_later=shift, lateness_change=lateness_change))
    changes.sort(key=lambda change: (abs(change.lateness_change), abs(change.ships_later)), reverse=True)
    lost = [change for change in changes if max(_effects(change)) > 0]
    gained = [change for change in changes if _is_gain(change)]

    old_jobs = {job.id: job for job in before.schedule}
    pairs = [(old_jobs[job.id], job) for job in after.schedule if job.id in old_jobs]
    return OrderChanges(
        gained=gained[:MAX_COMPARED_JOBS],
        lost=lost[:MAX_COMPARED_JOBS],
        new=new[:MAX_COMPARED_JOBS],
        gone=list(old_orders.values())[:MAX_COMPARED_JOBS],
        orders_gained=len(gained),
        orders_lost=len(lost),
        orders_unchanged=len(changes) - len(gained) - len(lost),
        orders_new=len(new),
        orders_gone=len(old_orders),
        jobs_moved=sum(_has_moved(old_job, job, scale) for old_job, job in pairs),
        jobs_on_another_machine=sum(_changed_machine(old_job, job) for old_job, job in pairs),
        jobs_kept=len(pairs),
        jobs_new=len(after.schedule) - len(pairs),
        jobs_gone=len(before.schedule) - len(pairs),
        starts_later=elapsed > 0,
        gone_are_finished=gone_are_finished,
    )


def _is_gain(change: OrderChange) -> bool:
    """Better in one way, and worse in neither."""
    return min(_effects(change)) < 0 and max(_effects(change)) <= 0


def _effects(change: OrderChange) -> tuple[float, ...]:
    """Each is above 0 if it is for the worse. A hold that begins or ends outweighs all else."""
    if change.after.is_held != change.before.is_held:
        return (1 if change.after.is_held else -1,)
    return change.ships_later, change.lateness_change


def _with_clock_lateness(result: Result) -> list[Order]:
    """A plan's orders with their lateness in clock time, as a shop's is. One machine counts working time."""
    orders = orders_of(result)
    if result.kind != "shop" and result.time_unit:
        for order in orders:
            if order.ships_at and order.deadline_at:
                seconds = max((order.ships_at - order.deadline_at).total_seconds(), 0)
                order.lateness = seconds / SECONDS_PER[result.time_unit]
    return orders


def _changed_machine(before: ScheduledJob, after: ScheduledJob) -> bool:
    return type(before) is type(after) and machine_of(before) != machine_of(after)


def _has_moved(before: ScheduledJob, after: ScheduledJob, scale: _Scale) -> bool:
    """Whether a job has another place or end. Its start is ignored, as replanning gives a running job a new one."""
    if _changed_machine(before, after) or station_of(before) != station_of(after):
        return True
    ends = [_Moment(job.completion, job.completion_at) for job in (before, after)]
    return scale.shift(*ends) != 0
