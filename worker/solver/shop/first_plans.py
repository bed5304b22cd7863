"""Plans to start a search from: the list as it stands, and dispatching by several rules."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from worker.solver.arrays import Floats
from worker.solver.shop import compiled, placing
from worker.solver.shop.data import ANY, NONE, PERIOD, Indexes, Plan, Shop, unplaced_plan
from worker.solver.shop.dispatching import Rule, empty_floor
from worker.solver.shop.windows import WINDOW

Amounts = NDArray[Any]

# How much urgency a unit of set-up is worth, for rules that seek out a station's family.
_SETUP_WEIGHTS = (10.0, 100.0)
# Rules allow for queues by taking every job for this many times as long.
_STRETCHES = (1.0, 4.0)
_FAR = 1e305


class BeyondHorizon(Exception):
    """The first plan does not fit the periods that are laid out. `job` is the first to end beyond them."""

    def __init__(self, job: int) -> None:
        super().__init__(job)
        self.job = job


def first_plan(shop: Shop) -> Plan:
    """Dispatch by each job's latest start, with the least resources. Raises `BeyondHorizon`."""
    return _dispatch(shop, Rule(_latest_starts(shop, 1.0, 0.0), 0.0), ANY, shop.jobs["least"])


def as_listed(shop: Shop, resources: Amounts) -> Iterator[Plan]:
    """The jobs on their listed machines: strictly in order, and with each station taking the first that is ready."""
    own = _listed_options(shop)
    with suppress(BeyondHorizon):
        yield placed(shop, unplaced_plan(shop, shop.listed, own, resources))
    yield from _if_it_fits(shop, Rule(np.argsort(shop.listed).astype(np.float64), 0.0), own, resources)


def by_rules(shop: Shop, worst_cost: float) -> Iterator[Plan]:
    """Dispatch by each rule, with more or less of the resource that the limits allow. `worst_cost` is within reach."""
    rules = [Rule(_latest_starts(shop, stretch, worst_cost), 0.0) for stretch in _STRETCHES]
    rules.append(Rule(_latest_starts(shop, 0.0, worst_cost), 0.0))  # by the deadline that a job works towards
    if (shop.jobs["family"] != NONE).any():
        rules += [rule._replace(setup_weight=weight) for rule in rules for weight in _SETUP_WEIGHTS]
    for resources in _allocations(shop):
        for rule in rules:
            yield from _if_it_fits(shop, rule, ANY, resources)


def placed(shop: Shop, plan: Plan) -> Plan:
    """Place, sort and score an unplaced plan. Raises `BeyondHorizon` with the first job that cannot be placed."""
    placing.clear(shop, plan)
    failed = compiled.place(shop, plan, 0, len(shop.jobs))
    if failed != NONE:
        raise BeyondHorizon(failed)
    return _finished(shop, plan)


def sort_sequence(shop: Shop, plan: Plan) -> None:
    """As `placing.sort_by_start`, for a plan in which many jobs are out of place."""
    others = plan.sequence[shop.running_count :]
    others[:] = others[np.argsort(plan.slots["start"][others], kind="stable")]
    plan.slots["position"][plan.sequence] = np.arange(len(plan.sequence))


def _if_it_fits(shop: Shop, rule: Rule, options: Indexes | int, resources: Amounts) -> Iterator[Plan]:
    with suppress(BeyondHorizon):
        yield _dispatch(shop, rule, options, resources)


def _dispatch(shop: Shop, rule: Rule, options: Indexes | int, resources: Amounts) -> Plan:
    plan = unplaced_plan(shop, shop.listed, options, resources)
    failed = compiled.dispatch(shop, plan, rule, empty_floor(shop))
    if failed != NONE:
        raise BeyondHorizon(failed)
    return _finished(shop, plan)


def _finished(shop: Shop, plan: Plan) -> Plan:
    sort_sequence(shop, plan)
    compiled.score(shop, plan, 0.0)
    return plan


def _listed_options(shop: Shop) -> Indexes:
    """A job may have to leave a machine with pins, if one of those waits for it."""
    own = shop.jobs["first_option"]
    pinned = shop.machines["last_pinned"][shop.options["machine"][own]]
    listed_at = np.argsort(shop.listed)
    options: Indexes = np.where((pinned != NONE) & (listed_at[pinned] > listed_at), ANY, own)
    return options


def _latest_starts(shop: Shop, stretch: float, worst_cost: float) -> Floats:
    """As if no machine ever closed. Jobs that work towards no deadline come after all others."""
    jobs = shop.jobs.copy()
    jobs["deadline"] = np.minimum(jobs["deadline"], jobs["latest_end"] - worst_cost / jobs["weight"])
    jobs["scale"] *= stretch
    jobs["setup"] *= stretch
    machines = shop.machines.copy()
    machines["first_period"] = 0
    machines["end_period"] = 1
    never_closed = shop._replace(jobs=jobs, machines=machines, periods=np.array([(-_FAR, np.inf)], PERIOD))
    windows = np.zeros(len(jobs), WINDOW)
    compiled.backward(never_closed, windows, worst_cost)
    return np.minimum(windows["latest_start"], _FAR)


def _allocations(shop: Shop) -> Iterator[Amounts]:
    """The minima; and all, half and a quarter of the extra that the maxima and the budget allow."""
    least = shop.jobs["least"]
    yield least
    most = np.maximum.reduceat(shop.options["most"], shop.jobs["first_option"])
    most = np.where(shop.jobs["is_running"], least, most)  # With more, they might not all have the crew at once.
    extra = int(min(shop.budget - least.sum(), (most - least).sum()))
    for share in sorted({extra, extra // 2, extra // 4} - {0}, reverse=True):
        yield _share_out(shop, most, least.sum() + share)


def _share_out(shop: Shop, most: Amounts, total: int) -> Amounts:
    """Amounts that add up to at most `total`, and make the sum of the times about as short as can be."""
    jobs = shop.jobs
    claims = jobs["scale"] ** (1 / (shop.k + 1)) * jobs["load"] ** (shop.k / (shop.k + 1))
    claims = claims / (claims.max() or 1)

    def amounts(log_level: float) -> Amounts:
        whole: Amounts = np.clip(np.rint(claims * 2.0**log_level), jobs["least"], most).astype(np.int64)
        return whole

    low, high = -2.0, 64.0
    for _ in range(24):
        middle = (low + high) / 2
        if amounts(middle).sum() <= total:
            low = middle
        else:
            high = middle
    return amounts(low)
