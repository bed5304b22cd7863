"""A warm start: an earlier plan as one to start from, although the shop may have changed since."""

import numpy as np

from worker.solver.shop import rules
from worker.solver.shop.data import (
    ANY,
    NONE,
    Amounts,
    Indexes,
    Plan,
    Records,
    Shop,
    most_resources,
    owners_of_options,
    record_type,
    unplaced_plan,
)
from worker.solver.shop.jit import compiled
from worker.solver.shop.serial_schedule import BeyondHorizon, placed

# What an earlier plan chose for a job. The station counts from 0 on its machine. A machine or a station that is not
# known is NONE.
CHOICE = record_type(job=np.int32, machine=np.int32, station=np.int32, resource=np.int32)


def resumed_plan(shop: Shop, start: Records) -> Plan:
    """Place the `CHOICE`s of some or all jobs, which are given in order of their starts. Raises `BeyondHorizon`.

    Other jobs come after these, unless one of these must wait for them. A choice that is no longer valid is repaired.
    If the shop has not changed, neither do the times.
    """
    options = _options(shop, start)
    sequence = _sequence(shop, start["job"], options)
    resources = _resources(shop, start, options, sequence)
    stations = _stations(shop, start, options)
    try:
        return _placed(shop, sequence, options, stations, resources)
    except BeyondHorizon:  # Or the running jobs cannot all start at once. As listed and with their minima, they can.
        is_running = shop.jobs["is_running"]
        sequence[: shop.running_count] = shop.listed[: shop.running_count]
        stations[is_running] = ANY
        resources[is_running] = shop.jobs["least"][is_running]
        return _placed(shop, sequence, options, stations, resources)


def _options(shop: Shop, start: Records) -> Indexes:
    jobs = shop.jobs
    machines = np.full(len(jobs), NONE)
    machines[start["job"]] = start["machine"]
    owners = owners_of_options(shop)
    matches = np.flatnonzero(shop.options["machine"] == machines[owners])
    options = np.full(len(jobs), ANY, np.int32)
    options[owners[matches]] = matches
    return options


def _sequence(shop: Shop, earlier: Indexes, options: Indexes) -> Indexes:
    """Each job keeps its turn, or takes that of the first job which waits for it, if that is sooner.

    A job whose machine has a pinned job that cannot come before it loses its option.
    """
    count = len(shop.jobs)
    listed_at = np.argsort(shop.listed)
    turns = count + listed_at
    turns[earlier] = np.arange(len(earlier))
    turns[shop.jobs["is_running"]] -= 2 * count

    waiting = np.arange(count).repeat(shop.jobs["end_predecessor"] - shop.jobs["first_predecessor"])
    if not shop.jobs["is_pinned"].any() and (turns[shop.predecessors] < turns[waiting]).all():
        return np.argsort(turns).astype(np.int32)

    def pin_on(job: int, option: int) -> int:
        return rules.pin_ahead(shop.jobs[job], shop.machines[shop.options[option].machine])

    for job in shop.listed[::-1].tolist():
        facts = shop.jobs[job]
        allowed = list(range(facts.first_option, facts.end_option))
        for option in allowed if options[job] == ANY else [options[job], *allowed]:
            pinned = pin_on(job, option)
            if pinned == NONE or listed_at[pinned] < listed_at[job] or turns[pinned] < turns[job]:
                break
            options[job] = ANY
        ahead = shop.predecessors[facts.first_predecessor : facts.end_predecessor].tolist()
        for other in ahead if pinned == NONE else [*ahead, pinned]:
            turns[other] = min(turns[other], turns[job])
    return np.lexsort([listed_at, turns]).astype(np.int32)


def _resources(shop: Shop, start: Records, options: Indexes, sequence: Indexes) -> Amounts:
    """Where the budget no longer covers them all, the last jobs go back to their minima."""
    least = shop.jobs["least"]
    most = most_resources(shop)
    is_chosen = options != ANY
    most[is_chosen] = shop.options["most"][options[is_chosen]]
    wanted = least.copy()
    wanted[start["job"]] = start["resource"]
    extras = np.clip(wanted, least, most) - least
    granted = np.minimum(np.cumsum(extras[sequence]), np.floor(shop.objective.budget) - least.sum())
    extras[sequence] = np.diff(granted, prepend=0)
    return least + extras


def _stations(shop: Shop, start: Records, options: Indexes) -> Indexes:
    """Placing chooses for a job that needs no station, as for one whose station is gone."""
    known = start[(options[start["job"]] != ANY) & (start["station"] >= 0) & ~shop.jobs["is_instant"][start["job"]]]
    machines = shop.machines[known["machine"]]
    numbers = machines["first_station"] + known["station"]
    stations = np.full(len(shop.jobs), ANY, np.int32)
    stations[known["job"]] = np.where(numbers < machines["end_station"], numbers, ANY)
    return stations


def _placed(shop: Shop, sequence: Indexes, options: Indexes, stations: Indexes, resources: Amounts) -> Plan:
    plan = unplaced_plan(shop, sequence, options, resources)
    plan.slots["station"] = stations
    run_times = np.zeros(len(shop.options))
    compiled(rules.run_times)(shop, resources.astype(np.int32), run_times)
    plan.slots["run_time"] = run_times[np.maximum(options, 0)]  # Placing works it out anew where it chooses.
    return placed(shop, plan)
