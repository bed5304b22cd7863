"""A shop's problem data and its plans, as arrays of records.

Jobs, machines, stations, orders, families and pools are numbered from 0. Times are clock time from the start. A list
that belongs to one record, such as a job's predecessors, is the range from its `first_` field up to its `end_` field in
an array that all such lists share.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.solver.shop.jit import array_tuple

Records = NDArray[Any]
Record = Any
Indexes = NDArray[np.int32]
Amounts = NDArray[Any]  # of resource, by job

NONE = -1  # no job, station, family or pool
ANY = -2  # an option or a station that placing is to choose

CREW = 0  # The first pool, which every shop has.
AS_RESOURCE = 0  # the amount of a demand that is for as many as the job's resource

# Times that differ by less than this share of them differ by rounding alone.
NOISE = 1e-11

# What set a job's start.
NOTHING, EARLIEST_START, ROUTE, PIN, STATION, POOL = range(6)


def record_type(**fields: type) -> np.dtype[Any]:
    """A record whose fields can be read as attributes, in Numba and in plain Python."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


JOB = record_type(
    release=np.float64,
    wait=np.float64,
    deadline=np.float64,  # infinite if it has none
    target=np.float64,  # what the balanced cost counts from. It is no later than the deadline.
    change_cost=np.float64,  # of leaving its place in an earlier plan
    latest_end=np.float64,  # a promise: it must be done by then, with its wait. Infinite if it has none.
    weight=np.float64,
    order_weight=np.float64,  # the greatest of its order's
    scale=np.float64,  # With resource u it runs for scale * (load / u) ** k.
    load=np.float64,
    least=np.int32,
    family=np.int32,
    order=np.int32,
    pinned_before=np.int32,  # for a pinned job, the one that is pinned ahead of it on its machine
    earlier_machine=np.int32,
    earlier_previous=np.int32,  # on its station in that plan
    first_option=np.int32,  # That one is the listed machine, if the job can run there.
    end_option=np.int32,
    first_predecessor=np.int32,
    end_route_predecessor=np.int32,  # It waits until those before this one are done, and until the others have started.
    end_predecessor=np.int32,
    first_follower=np.int32,
    end_route_follower=np.int32,
    end_follower=np.int32,
    first_changeover=np.int32,  # those that lead to its family
    end_changeover=np.int32,
    first_need=np.int32,  # its demands on all pools but the crew
    end_need=np.int32,
    is_running=np.bool_,
    is_pinned=np.bool_,
    is_instant=np.bool_,  # It has no time and no set-up, and so takes no station.
)
# A machine that a job may use, and what it takes there. The machine's efficiency is in these times already.
OPTION = record_type(
    time_factor=np.float64,
    setup=np.float64,  # its own, which the job before it can change
    least_setup=np.float64,  # wherever it comes in a plan
    usual_setup=np.float64,  # after a job of another family, on average
    machine=np.int32,
    most=np.int32,
    first_demand=np.int32,  # that on the crew, if the machine takes it, and then the job's needs
    end_demand=np.int32,
)
MACHINE = record_type(
    efficiency=np.float64,
    first_station=np.int32,
    end_station=np.int32,
    first_period=np.int32,  # Machines with the same hours share their periods.
    end_period=np.int32,
    last_pinned=np.int32,
    takes_crew=np.bool_,
    has_own_changeovers=np.bool_,
)
# A machine's last period has no end: it stands for all time beyond the horizon.
PERIOD = record_type(opens=np.float64, closes=np.float64)
# A renewable resource: so many units, of which each job that is under way holds some.
RENEWABLE = record_type(
    count=np.int32,  # 0 for a crew without limit, on which there is no demand
    most_steps=np.int32,  # that its profile can have in any plan
    is_people=np.bool_,  # People are held only while the job's machine is open, and anything else throughout.
)
# The set-up after a job of `family`, on one machine or with NONE on all. They are sorted by the other fields in turn.
CHANGEOVER = record_type(time=np.float64, to_family=np.int32, machine=np.int32, family=np.int32)
DEMAND = record_type(pool=np.int32, amount=np.int32)


@array_tuple
class Objective(NamedTuple):
    """What plans are ranked by, and the limits that they must keep. `objective` makes and applies it."""

    figures: Indexes  # in the order in which they count
    figures_over_limit: Indexes  # in their place, between plans that are over the cost limit
    budget: float  # infinite for none
    cost_limit: float  # infinite for none
    late_cost: float  # This and the next are for `balance`.
    patience: float  # 0 unless the balanced cost is one of the figures


