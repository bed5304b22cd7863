"""The starting point of every follow-up: a solved request's state, beside its plan."""

from collections.abc import Container
from functools import cached_property

from api_schemas import Request, Result, ScheduledJob
from api_schemas.limits import NO_LIMITS
from api_schemas.order_rows import wait_of
from api_schemas.parsing import validate_request
from api_schemas.types import RawObject
from worker.planning.content import content_of
from worker.planning.follow_ups import one_machine
from worker.planning.follow_ups.state import ShopState
from worker.planning.insight.timeline import Timeline
from worker.planning.shop.links import Links, without_jobs
from worker.planning.shop.model import Model


class CarriedPlan:
    """A plan and what its request was made from. Times are clock time from the plan's start.

    A plan for one machine is restated as a shop, without its `assumed` fields. Raises `InvalidInput` if no shop can
    express it.

    Attributes:
        request: The request, validated.
        stated: The request as a model, with the floor and the decisions worked into its jobs.
        state: The listed model, the floor and the decisions. The model may have finished jobs that the plan lacks.
        rows: The plan's rows by job id, in order of start.
    """

    def __init__(self, original: RawObject, result: Result, assumed: Container[str] = ()) -> None:
        self.result = result
        self.request: Request = validate_request(original, NO_LIMITS)
        self.rows: dict[str, ScheduledJob] = {row.id: row for row in result.schedule}
        self.stated = Model.of(original)
        if not self.request.shop:
            one_machine.check_can_be_a_shop(self.request, result)
            self.stated = one_machine.as_a_shop(self.stated, self.request, self.timeline, assumed)
        self.state = ShopState.of(self.stated, self.request.carried)

    @cached_property
    def timeline(self) -> Timeline:
        """The plan beside its machines' hours."""
        return Timeline(content_of(self.request), self.result)

    @cached_property
    def running_at_start(self) -> set[str]:
        """The jobs that were under way, or in their waits, when the plan began."""
        return {job["id"] for job in self.stated.jobs if job.get("running")}

    @cached_property
    def waits_for(self) -> Links:
        """What each of the model's jobs waits for in the plan. A running job's followers wait in its place."""
        return without_jobs(self.state.model.predecessors, gone=(), bypassed=self.running_at_start)

    def start_and_end(self, job_id: str) -> tuple[float, float]:
        """A job's start and completion. The wait after it is not included."""
        row = self.timeline.row_of[job_id]
        return float(self.timeline.starts[row]), float(self.timeline.ends[row])

    def done(self, job_id: str) -> float:
        """When a job and its wait are over."""
        return self.start_and_end(job_id)[1] + wait_of(self.rows[job_id])

    def wait_ends(self, job_id: str, finished_by: float) -> float:
        """When a job's wait is over, if its work ended as planned or at this time, whichever is sooner."""
        report = self.state.floor.finished.get(job_id)
        if report and report.wait_ends is not None:
            return self.state.model.axis.time_of(report.wait_ends)
        return min(self.start_and_end(job_id)[1], finished_by) + wait_of(self.rows[job_id])

    def for_deadlines(self, model: Model) -> Model:
        """A model that is about to get a deadline. A `cost_limit` on the makespan would turn into allowed lateness."""
        if self.result.cost_basis == "makespan":
            return model.with_settings(cost_limit=None, problem=None)
        return model
