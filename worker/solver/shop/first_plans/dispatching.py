"""Dispatching: go through time, and whenever a station is free, give it the most urgent job that waits for it.

This is the parallel schedule generation scheme. It takes O(n log n), and leaves no machine idle while work waits.
"""

from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Flags, Floats
from worker.solver.shop import heaps, pools, rules, serial_schedule
from worker.solver.shop.data import (
    ANY,
    CREW,
    NONE,
    Indexes,
    Plan,
    Record,
    Records,
    Shop,
    owners_of_options,
    record_type,
    unplaced_plan,
)
from worker.solver.shop.hours import period_at
from worker.solver.shop.jit import array_tuple, compiled, entry_point, inlined, kernel
from worker.solver.shop.serial_schedule import BeyondHorizon, sorted_and_scored

# So many of the most urgent jobs are looked at for one that needs less set-up, and so many for any whose needs are met.
_LOOK_AHEAD = 31
_FURTHEST_LOOK = 511

# An event's item is its kind times this, plus a number. Among events at one time, the kinds come in this order.
_KIND = 1 << 32
_ARRIVAL = 0  # of a job that has become ready
_CALL = 1  # A machine is to look for work.
_RETRY = 2  # A machine whose jobs all lacked some need is to look again, unless it has been called since.

# What a rule says of a job on one of its machines.
PREFERENCE = record_type(
    priority=np.float64,  # The least goes first. Infinite if the job is not to wait for this machine.
    crew_priority=np.float64,  # the same, among the machines that wait for people
    setup_weight=np.float64,  # Each unit of set-up that the job would save takes this much off its priority.
    resource=np.int64,
)


@array_tuple
class Rule(NamedTuple):
    """How to choose among the jobs that wait."""

    preferences: Records  # by option
    rechooses: bool  # whether a job whose turn has come takes the machine on which it ends first
    start_understaffed: bool  # whether a job starts with fewer people than it should have, rather than wait
    reserve: float  # A job takes the people who are free beyond this many, if it can use them.


@array_tuple
class State(NamedTuple):
    """The queues and events of a shop while it is dispatched.

    Idle machines are those that have work to start, but may lack the crew.
    """

    entries: Records  # of all the heaps
    queues: Records  # for each machine a heap of ready jobs' options; then the events; then the machines that are idle
    owners: Indexes  # by option: its job
    lacking: Indexes  # by job: how many predecessors and pins ahead of it are not placed yet
    next_pinned: Indexes  # by job
    is_called: Flags  # by machine: whether it has an event, or is among the idle
    retry_at: Floats  # by machine: the time of its next retry, or infinity


def first_state(shop: Shop) -> State:
    """The state before anything is placed."""
    jobs = shop.jobs
    count = len(shop.machines)
    most_events = 2 * (len(jobs) + count) + len(shop.options)  # Each start and each arrival can leave a retry behind.
    sizes = np.append(np.bincount(shop.options["machine"], minlength=count), [most_events, count])
    queues = np.zeros(len(sizes), heaps.HEAP)
    queues["base"] = np.cumsum(sizes) - sizes
    has_pin_ahead = jobs["pinned_before"] != NONE
    next_pinned = np.full(len(jobs), NONE, np.int32)
    next_pinned[jobs["pinned_before"][has_pin_ahead]] = np.flatnonzero(has_pin_ahead)
    return State(
        entries=np.zeros(sizes.sum() + 1, heaps.ENTRY),
        queues=queues,
        owners=owners_of_options(shop),
        lacking=jobs["end_predecessor"] - jobs["first_predecessor"] + has_pin_ahead,
        next_pinned=next_pinned,
        is_called=np.zeros(len(shop.machines), np.bool_),
        retry_at=np.full(count, np.inf),
    )


def dispatched(shop: Shop, rule: Rule) -> Plan:
    """The plan that a rule gives, sorted and scored. Raises `BeyondHorizon`."""
    plan = unplaced_plan(shop, shop.listed, ANY, shop.jobs["least"])
    failed = compiled(dispatch)(shop, plan, rule, first_state(shop))
    if failed != NONE:
        raise BeyondHorizon(failed)
    return sorted_and_scored(shop, plan)


