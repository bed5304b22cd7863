"""A plan in words and figures, for the terminal and the pages alike. What is shown depends on what the cost is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Literal, NamedTuple

from api_schemas import Curve, Evaluation, JobInPlan, Record, Result, ResultSummary, ScheduledJob, Summary, Usage
from api_schemas.record import PlanFigures
from worker.presentation.wording import NOTHING, format_count, format_number

Timing = Literal["early", "on time", "late"]

INDEPENDENT_MACHINES = (
    "Each machine is planned on its own, and the budget and limits apply to each. "
    "The plans share no people, and do not wait for an order's operations on other machines"
)

_UNIT_SYMBOLS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_COST_NAMES = {None: "Max cost", "makespan": "Makespan", "tardiness": "Worst lateness"}
# By cost basis and problem.
_GOALS = {
    (None, "P1"): "Least cost within a budget",
    (None, "P2"): "Least resource within a cost limit",
    ("makespan", "P1"): "Earliest finish within a budget",
    ("makespan", "P2"): "Least resource to finish in time",
    ("tardiness", "P1"): "Least lateness within a budget",
    ("tardiness", "P2"): "Least resource to meet the deadlines",
}


class Headline(NamedTuple):
    """One of a plan's main figures. `detail` is a second line, if it has one."""

    label: str
    value: str
    detail: str = ""


class Gain(NamedTuple):
    """A figure of the plan as listed, and of ours."""

    label: str
    as_listed: str
    ours: str


@dataclass(frozen=True, kw_only=True)
class Table:
    """Cells that are ready to be shown. The columns named in `numeric` are aligned to the right."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[str]


@dataclass(frozen=True, kw_only=True)
class Overview:
    """A row for each machine, with its figures still as numbers and timestamps."""

    header: list[str]
    rows: list[list[str | float | datetime | None]]

    @property
    def numeric(self) -> list[str]:
        """The columns that are aligned to the right."""
        return [name for name in self.header[2:] if name not in ("All done", "Due date")]

    def as_text(self) -> Table:
        """The cells as they are shown."""

        def shown(value: str | float | datetime | None) -> str:
            if isinstance(value, datetime):
                return format_clock(value, is_end=True)
            return value if isinstance(value, str) else format_number(value, 5)

        return Table(header=self.header, rows=[list(map(shown, row)) for row in self.rows], numeric=self.numeric)


def overview(plans: Sequence[tuple[str, Record | Summary]]) -> Overview:
    """The main figures of each machine's plan. A column that no plan has a figure for is left out."""
    rows: list[dict[str, str | float | datetime | None]] = []
    for machine, record in plans:
        rows.append({"Machine": machine, "Status": record.status, "Jobs": record.job_count})
        result = record.result
        if result is None:
            continue
        unit = f" ({_UNIT_SYMBOLS[result.time_unit]})" if result.time_unit else ""
        if result.warnings:
            rows[-1]["Status"] = f"solved, with {format_count(len(result.warnings), 'warning')}"
        if result.cost_basis == "tardiness":
            rows[-1] |= {"Late jobs": result.late_jobs, f"Worst lateness{unit}": result.max_cost}
        elif result.cost_basis is None:
            rows[-1] |= {"Due date": result.due_at or result.due_date, "Max cost": result.max_cost}
        rows[-1] |= {"Total resource": result.total_resource, f"Makespan{unit}": result.makespan}
        if result.cost_basis and result.due_at:
            rows[-1]["All done"] = result.due_at
    header = list(dict.fromkeys(name for row in rows for name in row))
    return Overview(header=header, rows=[[row.get(name) for name in header] for row in rows])


