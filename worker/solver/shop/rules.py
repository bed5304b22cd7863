"""The rules of a shop: what a job waits for, how long it takes, and what it holds meanwhile.

Each is written here once, and every stage asks for it. The kernels are inlined, so asking costs nothing. `hours` and
`pools` say when the machines and the pools are there to be had. The checker has its own copy of all this, on purpose.
"""

import math
from typing import Any

from worker.solver.arrays import Floats
from worker.solver.shop.data import (
    AS_RESOURCE,
    EARLIEST_START,
    NONE,
    NOTHING,
    PIN,
    ROUTE,
    Indexes,
    Plan,
    Record,
    Shop,
)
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
def ready_at(shop: Shop, plan: Plan, job: int) -> tuple[float, int, int]:
    """When a job may start by its release and its placed predecessors; the cause; and the job behind that."""
    facts = shop.jobs[job]
    ready = facts.release
    cause = EARLIEST_START if ready > 0 else NOTHING
    blocker = NONE
    for link in range(facts.first_predecessor, facts.end_predecessor):
        earlier = shop.predecessors[link]
        is_route = link < facts.end_route_predecessor
        time = done_at(shop.jobs[earlier], plan.slots[earlier].end) if is_route else plan.slots[earlier].start
        if time > ready:
            ready = time
            cause = ROUTE if is_route else PIN
            blocker = earlier
    return ready, cause, blocker


@inlined
def link_work(facts: Record) -> int:
    """The work of going through a job's links. That of a few is counted with the job itself."""
    return (facts.end_predecessor - facts.first_predecessor + facts.end_follower - facts.first_follower) // 4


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
    """Whether a job of this family can do without its own set-up, where no changeover says otherwise."""
    return family != NONE and family == station_family


@inlined
def setup_time(shop: Shop, job: int, option: int, station_family: int) -> float:
    """A job's set-up on one of its machines, at a station that is set up for a family or for NONE."""
    facts = shop.jobs[job]
    if facts.first_changeover < facts.end_changeover and station_family != NONE:
        number = shop.options[option].machine
        machine = shop.machines[number]
        entry = _changeover(shop, facts, number, station_family) if machine.has_own_changeovers else NONE
        if entry == NONE:
            entry = _changeover(shop, facts, NONE, station_family)
        if entry != NONE:
            return shop.changeovers[entry].time / machine.efficiency
    return 0.0 if saves_setup(facts.family, station_family) else shop.options[option].setup


@inlined
def _changeover(shop: Shop, facts: Record, machine: int, family: int) -> int:
    """The entry for this machine from this family to the job's, found by bisection, or NONE."""
    low = facts.first_changeover
    high = facts.end_changeover - 1
    while low < high:
        middle = (low + high) >> 1
        entry = shop.changeovers[middle]
        if entry.machine < machine or (entry.machine == machine and entry.family < family):
            low = middle + 1
        else:
            high = middle
    entry = shop.changeovers[low]
    return low if entry.machine == machine and entry.family == family else NONE


@inlined
def setup_after(shop: Shop, job: int, option: int, station: int, previous: int) -> float:
    """A job's set-up on a station, after the job `previous`, or at the start if that is NONE."""
    if shop.jobs[job].family == NONE:
        return shop.options[option].setup
    return setup_time(shop, job, option, family_before(shop, station, previous))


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


@inlined
def held_from(facts: Record, pool: Record, start: float) -> float:
    """From when a job with this start holds a pool. A running job has its tools even before its machine opens."""
    return 0.0 if facts.is_running and not pool.is_people else start
