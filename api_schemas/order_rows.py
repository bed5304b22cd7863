"""From a schedule's rows to its orders. The exports, which have only the result, need this as much as planning does."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from api_schemas.orders import Order, OrderFilter
from api_schemas.record import PlanFigures, Result, ScheduledJob, ShopJob
from api_schemas.types import SECONDS_PER


class OrderKey(NamedTuple):
    """Identifies an order. A job without one is its own, even if its id is also the name of an order."""

    name: str
    is_lone_job: bool


def key_of(job: ScheduledJob) -> OrderKey:
    """The order that a job belongs to."""
    if isinstance(job, ShopJob) and job.order is not None:
        return OrderKey(job.order, is_lone_job=False)
    return OrderKey(job.id, is_lone_job=True)


def machine_of(job: ScheduledJob) -> str | None:
    """A job's machine. None for a job that names none, and in a plan for one machine."""
    return job.machine if isinstance(job, ShopJob) else None


def station_of(job: ScheduledJob) -> int | None:
    """A job's station, from 1. None for a job that needs none."""
    return job.station if isinstance(job, ShopJob) else 1


def wait_of(job: ScheduledJob) -> float:
    """The clock time after a job that needs no machine."""
    return job.wait if isinstance(job, ShopJob) else 0.0


def in_name_order(machine: str | None) -> list[str]:
    """A key that sorts machines by name, with M2 before M10."""
    parts = re.split(r"([0-9]+)", machine or "")
    return [*(part.casefold().zfill(100 * part.isdigit()) for part in parts), machine or ""]


def jobs_by_order(schedule: Iterable[ScheduledJob]) -> dict[OrderKey, list[ScheduledJob]]:
    """Each order's jobs, as they start."""
    routes = defaultdict(list)
    for job in schedule:
        routes[key_of(job)].append(job)
    return dict(routes)


def orders_of(result: Result, wanted: OrderFilter | None = None) -> list[Order]:
    """The late orders, worst first; then the others as they ship; and last those that are held."""
    words = wanted.search.casefold().split() if wanted else []
    routes = jobs_by_order(result.schedule).values()
    orders = [order_of(route, result) for route in routes if _has_all(words, route)]
    if wanted and wanted.late:
        orders = [order for order in orders if order.lateness]
    return sorted(orders, key=lambda order: (-order.cost if order.lateness else 0, order.is_held, order.ships or 0))


def order_of(route: Sequence[ScheduledJob], result: Result) -> Order:
    """The order that these jobs make up."""
    by_end = sorted(route, key=lambda job: job.completion + wait_of(job))
    last = by_end[-1]
    late_jobs = [job for job in by_end if _is_late(job, result)]
    deciding = max(reversed(late_jobs), key=lambda job: job.cost, default=last)
    dated = deciding
    if not late_jobs:
        dated = next((job for job in reversed(by_end) if job.deadline is not None), last)
    deadline, deadline_at = dated.deadline, dated.deadline_at
    if result.kind == "rates":
        deadline, deadline_at = result.window_end or result.due_date, result.window_end_at or result.due_at
    key = key_of(last)
    is_held = any(isinstance(job, ShopJob) and job.before_hold for job in route)
    return Order(
        name=key.name,
        is_lone_job=key.is_lone_job,
        job_count=len(route),
        job_id=deciding.id,
        start=route[0].start,
        ships=None if is_held else last.completion + wait_of(last),
        is_held=is_held,
        deadline=deadline,
        lateness=deciding.tardiness if late_jobs else 0.0,
        cost=max(job.cost for job in route),
        start_at=route[0].start_at,
        ships_at=None if is_held else done_at(last, result),
        deadline_at=deadline_at,
        details=_shared_details(route),
    )


def was_overdue(order: Order, plan: PlanFigures) -> bool:
    """Whether a shop's order is late because its deadline had passed when the plan began."""
    return plan.kind == "shop" and order.lateness > 0 and order.deadline is not None and order.deadline <= 0


def done_at(job: ScheduledJob, result: Result) -> datetime | None:
    """When a job's wait ends, in local time. None without a start, or beyond the year 9999."""
    if not wait_of(job) or job.completion_at is None or result.time_unit is None:
        return job.completion_at
    with suppress(OverflowError):
        end = job.completion_at + timedelta(seconds=wait_of(job) * SECONDS_PER[result.time_unit])
        if result.time_zone:  # The clocks may change during the wait.
            end = datetime.fromisoformat(end.astimezone(ZoneInfo(result.time_zone)).isoformat())
        return end
    return None


def _is_late(job: ScheduledJob, result: Result) -> bool:
    if result.cost_basis == "makespan":
        return False
    return job.tardiness > job.completion * 1e-12


def _has_all(words: list[str], route: Sequence[ScheduledJob]) -> bool:
    if not words:
        return True
    texts = [key_of(route[0]).name]
    for job in route:
        texts += [job.id, *(job.details or {}).values()]
    text = "\n".join(texts).casefold()
    return all(word in text for word in words)


def _shared_details(route: Sequence[ScheduledJob]) -> dict[str, str]:
    """The details on which an order's jobs agree, such as the part and the customer."""
    details: dict[str, str] = {}
    disputed = set()
    for job in route:
        for name, text in (job.details or {}).items():
            if details.setdefault(name, text) != text:
                disputed.add(name)
    return {name: text for name, text in details.items() if name not in disputed}
