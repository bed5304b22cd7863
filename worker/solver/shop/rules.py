"""The rules of a shop: what a job waits for, how long it takes, and what it holds meanwhile.

Each is written here once, and every stage asks for it. The kernels are inlined, so asking costs nothing. `hours` and
`pools` say when the machines and the pools are there to be had. The checker has its own copy of all this, on purpose.
"""

import math
from typing import Any

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop.data import AS_RESOURCE, NONE, Indexes, Plan, Record, Records, Shop
from worker.solver.shop.jit import entry_point, inlined, kernel

# What a job waits for


@inlined
def done_at(facts: Record, end: Any) -> Any:
    """When a job that ends then is done, for its followers and its deadline. It takes one job, or arrays of them."""
    return end + facts["wait"]


@inlined
def end_for(facts: Record, done: Any) -> Any:
    """The inverse of `done_at`: when a job must end to be done then."""
    return done - facts["wait"]


@inlined
def ready_at(shop: Shop, plan: Plan, job: int) -> tuple[float, int]:
    """When a job may start, by its release and its predecessors, which are placed; and which of them sets that time."""
    facts = shop.jobs[job]
    ready = facts.release
    blocker = NONE
    for link in range(facts.first_predecessor, facts.end_predecessor):
        earlier = shop.predecessors[link]
        done = done_at(shop.jobs[earlier], plan.slots[earlier].end)
        if done > ready:
            ready = done
            blocker = earlier
    return ready, blocker


@inlined
def pin_ahead(facts: Record, machine: Record) -> int:
    """The pinned job that a job must not start before, on this machine."""
    if facts.is_running:
        return NONE
    return facts.pinned_before if facts.is_pinned else machine.last_pinned


# How long it takes


@inlined
def family_before(shop: Shop, station: int, previous: int) -> int:
    """What a station is set up for after the job `previous`, or at the start if that is NONE."""
    return shop.families_at_start[station] if previous == NONE else shop.jobs[previous].family


@inlined
def saves_setup(family: int, station_family: int) -> bool:
    """Whether a job of this family can do without its own set-up."""
    return family != NONE and family == station_family


@inlined
def setup_time(shop: Shop, job: int, option: int, station_family: int) -> float:
    """A job's set-up on one of its machines, at a station that is set up for a family or for NONE."""
    if saves_setup(shop.jobs[job].family, station_family):
        return 0.0
    return shop.options[option].setup


@inlined
def setup_after(shop: Shop, job: int, option: int, station: int, previous: int) -> float:
    """A job's set-up on a station, after the job `previous`, or at the start if that is NONE."""
    if shop.jobs[job].family == NONE:
        return shop.options[option].setup
    return setup_time(shop, job, option, family_before(shop, station, previous))


def least_setups(jobs: Records, options: Records) -> Floats:
    """By option, the set-up that its job needs wherever it comes in a plan."""
    has_family = (jobs["family"] != NONE).repeat(jobs["end_option"] - jobs["first_option"])
    return np.where(has_family, 0.0, options["setup"])


def least_total_setup(shop: Shop) -> float:
    """Each job without a family needs its set-up, and so does one job of each family that no station starts with."""
    families = shop.jobs["family"]
    setups = np.minimum.reduceat(shop.options["setup"], shop.jobs["first_option"])
    by_family = np.full(families.max() + 1, np.inf)
    has_family = (families != NONE) & ~shop.jobs["is_instant"]
    np.minimum.at(by_family, families[has_family], setups[has_family])
    is_needed = np.isfinite(by_family) & ~np.isin(np.arange(len(by_family)), shop.families_at_start)
    return float(setups[families == NONE].sum() + by_family[is_needed].sum())


@kernel
def run_time(shop: Shop, job: int, option: int, resource: int) -> float:
    """A job's time without its set-up."""
    facts = shop.jobs[job]
    if facts.scale == 0:
        return 0.0
    ratio = facts.load / resource
    if shop.k != 1:
        ratio = math.pow(ratio, shop.k)
    return shop.options[option].time_factor * facts.scale * ratio


@entry_point
def run_times(shop: Shop, resources: Indexes, times: Floats) -> None:
    """Fill in each option's run time, with its job's resource or as much of that as it allows."""
    for job in range(len(shop.jobs)):
        for option in range(shop.jobs[job].first_option, shop.jobs[job].end_option):
            times[option] = run_time(shop, job, option, min(resources[job], shop.options[option].most))


# What it holds


@inlined
def amount_held(demand: Record, resource: int) -> int:
    """How much of a pool a job with this resource holds."""
    return resource if demand.amount == AS_RESOURCE else demand.amount
