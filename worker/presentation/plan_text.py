"""A plan in words and figures, for the terminal and the pages alike."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from api_schemas import Change, Error, JobInPlan, OrdersInPlan, PlanWarning, Record, ShopJob, Summary, Usage
from api_schemas.record import PlanFigures
from api_schemas.types import RequestKind
from worker.presentation import order_text
from worker.presentation.error_text import in_labels, message_in_labels
from worker.presentation.figures import UNIT_SYMBOLS, Table, format_clock, format_lateness, timing
from worker.presentation.kinds.base import Cell, PlanText
from worker.presentation.kinds.shop import ShopText
from worker.presentation.kinds.single import DeadlinesText, MakespanText, RatesText
from worker.presentation.wording import NOTHING, format_change, format_count, format_number, format_value, label, listed

INDEPENDENT_MACHINES = (
    "Each machine is planned on its own, and the budget and limits apply to each. "
    "The plans share no people, and do not wait for an order's operations on other machines"
)

# The fields of a request whose numbers are in its time unit.
_SPANS = ("nominal_time", "fixed_time", "wait", "balance.late_cost", "balance.patience")
_MOMENTS = ("deadline", "earliest_start", "target")

_TEXTS: dict[RequestKind, type[PlanText]] = {
    "rates": RatesText,
    "makespan": MakespanText,
    "deadlines": DeadlinesText,
    "shop": ShopText,
}


@dataclass(frozen=True, kw_only=True)
class Overview:
    """A row for each machine, with its figures still as numbers and timestamps."""

    header: list[str]
    rows: list[list[Cell]]

    @property
    def numeric(self) -> list[str]:
        """The columns that are aligned to the right."""
        return [name for name in self.header[2:] if name not in ("All done", "Due date")]

    def as_text(self) -> Table:
        """The cells as they are shown."""

        def shown(value: Cell) -> str:
            if isinstance(value, datetime):
                return format_clock(value, is_end=True)
            return value if isinstance(value, str) else format_number(value, 5)

        return Table(header=self.header, rows=[list(map(shown, row)) for row in self.rows], numeric=self.numeric)


class Remark(NamedTuple):
    """A warning, and the machine whose plan has it, if there are several."""

    machine: str
    warning: PlanWarning


def warnings_of(plans: Iterable[tuple[str, Record | Summary]]) -> list[list[Remark]]:
    """The warnings of each machine's plan. Those with one code go together, so that one can stand for its repeats."""
    groups = defaultdict(list)
    for machine, record in plans:
        for warning in record.result.warnings if record.result else []:
            groups[warning.code].append(Remark(machine, warning))
    return list(groups.values())


def repeats_text(remarks: Sequence[Remark]) -> str:
    """One line that stands for all but the first of these warnings."""
    machines = [remark.machine for remark in remarks[1:] if remark.machine]
    return f"Likewise for {listed(machines, 10)}" if machines else f"{len(remarks) - 1:,} more like it"


def overview(plans: Sequence[tuple[str, Record | Summary]]) -> Overview:
    """The main figures of each machine's plan. A column that no plan has a figure for is left out."""
    rows: list[dict[str, Cell]] = []
    for machine, record in plans:
        rows.append({"Machine": machine, "Status": status_text(record), "Jobs": record.job_count})
        result = record.result
        if result is None:
            continue
        if result.warnings:
            rows[-1]["Status"] = f"{status_text(record)}, with {format_count(len(result.warnings), 'warning')}"
        rows[-1] |= text_of(result).overview_cells()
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
                NOTHING if isinstance(job, ShopJob) and job.deadline is None else timing(job),
            ]
        )
    header = ["Request", "Plan", "Submitted (UTC)", "Place", "Resource", "Completion", "Deadline", "Timing"]
    return Table(header=header, rows=rows, numeric=["Place", "Resource"])


def order_in_plans_table(plans: Sequence[OrdersInPlan]) -> Table:
    """What each plan said of one order."""
    rows = []
    for found in plans:
        plan, order = found.plan, found.orders[0]
        assert plan.result is not None
        machine = order_text.lone_machine(plan)
        rows.append(
            [
                plan.request_id,
                "what-if" if plan.replay_of else "real",
                f"{plan.submitted_at:%Y-%m-%d %H:%M}",
                f"{order.job_count:,}",
                order_text.ships_text(order) + f" (only on {machine})" * bool(machine),
                order_text.due_text(order),
                order_text.timing_text(order, plan.result) or NOTHING,
            ]
        )
    header = ["Request", "Plan", "Submitted (UTC)", "Jobs", "Ships", "Due", "Timing"]
    return Table(header=header, rows=rows, numeric=["Jobs"])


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


