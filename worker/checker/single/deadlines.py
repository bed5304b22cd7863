"""The proofs for a request with deadlines."""

import math
from collections.abc import Iterator

import numpy as np

from api_schemas import Certificate, Error, Record, Result
from api_schemas.errors import make_error
from worker.checker.clock import Vector
from worker.checker.single.figures import LATENESS_NOISE, Indexes, stated_column
from worker.checker.single.statement import EPSILON, LIMIT_TOLERANCE, Statement, running_sums

# A tardiness is optimal within this share of the times of which it is the difference.
TARDINESS_GAP = 1e-9


def is_well_formed(statement: Statement, certificate: Certificate) -> bool:
    """Whether there is a price for each stage, and stages and prices rise."""
    ends = certificate.stage_ends
    prices = certificate.multipliers
    if ends is None or len(ends) != len(prices):
        return False
    if statement.request.position_exponent and ends != [statement.count]:
        return False
    in_range = all(0 < end <= statement.count for end in ends) and all(price > 0 for price in prices)
    return in_range and ends == sorted(set(ends)) and prices == sorted(prices)


def resource_bound(statement: Statement, certificate: Certificate, jobs: Indexes, tardiness: float) -> float:
    """The least resource of any plan that is at most `tardiness` late. Our rounding is taken off.

    Whatever its order, such a plan completes the jobs of stages 1 to b by their latest deadline plus `tardiness`.
    """
    assert statement.deadline is not None
    if not certificate.stage_ends:
        return math.fsum(statement.least)
    if statement.request.position_exponent:
        # At any one price, the order that gives the most work the best positions has the least total.
        jobs = np.argsort(-statement.request.position_exponent * statement.log_work)
    ends = np.array(certificate.stage_ends)
    prices = certificate.multipliers
    response = statement.least[jobs]
    staged = slice(ends[-1])
    price_by_job = np.repeat(prices, np.diff(ends, prepend=0))
    response[staged] = _best_amounts(statement, jobs[staged], price_by_job)

    completion = running_sums(statement.times_in_order(response, jobs))[ends - 1]
    due = np.maximum.accumulate(statement.deadline[jobs])[ends - 1]
    above_minima = np.add.reduceat((response - statement.least[jobs])[staged], np.append(0, ends[:-1]))
    rounding = EPSILON * (64 + 4 * statement.k)

    # For each stage in turn: how far beyond the response any plan's spending on the stages so far must lie.
    beyond = 0.0
    earlier_stages = 0.0
    earlier_magnitude = 0.0
    for stage, price in enumerate(prices):
        magnitude = completion[stage] + abs(due[stage]) + tardiness + earlier_magnitude
        time_over = completion[stage] - due[stage] - tardiness + earlier_stages - rounding * magnitude
        beyond = np.fmax(beyond - above_minima[stage] * (1 + rounding), time_over / price)
        if statement.request.whole_units:
            beyond = np.ceil(beyond)
        if stage + 1 < len(prices):
            term = (prices[stage + 1] - price) * beyond
            earlier_stages += term
            earlier_magnitude += abs(term)
    bound = math.fsum(response) * (1 - rounding) + beyond
    return float(np.ceil(bound) if statement.request.whole_units else bound)


def tardiness_bound(statement: Statement, certificate: Certificate, jobs: Indexes) -> float:
    """The tardiness that no plan within the budget stays below: the stated one, if the stages prove it."""
    bound = max(0.0, float(_least_lateness(statement, _by_deadline(statement)).max()))
    claimed = certificate.lower_bound
    budget = statement.usable_budget if statement.request.whole_units else statement.limit
    if claimed > bound and resource_bound(statement, certificate, jobs, claimed) > budget:
        return claimed
    return bound


def tardiness_gap(result: Result, bound: float) -> float:
    """How far a plan's tardiness may lie above its bound."""
    completion = stated_column(result, "completion")
    deadline = stated_column(result, "deadline")
    magnitude = completion + np.abs(deadline)
    near_the_bound = completion - deadline >= min(bound, result.max_cost) - LATENESS_NOISE * magnitude
    return float(TARDINESS_GAP * magnitude.max(where=near_the_bound, initial=0))


def missed_deadline_errors(statement: Statement, record: Record) -> Iterator[Error]:
    """Yield what is wrong with the claim that no allowed resources keep the deadlines."""
    assert statement.deadline is not None
    jobs = _by_deadline(statement)
    over = _least_lateness(statement, jobs) - statement.limit
    tolerance = LIMIT_TOLERANCE * (np.abs(statement.deadline[jobs]) + statement.limit)
    # From the first job without a maximum on, the least lateness is never quite reached.
    threshold = np.where(np.cumsum(np.isinf(statement.most[jobs])) > 0, -tolerance, tolerance)
    may_miss = over >= threshold - tolerance / 2
    surely_misses = over > threshold + tolerance / 2
    if not may_miss.any():
        yield make_error("not_proven", "status", "the request does have a plan", record.status)
        return
    last_candidate = surely_misses.argmax() if surely_misses.any() else statement.count
    candidates = {
        statement.request.jobs[job]["id"] for job in jobs[may_miss & (np.arange(len(jobs)) <= last_candidate)]
    }
    least = max(0.0, float(over.max()) + statement.limit)
    if not any(error.job_id in candidates for error in record.errors):
        yield make_error("wrong_figure", "job_id", "is not the first job that misses its deadline")
    slack = float(tolerance[over.argmax()])
    if not any(math.isclose(error.feasible_limit or 0, least, rel_tol=1e-5, abs_tol=slack) for error in record.errors):
        yield make_error("wrong_figure", "feasible_limit", f"the least limit is {least:.12g}")


def _by_deadline(statement: Statement) -> Indexes:
    assert statement.deadline is not None
    if statement.request.position_exponent:
        return np.argsort(-statement.request.position_exponent * statement.log_work, kind="stable")
    return np.argsort(statement.deadline, kind="stable")


def _least_lateness(statement: Statement, jobs: Indexes) -> Vector:
    assert statement.deadline is not None
    return running_sums(statement.times_in_order(statement.most[jobs], jobs)) - statement.deadline[jobs]


def _best_amounts(statement: Statement, jobs: Indexes, prices: Vector) -> Vector:
    """For each of the first jobs, the allowed amount that makes its time plus price of resource least."""
    log_position = statement.log_positions()[: len(jobs)]
    log_work = statement.log_work[jobs] + statement.k * log_position
    best = np.exp((math.log(statement.k) + log_work - np.log(prices)) / (statement.k + 1))
    least, most = statement.least[jobs], statement.most[jobs]
    if not statement.request.whole_units:
        amounts: Vector = best.clip(least, most)
        return amounts
    fewer = np.floor(best).clip(least, most)
    more = np.ceil(best).clip(least, most)
    saved = statement.variable_times(fewer, jobs) - statement.variable_times(more, jobs)
    return np.where(saved > prices * (more - fewer), more, fewer)
