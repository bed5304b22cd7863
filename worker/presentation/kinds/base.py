"""What every kind of plan can say about itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from api_schemas import AsListed, Certificate, ScheduledJob
from api_schemas.record import PlanFigures
from api_schemas.types import Problem
from worker.presentation.figures import (
    UNIT_SYMBOLS,
    BesideList,
    Headline,
    Table,
    cost_name,
    format_duration,
    format_lateness,
    moment,
)
from worker.presentation.wording import details_text, format_number, label

Cell = str | float | datetime | None


class PlanText(ABC):
    """One plan's wording."""

    def __init__(self, plan: PlanFigures) -> None:
        self.plan = plan

    @property
    def cost_name(self) -> str:
        """What `max_cost` is called."""
        return cost_name(self.plan.cost_basis)

    @abstractmethod
    def goal(self, problem: Problem) -> str:
        """What was sought."""

    @abstractmethod
    def headlines(self) -> list[Headline]:
        """The main figures, the one that answers the planner's question first."""

    @abstractmethod
    def cost_bound(self, bound: float) -> str:
        """What a lower bound on the cost says, as a sentence without its full stop."""

    @abstractmethod
    def job_cells(self, job: ScheduledJob, with_seconds: bool) -> dict[str, str]:
        """A job's row of the schedule, by header."""

    @abstractmethod
    def outcome(self) -> str:
        """The figure that counts, in a few words, for a list of plans."""

    def with_unit(self, header: str) -> str:
        """A header for times that are given as bare numbers."""
        if self.plan.time_unit is None:
            return header
        working = "working " if self.plan.kind != "shop" and self.plan.due_at else ""
        return f"{header} ({working}{UNIT_SYMBOLS[self.plan.time_unit]})"

    def field_label(self, field: str) -> str:
        """What a field of the result is called in this kind of plan."""
        return self._field_labels().get(field) or label(field)

    def proof(self, problem: Problem, certificate: Certificate) -> str:
        """What the certificate says, as a sentence without its full stop."""
        if problem == "P2":
            return f"no plan uses less resource than {format_number(certificate.lower_bound)}"
        return self.cost_bound(certificate.lower_bound)

    def standing(self, problem: Problem, certificate: Certificate) -> str | None:
        """In a few words, whether the plan is proven best. None for a kind whose plans all are."""
        return None

    def overview_cells(self) -> dict[str, Cell]:
        """The plan's row in a table of several plans, by header."""
        return {"Total resource": self.plan.total_resource, self.with_unit("Makespan"): self.plan.makespan}

    def beside_list(self, listed: AsListed) -> list[BesideList]:
        """The plan as listed beside this one, which may be worse in the figures that were not sought."""
        return [
            beside("Time until all is done", listed.makespan, self.plan.makespan, self._plan_time),
            beside("Total resource", listed.total_resource, self.plan.total_resource),
        ]

    def sets_the_cost(self, job: ScheduledJob) -> bool:
        """Whether this is one of the plan's worst jobs."""
        return self.plan.max_cost > 0 and job.cost >= self.plan.max_cost * (1 - 1e-9)

    def schedule_table(self, schedule: Sequence[ScheduledJob], indexes: range) -> Table:
        """These rows of the plan's schedule. Dates have seconds if the jobs follow each other within minutes."""
        first, last = schedule[0], schedule[-1]
        with_seconds = False
        if first.start_at and last.completion_at:
            with_seconds = (last.completion_at - first.start_at) / len(schedule) < timedelta(minutes=5)
        rows = [{"#": f"{index + 1:,}"} | self.job_cells(schedule[index], with_seconds) for index in indexes]
        if any(job.details for job in schedule):
            for index, cells in zip(indexes, rows, strict=True):
                cells["Details"] = details_text(schedule[index].details)
        numeric = ["#", "Resource", "Time", "Cost"]
        if first.start_at is None:
            numeric += ["Start", "End", "Deadline"]
        return Table(header=list(rows[0]), rows=[list(cells.values()) for cells in rows], numeric=numeric)

    def _time_cells(self, job: ScheduledJob, with_seconds: bool) -> dict[str, str]:
        return {
            "Start": moment(job.start_at, job.start, with_seconds, is_end=False),
            "End": moment(job.completion_at, job.completion, with_seconds),
            "Time": format_duration(job.processing_time, self.plan, 6),
            "Resource": format_number(job.resource, 6),
        }

    def _total_resource(self) -> Headline:
        return Headline("Total resource", format_number(self.plan.total_resource))

    def _field_labels(self) -> dict[str, str]:
        return {
            "max_cost": self.cost_name,
            "due_at": "All done",
            "makespan": "Time until all is done",
            "completion": "Done after",
            "tardiness": "Lateness",
        }

    def _plan_time(self, value: float) -> str:
        return format_lateness(value, self.plan)

    def _duration(self, value: float) -> str:
        return format_duration(value, self.plan)


def beside(name: str, as_listed: float, ours: float, as_text: Callable[[float], str] = format_number) -> BesideList:
    """One figure of the plan as listed beside ours, with a verdict. Less is better."""
    verdict = "better" if ours < as_listed else "worse"
    if math.isclose(ours, as_listed, rel_tol=1e-9):
        verdict = "same"
    return BesideList(name, as_text(as_listed), as_text(ours), verdict)
