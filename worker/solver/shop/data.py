"""A shop and its plans, as arrays of records. Jobs, machines, stations, orders and families are numbered from 0.

Times are clock time from the start. A list that belongs to one record, such as a job's predecessors, is the range from
its `first_` field up to its `end_` field in an array that all such lists share.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Record = Any
Indexes = NDArray[np.int32]

NONE = -1  # no job, station or family
ANY = -2  # an option or a station that placing is to choose

# Times that differ by less than this share of them differ by rounding alone.
NOISE = 1e-11

# What set a job's start.
NOTHING, EARLIEST_START, ROUTE, PIN, STATION, CREW = range(6)


def record_type(**fields: type) -> np.dtype[Any]:
    """A record whose fields can be read as attributes, in Numba and in plain Python."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


JOB = record_type(
    release=np.float64,
    wait=np.float64,
    setup=np.float64,
    deadline=np.float64,  # infinite if it has none
    latest_end=np.float64,  # a promise: it must be done by then, with its wait. Infinite if it has none.
    weight=np.float64,
    scale=np.float64,  # With resource u it runs for scale * (load / u) ** k.
    load=np.float64,
    least=np.int32,
    family=np.int32,
    order=np.int32,
    pinned_before=np.int32,  # for a pinned job, the one that is pinned ahead of it on its machine
    first_option=np.int32,  # That one is the listed machine, if the job can run there.
    end_option=np.int32,
    first_predecessor=np.int32,
    end_predecessor=np.int32,
    first_follower=np.int32,
    end_follower=np.int32,
    is_running=np.bool_,
    is_pinned=np.bool_,
    is_instant=np.bool_,  # It has no time and no set-up, and so takes no station.
)
# A machine that a job may use.
OPTION = record_type(time_factor=np.float64, machine=np.int32, most=np.int32)
MACHINE = record_type(
    first_station=np.int32,
    end_station=np.int32,
    first_period=np.int32,  # Machines with the same hours share their periods.
    end_period=np.int32,
    last_pinned=np.int32,
    takes_crew=np.bool_,
)
# A machine's last period has no end: it stands for all time beyond the horizon.
PERIOD = record_type(opens=np.float64, closes=np.float64)


class Shop(NamedTuple):
    """All that a search needs to know of a request."""

    jobs: Records
    options: Records
    machines: Records
    periods: Records
    families_at_start: Indexes  # by station
    predecessors: Indexes
    followers: Indexes
    listed: Indexes  # The running jobs, then the others as near to their listed order as routes and pins allow.
    by_order: Indexes  # The same, order by order. Order i has those from order_starts[i] to order_starts[i + 1].
    order_starts: Indexes
    dated: Indexes  # The jobs that can set their order's cost, order by order.
    promised: Indexes  # the jobs that have a latest end
    running_count: int
    k: float
    crew: int  # 0 for no limit
    budget: float  # infinite for none
    cost_limit: float  # negative for none
    shortest_time: float  # of any job or set-up that takes time at all
    horizon: float  # How far the periods are laid out. No job may end later.


def owners_of_options(shop: Shop) -> Indexes:
    """Each option's job."""
    return np.arange(len(shop.jobs), dtype=np.int32).repeat(shop.jobs["end_option"] - shop.jobs["first_option"])


def with_promises(shop: Shop, latest_ends: NDArray[np.float64]) -> Shop:
    """The same shop, in which each job must be done, with its wait, by these times. Infinity promises nothing."""
    jobs = shop.jobs.copy()
    jobs["latest_end"] = latest_ends
    return shop._replace(jobs=jobs, promised=np.flatnonzero(latest_ends < np.inf).astype(np.int32))


# A job's place in a plan. The first four fields are chosen, and the others follow from them.
SLOT = record_type(
    position=np.int32,
    option=np.int32,
    station=np.int32,
    resource=np.int32,
    run_time=np.float64,  # without the set-up
    setup=np.float64,
    start=np.float64,
    end=np.float64,
    previous=np.int32,  # on its station
    blocker=np.int32,  # the job that it waited for
    cause=np.int32,
    period=np.int32,  # in which it last started; only a hint
)
# The crew has `free` people to spare from `time` until the next step.
CREW_STEP = record_type(time=np.float64, free=np.int32, freed_by=np.int32)
TOTALS = record_type(
    overrun=np.float64,  # the sum of the times by which jobs are done after their latest ends
    max_cost=np.float64,
    total_cost=np.float64,
    excess=np.float64,  # the sum of what the orders cost above some target
    cost_noise=np.float64,  # how much of a cost may be rounding
    setup=np.float64,
    resource=np.int64,
    step_count=np.int64,
    same_steps=np.int64,  # In a trial, so many of the crew's first steps are still those of the current plan.
    work=np.int64,  # the effort spent on this plan since it was last collected; see `stopping`
)


class Plan(NamedTuple):
    """A sequence of the jobs in which each follows its predecessors, with a station and a resource for each.

    Each station does its jobs in the order of the sequence. Between changes, the running jobs come first and the others
    in order of their starts.
    """

    sequence: Indexes
    slots: Records  # by job
    last_on_station: Indexes
    crew_steps: Records
    totals: Records  # one


def empty_plan(shop: Shop) -> Plan:
    """A plan to be filled in."""
    count = len(shop.jobs)
    # A job adds two steps, and two more if it is moved into a gap. So can each period in which a machine is open.
    step_count = 4 * count + 2 * len(shop.periods) + 2 if shop.crew else 1
    return Plan(
        sequence=shop.listed.copy(),
        slots=np.zeros(count, SLOT),
        last_on_station=np.full(len(shop.families_at_start), NONE, np.int32),
        crew_steps=np.zeros(step_count, CREW_STEP),
        totals=np.zeros(1, TOTALS),
    )


def unplaced_plan(shop: Shop, sequence: Indexes, options: Indexes | int, resources: NDArray[Any]) -> Plan:
    """A plan with these choices, whose stations and times are yet to be worked out."""
    plan = empty_plan(shop)
    plan.sequence[:] = sequence
    plan.slots["position"][sequence] = np.arange(len(sequence))
    plan.slots["option"] = options
    plan.slots["station"] = ANY
    plan.slots["resource"] = resources
    return plan


def copy_of(plan: Plan) -> Plan:
    """A plan that can be changed apart from this one."""
    return Plan(*(array.copy() for array in plan))