@entry_point
def dispatch(shop: Shop, plan: Plan, rule: Rule, state: State) -> int:
    """Make all the choices of an unplaced plan, and place it. Returns what `serial_schedule.place` does."""
    count = len(shop.jobs)
    events = state.queues[len(shop.machines)]
    idle = state.queues[len(shop.machines) + 1]
    serial_schedule.clear(shop, plan)
    for job in range(count):
        plan.slots[job].position = count
        if state.lacking[job] == 0 and not shop.jobs[job].is_running:
            heaps.push(state.entries, events, shop.jobs[job].release, job)

    position = 0
    now = 0.0
    while position < count:
        job = NONE
        plan.totals[0].work += 6
        if position < shop.running_count:
            job = _take(shop, plan, rule, state, shop.jobs[shop.listed[position]].first_option)
        elif events.size and state.entries[events.base].key <= now:
            job = _handle_event(shop, plan, rule, state, now)
        else:
            next_event = state.entries[events.base].key if events.size else np.inf
            if idle.size:
                job, now = _start_most_urgent(shop, plan, rule, state, now, next_event)
            else:
                now = next_event
        if job != NONE:
            plan.sequence[position] = job
            plan.slots[job].position = position
            if serial_schedule.place(shop, plan, position, position + 1) != NONE:
                return job
            _release_followers(shop, plan, state, job, now)
            position += 1
    return NONE


@kernel
def _handle_event(shop: Shop, plan: Plan, rule: Rule, state: State, now: float) -> int:
    """Take the next event. Returns a job that is to start for it, or NONE."""
    events = state.queues[len(shop.machines)]
    time = state.entries[events.base].key
    kind, number = divmod(heaps.remove(state.entries, events, 0), _KIND)
    if kind == _ARRIVAL:
        return _arrive(shop, plan, rule, state, number, now)
    if kind == _CALL:
        _look_for_work(shop, plan, rule, state, number, now)
    elif state.retry_at[number] == time:
        state.retry_at[number] = np.inf
        _call(shop, state, number, now)
    return NONE


@kernel
def _take(shop: Shop, plan: Plan, rule: Rule, state: State, option: int) -> int:
    """Make the choices for an option's job, and return the job."""
    job = state.owners[option]
    plan.slots[job].option = ANY if rule.rechooses or shop.jobs[job].is_instant else option
    plan.slots[job].resource = rule.preferences[option].resource
    return job


@kernel
def _arrive(shop: Shop, plan: Plan, rule: Rule, state: State, job: int, now: float) -> int:
    """Queue a job at the machines that may take it. Returns the job if it need not wait for its turn."""
    facts = shop.jobs[job]
    if facts.is_pinned:
        return _take(shop, plan, rule, state, facts.first_option)
    for option in range(facts.first_option, facts.end_option):
        machine = shop.options[option].machine
        if rule.preferences[option].priority == np.inf:
            continue
        if facts.is_instant and _has_placed_its_pins(shop, plan, machine):
            return _take(shop, plan, rule, state, option)
        heaps.push(state.entries, state.queues[machine], rule.preferences[option].priority, option)
        _call(shop, state, machine, now)
        plan.totals[0].work += 3
    return NONE


@kernel
def _look_for_work(shop: Shop, plan: Plan, rule: Rule, state: State, machine: int, now: float) -> None:
    """A machine that could start a job joins the idle. One that needs no people has no reason to wait there."""
    place = _next_in_queue(shop, plan, rule, state, machine, now)
    if place != NONE:
        priority = rule.preferences[state.entries[state.queues[machine].base + place].item].crew_priority
        if shop.pools[CREW].count and not shop.machines[machine].takes_crew:
            priority = -np.inf
        state.is_called[machine] = True
        heaps.push(state.entries, state.queues[len(shop.machines) + 1], priority, machine)


@kernel
def _start_most_urgent(
    shop: Shop, plan: Plan, rule: Rule, state: State, now: float, next_event: float
) -> tuple[int, float]:
    """Returns the job that the most urgent idle machine takes, or NONE; and the time, which goes on if people lack."""
    idle = state.queues[len(shop.machines) + 1]
    key = state.entries[idle.base].key
    machine = heaps.remove(state.entries, idle, 0)
    place = _next_in_queue(shop, plan, rule, state, machine, now)
    if place == NONE:
        return NONE, now
    queue = state.queues[machine]
    option = state.entries[queue.base + place].item
    people = rule.preferences[option].resource
    if shop.machines[machine].takes_crew and not shop.jobs[state.owners[option]].is_instant:
        free, until = pools.free_at(plan, CREW, now)
        if rule.start_understaffed:
            people = max(min(people, free), shop.jobs[state.owners[option]].least)
        if people > free:
            state.is_called[machine] = True
            heaps.push(state.entries, idle, key, machine)
            return NONE, min(until, next_event)
        people = int(min(max(people, free - rule.reserve), shop.options[option].most))
    heaps.remove(state.entries, queue, place)
    _call(shop, state, machine, now)
    job = _take(shop, plan, rule, state, option)
    plan.slots[job].resource = people
    return job, now