def job_table(plans: Sequence[JobInPlan]) -> Table:
    """What each plan promised for one job. Without a start, times count from that plan's own beginning."""
    rows = []
    for plan in plans:
        job = plan.job
        completion = (
            format_clock(job.completion_at, is_end=True) if job.completion_at else format_number(job.completion, 6)
        )
        deadline = format_clock(job.deadline_at, is_end=True) if job.deadline_at else format_number(job.deadline, 6)
        kind = "what-if" if plan.replay_of else "real"
        submitted = f"{plan.submitted_at:%Y-%m-%d %H:%M}"
        rows.append(
            [
                plan.request_id,
                kind,
                submitted,
                f"{plan.position:,}",
                format_number(job.resource, 6),
                completion,
                deadline,
                timing(job),
            ]
        )
    header = ["Request", "Plan", "Submitted (UTC)", "Place", "Resource", "Completion", "Deadline", "Timing"]
    return Table(header=header, rows=rows, numeric=["Place", "Resource"])


def usage_table(sums: Sequence[Usage], period: str, label: str | None) -> Table:
    """Resource and cost by period, and by a label's value or else by source."""
    numeric = ["Plans", "Total resource", "Total cost"]
    rows = [
        [
            str(row.start),
            row.value or NOTHING,
            f"{row.plans:,}",
            format_number(row.total_resource),
            format_number(row.total_cost),
        ]
        for row in sums
    ]
    return Table(
        header=["Week of" if period == "week" else "Day", label or "Source", *numeric], rows=rows, numeric=numeric
    )


def cost_name(plan: PlanFigures | Curve) -> str:
    """What `max_cost` is called for this plan."""
    return _COST_NAMES[plan.cost_basis]


def goal(record: Record | Summary) -> str:
    """What was sought, as far as the record shows it."""
    if record.result is None or record.problem is None:
        return "Within a resource budget" if record.problem == "P1" else "With the least resource"
    return _GOALS[record.result.cost_basis, record.problem]


def format_duration(value: float, plan: PlanFigures, digits: int = 7) -> str:
    """A span of working time, with its unit if the plan has one."""
    if plan.time_unit is None:
        return format_number(value, digits)
    return f"{format_number(value, min(digits, 4))} {_UNIT_SYMBOLS[plan.time_unit]}"


def format_clock(timestamp: datetime, with_seconds: bool = False, is_end: bool = False) -> str:
    """A local time as a work list gives it. What ends at midnight, ends at 24:00 of the day before."""
    half_step = timedelta(seconds=0.5 if with_seconds else 30)
    local = min(timestamp.replace(tzinfo=None), datetime.max - half_step) + half_step  # noqa: DTZ901
    local = local.replace(microsecond=0, second=local.second if with_seconds else 0)
    time_of_day = f"{local:%H:%M:%S}" if with_seconds else f"{local:%H:%M}"
    if is_end and local.time() == time.min and local.toordinal() > 1:
        local -= timedelta(days=1)
        time_of_day = "24" + time_of_day[2:]
    return f"{local:%a} {local.date()} {time_of_day}"


def headlines(plan: PlanFigures) -> list[Headline]:
    """A plan's main figures, the one that answers the planner's question first."""
    resource = Headline("Total resource", format_number(plan.total_resource))
    makespan = Headline("Makespan", format_duration(plan.makespan, plan))
    if plan.cost_basis is None:
        return [_due_date(plan), Headline("Max cost", format_number(plan.max_cost)), resource, makespan]
    finish = makespan
    if plan.due_at:
        detail = f"UTC{plan.due_at:%z}, after {makespan.value} of work"
        finish = Headline("All done", format_clock(plan.due_at, is_end=True), detail)
    if plan.cost_basis == "makespan":
        return [finish, resource]
    late_jobs = Headline("Late jobs", f"{plan.late_jobs:,}" if plan.late_jobs else "none")
    return [late_jobs, Headline("Worst lateness", format_duration(plan.max_cost, plan)), resource, finish]


def gains(result: ResultSummary) -> list[Gain]:
    """The plan as listed beside ours, if the jobs have nominal resources."""
    listed = result.as_listed
    if listed is None:
        return []
    rows = []
    if result.cost_basis != "makespan":
        show = format_number if result.cost_basis is None else lambda cost: format_duration(cost, result)
        rows.append(Gain("Late jobs", f"{listed.late_jobs:,}", f"{result.late_jobs or 0:,}"))
        rows.append(Gain(cost_name(result), show(listed.max_cost), show(result.max_cost)))
    rows.append(Gain("Makespan", format_duration(listed.makespan, result), format_duration(result.makespan, result)))
    rows.append(Gain("Total resource", format_number(listed.total_resource), format_number(result.total_resource)))
    return rows


