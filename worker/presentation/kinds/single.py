"""The wording of the three kinds of plan for one machine."""

from api_schemas import AsListed, ScheduledJob
from api_schemas.types import Problem
from worker.presentation.figures import BesideList, Headline, format_clock, format_deadline, timing_text
from worker.presentation.kinds.base import Cell, PlanText, beside
from worker.presentation.wording import format_count, format_number


class RatesText(PlanText):
    """A plan that quotes one due date or window for all jobs."""

    def goal(self, problem: Problem) -> str:
        return {"P1": "Least cost within a budget", "P2": "Least resource within a cost limit"}[problem]

    def headlines(self) -> list[Headline]:
        return [
            self._due_date(),
            Headline("Max cost", format_number(self.plan.max_cost)),
            self._total_resource(),
            Headline("Makespan", self._duration(self.plan.makespan)),
        ]

    def cost_bound(self, bound: float) -> str:
        return f"no plan costs less than {format_number(bound)}"

    def job_cells(self, job: ScheduledJob, with_seconds: bool) -> dict[str, str]:
        return {
            "Job": job.id,
            **self._time_cells(job, with_seconds),
            "Cost": format_number(job.cost, 6),
            "Timing": timing_text(job, self.plan) + " ◆" * self.sets_the_cost(job),
        }

    def overview_cells(self) -> dict[str, Cell]:
        due_date = self.plan.due_at or self.plan.due_date
        return {"Due date": due_date, "Max cost": self.plan.max_cost, **super().overview_cells()}

    def outcome(self) -> str:
        return f"max cost {format_number(self.plan.max_cost, 6)}"

    def beside_list(self, listed: AsListed) -> list[BesideList]:
        return [
            beside("Late jobs", listed.late_jobs, self.plan.late_jobs or 0),
            beside("Max cost", listed.max_cost, self.plan.max_cost),
            *super().beside_list(listed),
        ]

    def _field_labels(self) -> dict[str, str]:
        return super()._field_labels() | {"due_at": "Due on"}

    def _due_date(self) -> Headline:
        plan = self.plan
        label = "Due date" if plan.window_end is None else "Due window"
        dates = [self._duration(date) for date in (plan.due_date, plan.window_end) if date is not None]
        timestamps = [format_clock(each, is_end=True) for each in (plan.due_at, plan.window_end_at) if each]
        detail = " to ".join(timestamps)
        if plan.due_at:
            detail += f" UTC{plan.due_at:%z}"
        return Headline(label, " to ".join(dates), detail)


class _WithoutRatesText(PlanText):
    """A plan whose due date is simply its end."""

    def overview_cells(self) -> dict[str, Cell]:
        cells = super().overview_cells()
        if self.plan.due_at:
            cells["All done"] = self.plan.due_at
        return cells

    def _finish(self) -> Headline:
        makespan = self._plan_time(self.plan.makespan)
        due_at = self.plan.due_at
        if due_at is None:
            return Headline("Makespan", makespan)
        return Headline("All done", format_clock(due_at, is_end=True), f"UTC{due_at:%z}, after {makespan}")


class MakespanText(_WithoutRatesText):
    """A plan that finishes as early as can be."""

    def goal(self, problem: Problem) -> str:
        return {"P1": "Earliest finish within a budget", "P2": "Least resource to finish in time"}[problem]

    def headlines(self) -> list[Headline]:
        return [self._finish(), self._total_resource()]

    def cost_bound(self, bound: float) -> str:
        return f"no plan within the budget is done in less than {self._plan_time(bound)}"

    def job_cells(self, job: ScheduledJob, with_seconds: bool) -> dict[str, str]:
        return {"Job": job.id, **self._time_cells(job, with_seconds)}

    def outcome(self) -> str:
        return f"done after {self._plan_time(self.plan.makespan)}"

    def sets_the_cost(self, job: ScheduledJob) -> bool:
        return False  # They all cost the same.


class DeadlinesText(_WithoutRatesText):
    """A plan in which each job has a deadline."""

    def goal(self, problem: Problem) -> str:
        return {"P1": "Least lateness within a budget", "P2": "Least resource to meet the deadlines"}[problem]

    def headlines(self) -> list[Headline]:
        late_jobs = self.plan.late_jobs
        return [
            Headline("Late jobs", f"{late_jobs:,}" if late_jobs else "none"),
            Headline("Worst lateness", self._plan_time(self.plan.max_cost) if late_jobs else "none"),
            self._total_resource(),
            self._finish(),
        ]

    def cost_bound(self, bound: float) -> str:
        if self.plan.max_cost == 0:
            return f"no plan keeps every job on time with less resource than {format_number(self.plan.total_resource)}"
        return f"no plan within the budget has a worst lateness below {self._plan_time(bound)}"

    def job_cells(self, job: ScheduledJob, with_seconds: bool) -> dict[str, str]:
        return {
            "Job": job.id,
            **self._time_cells(job, with_seconds),
            "Deadline": format_deadline(job.deadline_at, job.deadline, with_seconds),
            "Timing": timing_text(job, self.plan) + " ◆" * self.sets_the_cost(job),
        }

    def overview_cells(self) -> dict[str, Cell]:
        lateness = {"Late jobs": self.plan.late_jobs, self.with_unit("Worst lateness"): self.plan.max_cost}
        return {**lateness, **super().overview_cells()}

    def outcome(self) -> str:
        if not self.plan.late_jobs:
            return "all on time"
        return f"{format_count(self.plan.late_jobs, 'job')} late, by up to {self._plan_time(self.plan.max_cost)}"

    def beside_list(self, listed: AsListed) -> list[BesideList]:
        return [
            beside("Late jobs", listed.late_jobs, self.plan.late_jobs or 0),
            beside("Worst lateness", listed.max_cost, self.plan.max_cost, self._plan_time),
            *super().beside_list(listed),
        ]
