"""Plans to start a search from: the list as it stands, and dispatching by several priority rules."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.solver.arrays import Flags, Floats
from worker.solver.shop import rules, time_windows
from worker.solver.shop.data import (
    ANY,
    NONE,
    PERIOD,
    Amounts,
    Indexes,
    Plan,
    Shop,
    most_resources,
    owners_of_options,
    unplaced_plan,
)
from worker.solver.shop.first_plans import giving_up
from worker.solver.shop.first_plans.dispatching import PREFERENCE, Rule, dispatched
from worker.solver.shop.jit import compiled
from worker.solver.shop.serial_schedule import BeyondHorizon, placed

# How much urgency a unit of set-up is worth, for rules that seek out a station's family.
_SETUP_WEIGHTS = (0.0, 10.0, 100.0)
# Rules allow for queues by taking every job for this many times as long. With 0 they go by the deadlines alone.
_STRETCHES = (1.0, 4.0, 0.0)
# Rules for a sum over the orders put each order back by so many times its work, over its weight. The greatest is the
# rule of the weighted shortest processing time.
_SIZE_WEIGHTS = (10.0, 1e6, 2.0)
FAR = 1e305


class Variant(NamedTuple):
    """What a rule says beside its priorities."""

    resources: Amounts
    setup_weight: float


def first_plan(shop: Shop) -> Plan:
    """Dispatch by each job's latest start, with the least resources. Raises `BeyondHorizon`."""
    return dispatched(shop, _rule(shop, _latest_starts(shop, 1.0, 0.0), shop.jobs["least"]))


def as_listed(shop: Shop, resources: Amounts) -> Iterator[Plan]:
    """The jobs on their listed machines: strictly in order, and with each station taking the first that is ready."""
    own = _listed_options(shop)
    with suppress(BeyondHorizon):
        yield placed(shop, unplaced_plan(shop, shop.listed, own, resources))
    rule = _rule(shop, np.argsort(shop.listed), resources)
    own_by_option = own[owners_of_options(shop)]
    is_other = (own_by_option != ANY) & (own_by_option != np.arange(len(shop.options)))
    rule.preferences["priority"][is_other] = np.inf
    with suppress(BeyondHorizon):
        yield dispatched(shop, rule._replace(rechooses=False))


def by_urgency(shop: Shop, worst_cost: float) -> Iterator[Floats]:
    """Priorities by the least slack and by the earliest deadline. `worst_cost` is a cost that is within reach."""
    for stretch in _STRETCHES:
        yield _latest_starts(shop, stretch, worst_cost)


def by_size(shop: Shop) -> Iterator[Floats]:
    """Priorities that let small orders go ahead of large ones, which lowers a sum over the orders."""
    sizes = _order_sizes(shop)
    latest_starts = np.maximum(_latest_starts(shop, 1.0, 0.0), 0)  # How long an order has been overdue says nothing.
    for weight in _SIZE_WEIGHTS:
        yield np.minimum(latest_starts + weight * sizes, FAR)


def by_giving_up(shop: Shop) -> Iterator[Floats]:
    """Priorities by the earliest deadline for the orders that can be on time, and after those by size."""
    deadlines = _latest_starts(shop, 0.0, 0.0)
    last = deadlines[deadlines < FAR].max(initial=0) + _order_sizes(shop)
    for is_given_up in giving_up.selections(shop):
        yield np.where(is_given_up[shop.jobs["order"]], last, deadlines)


def variants(shop: Shop) -> list[Variant]:
    """More or less of the resource that is allowed, with more or less liking for a station's family."""
    setup_weights = _SETUP_WEIGHTS if (shop.jobs["family"] != NONE).any() else [0.0]
    return list(starmap(Variant, product(_allocations(shop), setup_weights)))


def by_priorities(shop: Shop, priorities: Floats, variant: Variant) -> Plan | None:
    """The plan that dispatching gives, if it fits the horizon."""
    with suppress(BeyondHorizon):
        return dispatched(shop, _rule(shop, priorities, variant.resources, variant.setup_weight))
    return None


