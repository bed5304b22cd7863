"""The verdict on a record."""

import math
from collections.abc import Iterator

import numpy as np

from api_schemas import Error, Record, Request, Result, Verification
from api_schemas.errors import capped, make_error
from worker.checker.bound import dual_by_first_job, proven_bound
from worker.checker.figures import figure_errors
from worker.checker.problem import LIMIT_TOLERANCE, Problem

OPTIMALITY = 1e-6
MAX_WORK = 50_000_000  # multipliers times jobs; the solver's proofs need a small part of it


@np.errstate(all="ignore")
def verify(request: Request, record: Record) -> Verification:
    """Check that a record's plan is feasible, rightly priced and optimal, or that it rightly has none."""
    problem, result, bound = Problem(request), record.result, None
    if record.status == "infeasible" and result is None:
        faults = list(_infeasibility_errors(problem, record))
    elif record.status != "solved" or result is None:
        faults = [make_error("no_plan", "status", "only a solved or infeasible record can be verified", record.status)]
    else:
        faults = capped(figure_errors(problem, result))
        multipliers = result.certificate.multipliers
        if min(multipliers, default=0) < 0 or len(multipliers) * (problem.count + 2_000) > MAX_WORK:
            faults.append(make_error("not_proven", "certificate.multipliers", "are negative or too many"))
        else:
            bound = proven_bound(problem, multipliers)
            faults.extend(_proof_errors(problem, result, bound))
    shown_bound = bound if bound is not None and math.isfinite(bound) else None
    return Verification(valid=not faults, faults=faults, proven_bound=shown_bound)


def _proof_errors(problem: Problem, result: Result, bound: float) -> Iterator[Error]:
    name = "max_cost" if problem.is_p1 else "total_resource"
    objective, stated = getattr(result, name), result.certificate.lower_bound
    if not bound >= objective * (1 - OPTIMALITY):
        yield make_error(
            "not_proven", name, f"is not shown to be optimal: the multipliers prove {bound:.12g}", objective
        )
    if not abs(stated - min(bound, objective)) <= OPTIMALITY * objective:
        yield make_error("not_proven", "certificate.lower_bound", f"the multipliers prove {bound:.12g}", stated)


def _infeasibility_errors(problem: Problem, record: Record) -> Iterator[Error]:
    if problem.is_p1:
        least, attained = float(problem.least.sum()), bool(problem.least.all())
    else:
        least, attained = float(dual_by_first_job(problem, 0).min()), bool(np.isfinite(problem.most).all())
    if least < problem.limit * (1 if attained else 1 - 2 * LIMIT_TOLERANCE) or (attained and least == problem.limit):
        yield make_error("not_proven", "status", "the request does have a plan", record.status)
    elif not any(math.isclose(error.feasible_limit or 0, least, rel_tol=1e-5) for error in record.errors):
        yield make_error("wrong_figure", "feasible_limit", f"the least limit is {least:.12g}")