def text_of(plan: PlanFigures) -> PlanText:
    """The wording that suits a plan's kind."""
    return _TEXTS[plan.kind](plan)


def is_late(plan: PlanFigures) -> bool:
    """Whether any job misses its deadline. Under rates, some are late by design."""
    return plan.cost_basis == "tardiness" and bool(plan.late_jobs)


def goal(record: Record | Summary) -> str:
    """What was sought, as far as the record shows it."""
    if record.result is None or record.problem is None:
        return "Seeking the least cost" if record.problem == "P1" else "Seeking the least resource"
    return text_of(record.result).goal(record.problem)


def proof(record: Record | Summary) -> str:
    """What the certificate of a solved record says, as a sentence without its full stop."""
    assert record.result is not None
    return text_of(record.result).proof(record.problem or "P1", record.result.certificate)


def standing(record: Record | Summary) -> str | None:
    """For a shop's plan, whether it is proven optimal or else its gap."""
    if record.result is None:
        return None
    return text_of(record.result).standing(record.problem or "P1", record.result.certificate)


def error_line(error: Error) -> str:
    """An error as a page shows it."""
    return str(in_labels(error))


def warning_line(warning: PlanWarning) -> str:
    """A warning as a page shows it."""
    return str(warning.model_copy(update={"message": message_in_labels(warning.message)}))


def status_text(record: Record | Summary) -> str:
    """The status, with a shop's standing."""
    return ", ".join(filter(None, [record.status, standing(record)]))


def plan_changes(changes: Sequence[Change], before: PlanFigures, after: PlanFigures) -> list[list[str]]:
    """The changed fields of a plan or of one of its jobs: each one's name, both values and the change.

    A figure that only repeats another is left out, such as a due date that is the makespan.
    """
    fields = {change.field for change in changes}
    repeats = {"completion"} if "completion_at" in fields else set()
    if after.kind != "rates" and before.kind != "rates":
        repeats.add("due_date")
    if after.kind == before.kind == "makespan":
        repeats.add("max_cost")
    has_one_scale = (before.kind, before.time_unit) == (after.kind, after.time_unit)
    return [
        [
            text_of(after).field_label(change.field),
            _result_value(change.field, change.before, before),
            _result_value(change.field, change.after, after),
            format_change(change.before, change.after) if has_one_scale else "",
        ]
        for change in changes
        if change.field not in repeats
    ]


def input_changes(changes: Sequence[Change], before: PlanFigures | None, after: PlanFigures | None) -> list[list[str]]:
    """As `plan_changes`, for the fields of a request or of one of its jobs. A side without a plan has no unit."""
    has_one_unit = not (before and after) or before.time_unit == after.time_unit
    return [
        [
            label(change.field),
            input_value(change.field, change.before, before),
            input_value(change.field, change.after, after),
            format_change(change.before, change.after) if has_one_unit and change.field not in _MOMENTS else "",
        ]
        for change in changes
    ]


def input_value(field: str, value: object, plan: PlanFigures | None) -> str:
    """The value of a request's field, with the plan's unit if it is a time."""
    if field == "goal" and isinstance(value, str):
        return label(value).lower()
    if plan is None or plan.time_unit is None or isinstance(value, bool) or not isinstance(value, int | float):
        return format_value(value)
    is_time = field in (*_SPANS, *_MOMENTS) or field.startswith("changeovers.")
    is_time |= field == "cost_limit" and plan.kind != "rates" and not plan.weighted
    unit = f" {UNIT_SYMBOLS[plan.time_unit]}" if is_time else ""
    return format_number(value) + unit + " from the start" * (field in _MOMENTS)


def _result_value(field: str, value: object, plan: PlanFigures) -> str:
    if field.endswith("_at") and isinstance(value, str):
        return format_clock(datetime.fromisoformat(value), is_end=True)
    is_time = field in ("makespan", "completion", "tardiness", "due_date", "window_end")
    is_time |= field in ("max_cost", "total_cost") and plan.kind != "rates" and not plan.weighted
    if is_time and isinstance(value, float):
        return format_lateness(value, plan)
    is_weighted_time = field == "balanced_cost" or (field in ("max_cost", "total_cost") and plan.weighted)
    if is_weighted_time and plan.time_unit and isinstance(value, float):
        return f"{format_number(value, 6)} weighted {UNIT_SYMBOLS[plan.time_unit]}"
    return format_value(value)