@array_tuple
class Shop(NamedTuple):
    """All that a search needs to know of a request."""

    jobs: Records
    options: Records
    machines: Records
    periods: Records
    pools: Records
    demands: Records
    changeovers: Records
    families_at_start: Indexes  # by station
    predecessors: Indexes
    followers: Indexes
    listed: Indexes  # The running jobs, then the others as near to their listed order as routes and pins allow.
    by_order: Indexes  # The same, order by order. Order i has those from order_starts[i] to order_starts[i + 1].
    order_starts: Indexes
    dated: Indexes  # The jobs that can set their order's cost, order by order.
    promised: Indexes  # the jobs that have a latest end
    objective: Objective
    running_count: int
    k: float
    shortest_time: float  # of any job or set-up that takes time at all
    horizon: float  # How far the periods are laid out. No job may end later.


def crew_size(shop: Shop) -> int:
    """The most people at work at once, or 0 for no limit."""
    return int(shop.pools[CREW].count)


def owners_of_options(shop: Shop) -> Indexes:
    """Each option's job."""
    return np.arange(len(shop.jobs), dtype=np.int32).repeat(shop.jobs["end_option"] - shop.jobs["first_option"])


def needs_of(shop: Shop) -> tuple[Indexes, Records]:
    """The demands on all pools but the crew: each one's job, and the demands themselves."""
    owners = np.arange(len(shop.jobs), dtype=np.int32).repeat(shop.jobs["end_need"] - shop.jobs["first_need"])
    return owners, shop.demands[shop.demands["pool"] != CREW]


def most_resources(shop: Shop) -> Amounts:
    """The most that each job can have on any of its machines."""
    return np.maximum.reduceat(shop.options["most"], shop.jobs["first_option"])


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
    period=np.int32,  # in which it last started; only a hint
    cause=np.int16,
    pool=np.int16,  # that it waited for, if that is the cause
)
# A pool's profile is its steps, in order of time. It has `free` units to spare from `time` until the next step.
STEP = record_type(time=np.float64, free=np.int32, freed_by=np.int32)
PROFILE = record_type(
    first_step=np.int32,
    end_step=np.int32,
    first_changed=np.int32,  # In a trial, the steps before this one are still those of the current plan.
    is_rewound=np.bool_,  # whether the trial that is being placed has touched it
)
TOTALS = record_type(
    overrun=np.float64,  # the sum of the times by which jobs are done after their latest ends
    max_cost=np.float64,
    total_cost=np.float64,
    excess=np.float64,  # the sum of what the orders cost above some target
    late_weight=np.float64,  # the sum of the late orders' weights
    soft_late_weight=np.float64,  # the same, in which an order counts for less the nearer it is to being on time
    balanced_cost=np.float64,  # with the change cost
    change_cost=np.float64,
    cost_noise=np.float64,  # how much of a cost may be rounding
    setup=np.float64,
    resource=np.int64,
    work=np.int64,  # the effort spent on this plan since it was last collected; see `stopping`
)


@array_tuple
class Plan(NamedTuple):
    """A sequence of the jobs in which each follows its predecessors, with a station and a resource for each.

    Each station does its jobs in the order of the sequence. Between changes, the running jobs come first and the others
    in order of their starts.
    """

    sequence: Indexes
    slots: Records  # by job
    last_on_station: Indexes
    profiles: Records  # by pool
    steps: Records  # of all the profiles
    totals: Records  # one


def empty_plan(shop: Shop) -> Plan:
    """A plan to be filled in."""
    room = shop.pools["most_steps"]
    profiles = np.zeros(len(room), PROFILE)
    profiles["first_step"] = np.cumsum(room) - room
    return Plan(
        sequence=shop.listed.copy(),
        slots=np.zeros(len(shop.jobs), SLOT),
        last_on_station=np.full(len(shop.families_at_start), NONE, np.int32),
        profiles=profiles,
        steps=np.zeros(room.sum(), STEP),
        totals=np.zeros(1, TOTALS),
    )


def unplaced_plan(shop: Shop, sequence: Indexes, options: Indexes | int, resources: Amounts) -> Plan:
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