def shuffled(shop: Shop, plan: Plan, random: np.random.Generator) -> Plan:
    """Dispatch on a plan's machines, with each order moved at random. If that does not fit, it is the plan itself."""
    shifts = random.uniform(0, plan.slots["end"].max() / 2, len(shop.order_starts))
    rule = _rule(shop, plan.slots["start"] + shifts[shop.jobs["order"]], plan.slots["resource"])
    with suppress(BeyondHorizon):
        return dispatched(shop, rule)
    return plan


def _rule(shop: Shop, priorities: NDArray[Any], resources: Amounts, setup_weight: float = 0.0) -> Rule:
    """A rule that is the same for a job on all its machines."""
    owners = owners_of_options(shop)
    preferences = np.zeros(len(owners), PREFERENCE)
    preferences["priority"] = preferences["crew_priority"] = priorities[owners]
    preferences["setup_weight"] = setup_weight
    preferences["resource"] = np.minimum(resources[owners], shop.options["most"])
    return Rule(preferences, rechooses=True, start_understaffed=False, reserve=np.inf)


def with_promises_as_deadlines(shop: Shop, worst_cost: float) -> Shop:
    """A copy in which a job is due at its target, and keeps its promise if it costs no more than this."""
    jobs = shop.jobs.copy()
    jobs["deadline"] = np.minimum(jobs["target"], jobs["latest_end"] - worst_cost / jobs["weight"])
    return shop._replace(jobs=jobs)


def leads_to_a_pin(shop: Shop) -> Flags:
    """By job: whether it is pinned, or a pinned job waits for it.

    Such a job must not queue at one machine alone, since that might be the pinned job's, where it could never start.
    """
    jobs = shop.jobs
    leads = jobs["is_pinned"].copy()
    stack = np.flatnonzero(leads).tolist()
    while stack:
        facts = jobs[stack.pop()]
        earlier = shop.predecessors[facts.first_predecessor : facts.end_predecessor]
        stack += earlier[~leads[earlier]].tolist()
        leads[earlier] = True
    return leads


def _order_sizes(shop: Shop) -> Floats:
    """By job: the work of its whole order, over its weight."""
    jobs = shop.jobs
    times = np.zeros(len(shop.options))
    compiled(rules.run_times)(shop, jobs["least"].copy(), times)
    work = np.minimum.reduceat(times + shop.options["usual_setup"], jobs["first_option"])
    lightness = jobs["order_weight"].min() / jobs["order_weight"]
    sizes: Floats = np.bincount(jobs["order"], work)[jobs["order"]] * lightness
    return sizes


def _listed_options(shop: Shop) -> Indexes:
    """A job may have to leave a machine with pins, if one of those waits for it."""
    own = shop.jobs["first_option"]
    pinned = shop.machines["last_pinned"][shop.options["machine"][own]]
    listed_at = np.argsort(shop.listed)
    options: Indexes = np.where((pinned != NONE) & (listed_at[pinned] > listed_at), ANY, own)
    return options


def _latest_starts(shop: Shop, stretch: float, worst_cost: float) -> Floats:
    """As if no machine ever closed. Jobs that work towards no deadline come after all others."""
    jobs = with_promises_as_deadlines(shop, worst_cost).jobs
    jobs["scale"] *= stretch
    options = shop.options.copy()
    options["least_setup"] *= stretch
    machines = shop.machines.copy()
    machines["first_period"] = 0
    machines["end_period"] = 1
    always = np.array([(-FAR, np.inf)], PERIOD)
    never_closed = shop._replace(jobs=jobs, options=options, machines=machines, periods=always)
    windows = np.zeros(len(jobs), time_windows.WINDOW)
    compiled(time_windows.backward)(never_closed, windows, worst_cost)
    return np.minimum(windows["latest_start"], FAR)


def _allocations(shop: Shop) -> Iterator[Amounts]:
    """The minima; and all, half and a quarter of the extra that the maxima and the budget allow."""
    least = shop.jobs["least"]
    yield least
    # With more than their minima, the running jobs might not all have the crew at once.
    most = np.where(shop.jobs["is_running"], least, most_resources(shop))
    extra = int(min(shop.objective.budget - least.sum(), (most - least).sum()))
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
