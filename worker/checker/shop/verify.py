"""Whether a shop's record holds."""

import math
from collections.abc import Iterator
from itertools import chain

from api_schemas import Error, Record, Request, Result, ShopJob
from api_schemas.errors import capped, make_error
from worker.checker.findings import WRONG_JOBS, Findings
from worker.checker.shop.bound import rules_out
from worker.checker.shop.figures import figure_errors
from worker.checker.shop.queues import proven_sum
from worker.checker.shop.rules import Rules
from worker.checker.shop.statement import Statement

# A bound holds if every cost that is lower by this share is ruled out.
OPTIMALITY = 1e-6
_FIRST_FIGURES = {"total_lateness": "total_cost", "late_orders": "late_weight", "balanced": "balanced_cost"}


def check_plan(request: Request, result: Result) -> Findings:
    """A shop's plan claims to be optimal only if it meets its bound."""
    statement = Statement(request)
    schedule = [row for row in result.schedule if isinstance(row, ShopJob)]
    if len(schedule) != len(statement.jobs) or {row.id for row in schedule} != statement.jobs.keys():
        return WRONG_JOBS
    plan_faults = capped(chain(Rules(statement, schedule).errors(), figure_errors(statement, result, schedule)))
    proof_faults = list(_bound_errors(statement, result))
    bound = None if proof_faults else result.certificate.lower_bound
    return Findings(plan_faults, proof_faults, bound, claims_optimum=bool(result.certificate.optimal))


def check_refusal(request: Request, record: Record) -> Findings:
    """Check the proof that a shop has no plan. A search that only found none claims nothing."""
    statement = Statement(request)
    error = record.errors[0] if record.errors else make_error("infeasible", None, "")
    limit = request.cost_limit
    choices = request.start_from.schedule if request.start_from else []
    has_latest_ends = any(choice.get("latest_end") is not None for choice in choices)
    if error.code == "no_plan_found" and (limit is not None or has_latest_ends):
        return Findings([], [], claims_optimum=False)
    if limit is not None and error.field != "resource_budget":
        is_proven = error.bottleneck is not None and rules_out(statement, error.bottleneck, limit)
    else:
        is_short = statement.least_resource > (request.resource_budget or math.inf)
        is_proven = is_short and error.feasible_limit == statement.least_resource
    if is_proven:
        return Findings([], [])
    return Findings(
        [], [make_error("not_proven", "status", "nothing shows that the request has no plan", record.status)]
    )


def _bound_errors(statement: Statement, result: Result) -> Iterator[Error]:
    certificate = result.certificate
    bound = certificate.lower_bound
    goal = statement.request.goal
    if goal != "worst_lateness":
        figure = getattr(result, _FIRST_FIGURES[goal]) or 0.0
        queues = [*filter(None, [certificate.bottleneck]), *(certificate.further_bottlenecks or [])]
        holds = bound * (1 - OPTIMALITY) <= proven_sum(statement, queues, span=2 * result.makespan + 1)
    elif statement.request.cost_limit is None:
        figure = result.max_cost
        bottleneck = certificate.bottleneck
        holds = bound == 0 or (bottleneck is not None and rules_out(statement, bottleneck, bound * (1 - OPTIMALITY)))
    else:
        figure = result.total_resource
        holds = bound <= statement.least_resource
    if not (holds and 0 <= bound <= figure):
        yield make_error("not_proven", "certificate.lower_bound", "is not proven by its bottleneck", bound)
    if certificate.optimal != (bound == figure):
        yield make_error("not_proven", "certificate.optimal", "does not follow from the bound", certificate.optimal)
    gap = 1 - bound / figure if figure else 0.0
    if certificate.gap is None or abs(certificate.gap - gap) > 1e-12:
        yield make_error("wrong_figure", "certificate.gap", f"the bound gives {gap:.12g}", certificate.gap)
