"""Whether a record for one machine holds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from api_schemas import Error, Record, Request, Result
from api_schemas.errors import capped, make_error
from worker.checker.findings import WRONG_JOBS, Findings
from worker.checker.single import deadlines
from worker.checker.single.bound import dual_by_first_job, proven_bound
from worker.checker.single.figures import Indexes, figure_errors, jobs_in_order
from worker.checker.single.statement import LIMIT_TOLERANCE, Statement

OPTIMALITY = 1e-6
MAX_WORK = 50_000_000  # multipliers times jobs; the solver's proofs need a small part of it


class _Proof(NamedTuple):
    bound: float | None
    errors: list[Error]


def check_plan(request: Request, result: Result) -> Findings:
    """A plan for one machine always claims to be optimal."""
    statement = Statement(request)
    jobs = jobs_in_order(statement, result)
    if jobs is None:
        return WRONG_JOBS
    proof = _PROOFS[statement.kind](statement, result, jobs)
    return Findings(capped(figure_errors(statement, result, jobs)), proof.errors, proof.bound)


def check_refusal(request: Request, record: Record) -> Findings:
    """Check that a request has no plan, and the limit that is said to have one."""
    return Findings([], list(_infeasibility_errors(Statement(request), record)))


def _due_date_proof(statement: Statement, result: Result, _: Indexes) -> _Proof:
    multipliers = result.certificate.multipliers
    if min(multipliers, default=0) < 0 or len(multipliers) * (statement.count + 2_000) > MAX_WORK:
        return _Proof(None, [make_error("not_proven", "certificate.multipliers", "are negative or too many")])
    bound = proven_bound(statement, multipliers)
    objective = "max_cost" if statement.is_p1 else "total_resource"
    gap = OPTIMALITY * getattr(result, objective)
    return _Proof(
        bound, [*_gap_errors(result, objective, bound, gap), *_stated_bound_errors(result, objective, bound, gap)]
    )


def _deadline_proof(statement: Statement, result: Result, jobs: Indexes) -> _Proof:
    certificate = result.certificate
    if not deadlines.is_well_formed(statement, certificate):
        message = "must be one positive price for each of the stage_ends, and both must rise"
        return _Proof(None, [make_error("not_proven", "certificate.multipliers", message)])
    resource_gap = OPTIMALITY * result.total_resource
    if not statement.is_p1:
        bound = deadlines.resource_bound(statement, certificate, jobs, statement.limit)
        errors = [*_gap_errors(result, "total_resource", bound, resource_gap)]
        errors += _stated_bound_errors(result, "total_resource", bound, resource_gap)
        return _Proof(min(bound, result.total_resource), errors)

    bound = deadlines.tardiness_bound(statement, certificate, jobs)
    gap = deadlines.tardiness_gap(result, bound)
    errors = [*_gap_errors(result, "max_cost", bound, gap), *_stated_bound_errors(result, "max_cost", bound, gap)]
    if result.max_cost == 0:  # Then the plan must use the least resource that keeps every job on time.
        errors += _gap_errors(
            result, "total_resource", deadlines.resource_bound(statement, certificate, jobs, 0), resource_gap
        )
    return _Proof(bound, errors)


_PROOFS = {"rates": _due_date_proof, "makespan": _due_date_proof, "deadlines": _deadline_proof}


def _gap_errors(result: Result, objective: str, bound: float, gap: float) -> Iterator[Error]:
    value = getattr(result, objective)
    if not bound >= value - gap:
        message = f"is not shown to be optimal: the multipliers prove {bound:.12g}"
        yield make_error("not_proven", objective, message, value)


def _stated_bound_errors(result: Result, objective: str, bound: float, gap: float) -> Iterator[Error]:
    stated = result.certificate.lower_bound
    if not abs(stated - min(bound, getattr(result, objective))) <= gap:
        yield make_error("not_proven", "certificate.lower_bound", f"the multipliers prove {bound:.12g}", stated)


def _infeasibility_errors(statement: Statement, record: Record) -> Iterator[Error]:
    if statement.is_p1:
        least = float(statement.least.sum())
        attained = bool(statement.least.all())
    elif statement.deadline is not None:
        yield from deadlines.missed_deadline_errors(statement, record)
        return
    else:
        least = float(dual_by_first_job(statement, 0).min())
        attained = bool(np.isfinite(statement.most).all())
    if attained:
        has_plan = least <= statement.limit
    else:
        has_plan = least < statement.limit * (1 - 2 * LIMIT_TOLERANCE)
    if has_plan:
        yield make_error("not_proven", "status", "the request does have a plan", record.status)
    elif not any(math.isclose(error.feasible_limit or 0, least, rel_tol=1e-5) for error in record.errors):
        yield make_error("wrong_figure", "feasible_limit", f"the least limit is {least:.12g}")