def proof(record: Record | Summary) -> str:
    """What the certificate of a solved record says, as a sentence without its full stop."""
    result = record.result
    assert result is not None
    bound = result.certificate.lower_bound
    if record.problem == "P2":
        return f"no plan uses less resource than {format_number(bound)}"
    if result.cost_basis is None:
        return f"no plan costs less than {format_number(bound)}"
    if result.cost_basis == "makespan":
        return f"no plan within the budget is done in less than {format_duration(bound, result)}"
    if result.max_cost == 0:
        return f"no plan keeps every job on time with less resource than {format_number(result.total_resource)}"
    return f"no plan within the budget has a worst lateness below {format_duration(bound, result, 6)}"


def timing(job: ScheduledJob) -> Timing:
    """How a job stands to its due date, rounding aside. Against a deadline, early is on time."""
    noise = job.completion * 1e-12
    if job.tardiness > noise:
        return "late"
    if job.earliness > noise and job.deadline is None:
        return "early"
    return "on time"


def sets_the_cost(job: ScheduledJob, plan: PlanFigures) -> bool:
    """Whether this is one of the plan's worst jobs. None is if they all cost the same."""
    if plan.cost_basis == "makespan" or plan.max_cost == 0:
        return False
    return job.cost >= plan.max_cost * (1 - 1e-9)


def timing_text(job: ScheduledJob, plan: PlanFigures) -> str:
    """Such as "late by 2.5 h"."""
    if timing(job) == "on time":
        return "on time"
    return f"{timing(job)} by {format_duration(job.earliness + job.tardiness, plan, 4)}"


def schedule_table(plan: Result | Evaluation, indexes: range) -> Table:
    """These rows of the schedule. With a start they have dates, and with deadlines those."""
    first, last = plan.schedule[0], plan.schedule[-1]
    with_seconds = False
    if first.start_at and last.completion_at:
        with_seconds = (last.completion_at - first.start_at) / len(plan.schedule) < timedelta(minutes=5)

    def when(timestamp: datetime | None, working_time: float, is_end: bool = True) -> str:
        if timestamp is None:
            return format_number(working_time, 6)
        return format_clock(timestamp, with_seconds, is_end)

    rows = []
    for index in indexes:
        job = plan.schedule[index]
        cells = {
            "#": f"{index + 1:,}",
            "Job": job.id,
            "Resource": format_number(job.resource, 6),
            "Start": when(job.start_at, job.start, is_end=False),
            "Time": format_duration(job.processing_time, plan, 6),
            "Completion": when(job.completion_at, job.completion),
        }
        if job.deadline is not None:
            cells["Deadline"] = when(job.deadline_at, job.deadline)
        if plan.cost_basis is None:
            cells["Cost"] = format_number(job.cost, 6)
        if plan.cost_basis != "makespan":
            cells["Timing"] = timing_text(job, plan) + " ◆" * sets_the_cost(job, plan)
        rows.append(cells)
    numeric = ["#", "Resource", "Time", "Cost"]
    if first.start_at is None:
        numeric += ["Start", "Completion", "Deadline"]
    return Table(header=list(rows[0]), rows=[list(cells.values()) for cells in rows], numeric=numeric)


def _due_date(plan: PlanFigures) -> Headline:
    label = "Due date" if plan.window_end is None else "Due window"
    dates = [format_duration(date, plan) for date in (plan.due_date, plan.window_end) if date is not None]
    timestamps = [format_clock(timestamp, is_end=True) for timestamp in (plan.due_at, plan.window_end_at) if timestamp]
    detail = " to ".join(timestamps)
    if plan.due_at:
        detail += f" UTC{plan.due_at:%z}"
    return Headline(label, " to ".join(dates), detail)