@kernel
def _next_in_queue(shop: Shop, plan: Plan, rule: Rule, state: State, machine: int, now: float) -> int:
    """The place in its queue of the job that a machine would take now. If it is busy or closed, it is called later."""
    state.is_called[machine] = False
    queue = state.queues[machine]
    while queue.size and _is_placed(plan, state.owners[state.entries[queue.base].item]):
        heaps.remove(state.entries, queue, 0)
    if not queue.size or not _has_placed_its_pins(shop, plan, machine):
        return NONE
    station, free_at = _first_free_station(plan, shop.machines[machine])
    free_at = max(now, free_at)
    free_at = max(free_at, shop.periods[period_at(shop.periods, shop.machines[machine], free_at)].opens)
    if free_at > now:
        _call(shop, state, machine, free_at)
        return NONE

    family = rules.family_before(shop, station, plan.last_on_station[station])
    return _best_in_queue(shop, plan, rule, state, machine, family, now)


@kernel
def _best_in_queue(shop: Shop, plan: Plan, rule: Rule, state: State, machine: int, family: int, now: float) -> int:
    """The place of the most urgent job whose needs are met, allowing for its set-up after a family.

    If there is none, the machine tries again when one of the pools that lack changes.
    """
    queue = state.queues[machine]
    best_place = NONE
    best_priority = retry_at = np.inf
    for place in range(min(queue.size, _FURTHEST_LOOK)):
        if best_place != NONE and (place >= _LOOK_AHEAD or (best_place == 0 and family == NONE)):
            break
        entry = state.entries[queue.base + place]
        job = state.owners[entry.item]
        plan.totals[0].work += place & 1  # half a unit
        if _is_placed(plan, job):
            continue
        saved = shop.options[entry.item].usual_setup - rules.setup_time(shop, job, entry.item, family)
        priority = entry.key - (rule.preferences[entry.item].setup_weight * saved if family != NONE else 0.0)
        if best_place == NONE or priority < best_priority:
            lacks_until = _lacks_until(shop, plan, job, now)
            if lacks_until > now:
                retry_at = min(retry_at, lacks_until)
            else:
                best_place = place
                best_priority = priority
    if best_place == NONE and retry_at < state.retry_at[machine]:
        state.retry_at[machine] = retry_at
        heaps.push(state.entries, state.queues[len(shop.machines)], retry_at, _RETRY * _KIND + machine)
    return best_place


@inlined
def _lacks_until(shop: Shop, plan: Plan, job: int, now: float) -> float:
    """Now, if a job's needs are met; and otherwise a later time before which they are not."""
    for need in range(shop.jobs[job].first_need, shop.jobs[job].end_need):
        plan.totals[0].work += 1
        free, until = pools.free_at(plan, shop.demands[need].pool, now)
        if free < shop.demands[need].amount:
            return until
    return now


@kernel
def _release_followers(shop: Shop, plan: Plan, state: State, job: int, now: float) -> None:
    facts = shop.jobs[job]
    plan.totals[0].work += 2 * rules.link_work(facts)
    for link in range(facts.first_follower, facts.end_follower):
        _release(shop, plan, state, shop.followers[link], now)
    if state.next_pinned[job] != NONE:
        _release(shop, plan, state, state.next_pinned[job], now)
    elif facts.is_pinned:
        _call(shop, state, shop.options[facts.first_option].machine, now)


@kernel
def _release(shop: Shop, plan: Plan, state: State, job: int, now: float) -> None:
    state.lacking[job] -= 1
    if state.lacking[job] == 0:
        ready = max(now, rules.ready_at(shop, plan, job)[0])
        heaps.push(state.entries, state.queues[len(shop.machines)], ready, job)


@kernel
def _call(shop: Shop, state: State, machine: int, time: float) -> None:
    """Have a machine look for work at this time, unless it is busy or closed until a call that it has already."""
    if not state.is_called[machine]:
        state.is_called[machine] = True
        heaps.push(state.entries, state.queues[len(shop.machines)], time, _CALL * _KIND + machine)


@kernel
def _first_free_station(plan: Plan, machine: Record) -> tuple[int, float]:
    first = machine.first_station
    first_free_at = np.inf
    for station in range(machine.first_station, machine.end_station):
        last = plan.last_on_station[station]
        free_at = 0.0 if last == NONE else plan.slots[last].end
        if free_at < first_free_at:
            first = station
            first_free_at = free_at
    return first, first_free_at


@kernel
def _has_placed_its_pins(shop: Shop, plan: Plan, machine: int) -> bool:
    pinned = shop.machines[machine].last_pinned
    return pinned == NONE or _is_placed(plan, pinned)


@kernel
def _is_placed(plan: Plan, job: int) -> bool:
    return plan.slots[job].position < len(plan.sequence)
