"""A plan's times and figures as text, and the shapes in which they are handed to a terminal or a page."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Literal, NamedTuple

from api_schemas import ScheduledJob
from api_schemas.record import CostBasis, PlanFigures
from worker.presentation.wording import format_number

Timing = Literal["early", "on time", "late"]

UNIT_SYMBOLS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_COST_NAMES = {None: "Max cost", "makespan": "Makespan", "tardiness": "Worst lateness"}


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


def cost_name(basis: CostBasis | None) -> str:
    """What `max_cost` is called."""
    return _COST_NAMES[basis]


def format_duration(value: float, plan: PlanFigures, digits: int = 7) -> str:
    """A span of time, with its unit if the plan has one."""
    if plan.time_unit is None:
        return format_number(value, digits)
    return f"{format_number(value, min(digits, 4))} {UNIT_SYMBOLS[plan.time_unit]}"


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


def timing(job: ScheduledJob) -> Timing:
    """How a job stands to its due date, rounding aside. Against a deadline, early is on time."""
    noise = job.completion * 1e-12
    if job.tardiness > noise:
        return "late"
    if job.earliness > noise and job.deadline is None:
        return "early"
    return "on time"


def timing_text(job: ScheduledJob, plan: PlanFigures) -> str:
    """Such as "late by 2.5 h"."""
    if timing(job) == "on time":
        return "on time"
    return f"{timing(job)} by {format_duration(job.earliness + job.tardiness, plan, 4)}"
