"""A plan's jobs machine by machine, as the shop floor gets them."""

from collections import defaultdict
from typing import NamedTuple

from api_schemas import Order, Record, Result, ScheduledJob, ShopJob
from api_schemas.order_rows import OrderKey, done_at, in_name_order, key_of, machine_of, orders_of, station_of, wait_of
from worker.presentation import order_text
from worker.presentation.figures import Table, format_duration, format_span, moment
from worker.presentation.kinds.shop import NO_MACHINE
from worker.presentation.wording import details_text, format_number


class WorkList(NamedTuple):
    """One machine's jobs, as they start on any of its stations."""

    machine: str | None
    title: str
    jobs: list[ScheduledJob]


def work_lists_of(record: Record, result: Result) -> list[WorkList]:
    """A work list for each machine that has a job, in order of name."""
    if result.kind != "shop":
        return [WorkList(None, record.labels.get("machine") or record.request_id, list(result.schedule))]
    jobs = defaultdict(list)
    for job in result.schedule:
        jobs[machine_of(job)].append(job)
    return [WorkList(machine, machine or NO_MACHINE, jobs[machine]) for machine in sorted(jobs, key=in_name_order)]


def orders_by_key(result: Result) -> dict[OrderKey, Order]:
    """A plan's orders, for looking up the one that a job belongs to."""
    return {OrderKey(order.name, order.is_lone_job): order for order in orders_of(result)}


def work_list_table(work_list: WorkList, result: Result, orders: dict[OrderKey, Order]) -> Table:
    """A work list as a table. Empty columns are left out, and all details share the last.

    The day has a column of its own: were it wrapped above the start, the end beside it would pass for the start.
    """
    has_stations = any((station_of(job) or 1) > 1 for job in work_list.jobs)
    ids_name_orders = all(job.id.startswith(f"{key_of(job).name}-") for job in work_list.jobs)  # as in 4711-20
    due_header, timing_header = ("Order due", "Order is") if result.kind == "shop" else ("Due", "Timing")
    rows = []
    for position, job in enumerate(work_list.jobs, 1):
        order = orders[key_of(job)]
        setup_time = job.setup_time if isinstance(job, ShopJob) else 0
        day, _, start = moment(job.start_at, job.start, is_end=False).rpartition(" ")
        rows.append(
            {
                "#": f"{position:,}",
                "Job": job.id,
                "Order": "" if order.is_lone_job or ids_name_orders else order.name,
                "Station": format_number(station_of(job)) if has_stations else "",
                "Day": day,
                "Start": start,
                "End": moment(job.completion_at, job.completion).removeprefix(f"{day} "),
                "Time": _time_text(job.processing_time, result),
                "Of that set-up": _time_text(setup_time, result) if setup_time else "",
                "People" if result.kind == "shop" else "Resource": format_number(job.resource, 4)
                if station_of(job)
                else "",
                due_header: "" if order.deadline is None else order_text.due_text(order),
                timing_header: order_text.timing_text(order, result) if order.lateness or order.is_held else "",
                "Details": aside_text(job, result, details_text(job.details)),
            }
        )
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    numeric = ["#", "Station", "Time", "Of that set-up", "People", "Resource"]
    return Table(header=header, rows=[[row[name] for name in header] for row in rows], numeric=numeric)


def _time_text(time: float, result: Result) -> str:
    """In hours and minutes. Working time is never given in days, which could be of 8 hours or of 24."""
    if result.time_unit == "hours" and time < 23.99:
        return format_span(time, result)
    return format_duration(time, result, 4)


def aside_text(job: ScheduledJob, result: Result, details: str) -> str:
    """The line under a job: what follows it off the machines, such as plating at a supplier's, and these details."""
    wait = wait_of(job)
    if not wait:
        return details
    until = moment(done_at(job, result), job.completion + wait)
    return " · ".join(filter(None, [f"Then outside or waiting until {until} ({format_span(wait, result)})", details]))
