"""The questions that planners ask about a plan, and their answers."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from api_schemas.errors import Error, Scalar
from api_schemas.limits import MAX_COMPARED_JOBS, MAX_CURVE_POINTS
from api_schemas.orders import Order
from api_schemas.record import CostBasis, PlanFigures, ResultSummary, Schedule, Summary
from api_schemas.shop import ShopName, StationCount
from api_schemas.types import JobId, LazyModel, NonNegative, Positive, numeric_id_as_text, omitted_when_none


class Verification(LazyModel):
    """Whether a record holds. A shop's does if it keeps the rules and its bound checks, optimal or not."""

    valid: bool
    faults: list[Error]
    proven_bound: float | None = Field(default=None, description="What the certificate proves.")
    keeps_rules: bool | None = Field(default=None, description="Whether the plan keeps every rule; null with no plan.")
    optimal: bool | None = Field(default=None, description="Whether it is proven best, or proven that there is none.")
    gap: float | None = Field(default=None, description="The share of the plan's figure by which the bound is lower.")


class Assignment(LazyModel):
    """A row of a planner's own plan. Other fields are ignored, so a result's rows can be edited and sent back."""

    id: Annotated[JobId, BeforeValidator(numeric_id_as_text)]
    resource: Positive
    machine: ShopName | None = Field(default=None, description="In a shop. By default the job's own.")
    station: StationCount | None = Field(default=None, description="In a shop. By default the one where it ends first.")


class OwnPlan(LazyModel):
    """A planner's own order and resources. Without a due date, the best one for them is taken."""

    model_config = ConfigDict(extra="forbid")

    schedule: list[Assignment] = Field(min_length=1, fail_fast=True)
    due_date: NonNegative | None = None
    window_end: NonNegative | None = None


class Evaluation(PlanFigures):
    """A planner's own plan, beside the optimum, or for a shop beside the best plan found."""

    schedule: Schedule
    violations: list[Error] = Field(description="The request's limits that the plan breaks.")
    optimum: ResultSummary | None = Field(description="Null when the request has no plan that is proven optimal.")
    best_found: ResultSummary | None = omitted_when_none("For a shop that has been solved: its plan, proven or not.")
    cost_saving: float | None = Field(description="This plan's max_cost less the best one's.")
    resource_saving: float | None = Field(description="This plan's total_resource less the best one's.")


class CurveRange(LazyModel):
    """The budgets to try. By default, from half to twice the current one."""

    model_config = ConfigDict(extra="forbid")

    min_budget: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    max_budget: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    points: int = Field(default=16, ge=2, le=MAX_CURVE_POINTS)


class CurvePoint(LazyModel):
    resource_budget: float
    max_cost: float | None = Field(description="Null where no plan fits the budget.")


class Curve(LazyModel):
    points: list[CurvePoint]
    current: CurvePoint = Field(description="At the request's budget, or for P2 the resource it needs.")
    next_unit_saves: float | None = Field(description="The fall in max_cost from one more unit.")
    cost_basis: CostBasis | None = omitted_when_none("Without rates: what max_cost is.")


class Change(LazyModel):
    field: str
    before: Scalar
    after: Scalar


class JobChange(LazyModel):
    id: str
    change: Literal["added", "removed", "changed"]
    fields: list[Change]


class Changes(LazyModel):
    fields: list[Change]
    jobs: list[JobChange] = Field(description=f"The first {MAX_COMPARED_JOBS:,} jobs that differ.")
    jobs_changed: int


class OrderChange(LazyModel):
    """An order that both plans have. The differences are clock time, in the second plan's unit."""

    before: Order
    after: Order
    ships_later: float = Field(description="Below 0 if it ships sooner.")
    lateness_change: float = Field(description="Below 0 if it is less late.")


class OrderChanges(LazyModel):
    """What the second plan means for the orders. Each list has the first 1,000; the counts are of all."""

    gained: list[OrderChange] = Field(description="Sooner or less late, and worse in neither. The most first.")
    lost: list[OrderChange] = Field(description="Shipping later, or more late. The most first.")
    new: list[Order]
    gone: list[Order] = Field(description="As the first plan had them.")
    orders_gained: int
    orders_lost: int
    orders_unchanged: int
    orders_new: int
    orders_gone: int
    jobs_moved: int = Field(description="Those that end at another time, or are on another machine or station.")
    jobs_on_another_machine: int
    jobs_kept: int = Field(description="Those that both plans have, moved or not.")
    jobs_new: int
    jobs_gone: int
    starts_later: bool = Field(description="Whether the second plan does.")
    gone_are_finished: bool = Field(
        default=False, description="Whether what is gone is taken as done. What an export leaves out may be on hold."
    )


class Comparison(LazyModel):
    before: Summary
    after: Summary
    input: Changes
    plan: Changes
    orders: OrderChanges | None = omitted_when_none("If both have a plan, and either is a shop.")
