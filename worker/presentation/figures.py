"""A plan's times and figures as text, and the shapes in which they are handed to a terminal or a page."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Literal, NamedTuple

from api_schemas import ScheduledJob
from api_schemas.record import CostBasis, PlanFigures
from api_schemas.types import SECONDS_PER
from worker.presentation.wording import format_number

Timing = Literal["early", "on time", "late"]

UNIT_SYMBOLS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_COST_NAMES = {None: "Max cost", "makespan": "Makespan", "tardiness": "Worst lateness"}


class Headline(NamedTuple):
    """One of a plan's main figures. `detail` is a second line, if it has one."""

    label: str
    value: str
    detail: str = ""


class BesideList(NamedTuple):
    """A figure of the plan as listed, and of ours. `verdict` is better, worse or same, and speaks of ours."""

    label: str
    as_listed: str
    ours: str
    verdict: str


@dataclass(frozen=True, kw_only=True)
class Table:
    """Cells that are ready to be shown. The columns named in `numeric` are aligned to the right."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[str]

    def split_off(self, *names: str) -> tuple["Table", list[dict[str, str]]]:
        """The table without these columns, and each row's cells in them that are not empty."""
        kept = [column for column, name in enumerate(self.header) if name not in names]
        rest = Table(
            header=[self.header[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
            numeric=self.numeric,
        )
        places = {name: self.header.index(name) for name in names if name in self.header}
        return rest, [{name: row[column] for name, column in places.items() if row[column]} for row in self.rows]


def cost_name(basis: CostBasis | None) -> str:
    """What `max_cost` is called."""
    return _COST_NAMES[basis]


def format_duration(value: float, plan: PlanFigures, digits: int = 7) -> str:
    """A span of time, with its unit if the plan has one."""
    if plan.time_unit is None:
        return format_number(value, digits)
    return f"{format_number(value, min(digits, 4))} {UNIT_SYMBOLS[plan.time_unit]}"


def format_work(value: float, plan: PlanFigures) -> str:
    """A working time. In a plan with dates it says "working", or it would be read as time by the clock."""
    if plan.time_unit is None or plan.due_at is None:
        return format_duration(value, plan, 6)
    if value == 0:
        return "none"
    amount, unit = format_number(value, 3), plan.time_unit
    if unit == "hours" and 1 / 60 <= value < 1:
        amount, unit = format_number(value * 60, 2), "minutes"
    return f"{amount} working {unit.removesuffix('s') if amount == '1' else unit}"


def format_span(value: float, plan: PlanFigures) -> str:
    """Time by the clock, in its two greatest units: such as "2 d 6 h" or "1 h 30 min"."""
    if plan.time_unit is None:
        return format_number(value, 6)
    seconds = value * SECONDS_PER[plan.time_unit]
    if seconds < 59.5:
        return f"{format_number(seconds, 2)} s" if seconds else "none"
    hours, minutes = divmod(round(seconds / 60), 60)
    parts = [(hours, "h"), (minutes, "min")]
    if hours >= 24:
        days, hours = divmod(round(seconds / 3600), 24)
        parts = [(days, "d"), (hours, "h")]
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count)


def format_lateness(value: float, plan: PlanFigures) -> str:
    """A lateness: by the clock in a shop, and in working time on one machine."""
    return format_span(value, plan) if plan.kind == "shop" else format_work(value, plan)


def moment(timestamp: datetime | None, time: float | None, with_seconds: bool = False, is_end: bool = True) -> str:
    """A moment of a plan: as a date if the plan has a start, and otherwise as a number."""
    if timestamp is None:
        return format_number(time, 6)
    return format_clock(timestamp, with_seconds, is_end)


def format_deadline(timestamp: datetime | None, time: float | None, with_seconds: bool = False) -> str:
    """As `moment`, but the end of a day is just that day."""
    return moment(timestamp, time, with_seconds).removesuffix(" 24:00")


def rounded_local_time(timestamp: datetime, with_seconds: bool = False) -> datetime:
    """A timestamp without its offset, to the nearest minute or second."""
    half_step = timedelta(seconds=0.5 if with_seconds else 30)
    local = min(timestamp.replace(tzinfo=None), datetime.max - half_step) + half_step  # noqa: DTZ901
    return local.replace(microsecond=0, second=local.second if with_seconds else 0)


def format_clock(timestamp: datetime, with_seconds: bool = False, is_end: bool = False) -> str:
    """A local time as a work list gives it. What ends at midnight, ends at 24:00 of the day before."""
    local = rounded_local_time(timestamp, with_seconds)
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
    """Such as "late by 2.5 working hours"."""
    if timing(job) == "on time":
        return "on time"
    return f"{timing(job)} by {format_lateness(job.earliness + job.tardiness, plan)}"
