"""The order in which a plan is post-processed, and how much work that may take."""

from collections import deque

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import objective, rules
from worker.solver.shop.data import ANY, Indexes, Plan, Shop
from worker.solver.shop.jit import compiled
from worker.solver.shop.local_search.incremental import Trials, trials_on
from worker.solver.shop.objective import Figure
from worker.solver.shop.postprocessing import gaps, ties
from worker.solver.shop.serial_schedule import placed, sort_sequence
from worker.solver.shop.stopping import Stop

# So many jobs are tried in gaps between two looks at whether to stop.
_JOBS_AT_ONCE = 2_000
# Each pass moves jobs earlier, so they come to an end. Few plans need a tenth as many.
_MOST_PASSES = 200


def postprocessed(shop: Shop, plan: Plan, stop: Stop, start: Plan | None) -> Plan:
    """A plan that is no worse, with its ties settled in favour of the plan `start`, or else of the list."""
    trials = trials_on(shop, placed(shop, plan))  # With pools, a trial that settles can leave room unused.
    fill_gaps(shop, trials, stop)
    trim_resources(shop, trials, stop, share=0.6)
    if start:
        _follow(shop, trials, stop, start.sequence, start.slots["option"].copy(), share=0.4)
    else:
        _follow(shop, trials, stop, shop.listed, shop.jobs["first_option"], share=0.4)
        _rechoose_stations(shop, trials)
    fill_gaps(shop, trials, stop)
    return trials.current


def trim_resources(shop: Shop, trials: Trials, stop: Stop, share: float) -> None:
    """Take resource from all jobs with slack at once. Where the pools do not allow that, try by halves."""
    has_allowance = stop.allowance(share)
    station_by = np.zeros(len(shop.families_at_start))
    ranges = deque([(0, len(shop.jobs))])
    while ranges and trials.current.totals[0].resource > shop.jobs["least"].sum():
        first, end = ranges.popleft()
        compiled(ties.trim_resources)(shop, trials, first, end, _done_by(shop, trials.current), station_by)
        is_edited = trials.state[0].first_edit < len(shop.jobs)
        if not compiled(ties.keep_if_no_worse)(shop, trials) and is_edited and end - first > 1:
            middle = (first + end) // 2
            ranges += [(middle, end), (first, middle)]
        stop.charge(trials.trial)
        if stop.is_cut_short(trials.current) or not has_allowance():
            return


def fill_gaps(shop: Shop, trials: Trials, stop: Stop) -> None:
    """Move jobs into gaps until none can be."""
    count = len(shop.jobs)
    room = np.zeros(count + len(shop.families_at_start), gaps.GAP)
    following = np.zeros(len(room), np.int32)
    for _ in range(_MOST_PASSES):
        _restore_pools_and_stations(trials)
        listed = room[: compiled(gaps.list_gaps)(shop, trials.trial, room, following)]
        machines = shop.machines["end_station"].searchsorted(listed["station"], side="right")
        begins = np.where(listed["previous"] < 0, -1, trials.trial.slots["start"][listed["previous"]])
        by_machine = listed[np.lexsort([begins, machines])]
        gap_starts = np.append(0, np.cumsum(np.bincount(machines, minlength=len(shop.machines)))).astype(np.int32)
        for first in range(0, count, _JOBS_AT_ONCE):
            compiled(gaps.fill_gaps)(
                shop, trials, first, min(first + _JOBS_AT_ONCE, count), by_machine, gap_starts, following
            )
            stop.is_cut_short(trials.current)
        sort_sequence(shop, trials.trial)
        is_kept = compiled(ties.keep_if_no_worse)(shop, trials)
        stop.charge(trials.trial)
        if not is_kept or stop.cut_short_by == "interrupt":
            return


def _restore_pools_and_stations(trials: Trials) -> None:
    """Undoing a trial leaves these as they are, since placing works them out anew. Filling gaps reads them."""
    trials.trial.steps[:] = trials.current.steps
    trials.trial.profiles["end_step"] = trials.current.profiles["end_step"]
    trials.trial.profiles["first_changed"] = trials.current.profiles["first_step"]
    trials.trial.last_on_station[:] = trials.current.last_on_station


def _follow(shop: Shop, trials: Trials, stop: Stop, listed: Indexes, options: Indexes, share: float) -> None:
    has_allowance = stop.allowance(share)
    listed_at = np.argsort(listed).astype(np.int32)
    has_moved = True
    while has_moved:
        has_moved = False
        slots = trials.current.slots
        is_ahead = (slots["previous"] >= 0) & (listed_at[slots["previous"]] > listed_at)
        is_astray = is_ahead | (slots["option"] != options)
        for job in listed[is_astray[listed]].tolist():
            has_moved |= compiled(ties.follow_the_list)(shop, trials, job, int(options[job]), listed_at)
            stop.charge(trials.trial)
            if stop.is_cut_short(trials.current) or not has_allowance():
                return


def _rechoose_stations(shop: Shop, trials: Trials) -> None:
    """Where it makes no difference, let no job stay on a station that it came to by chance."""
    trials.trial.slots["station"] = ANY
    trials.state[0].first_edit = 0
    compiled(ties.keep_if_no_worse)(shop, trials)


def _done_by(shop: Shop, plan: Plan) -> Floats:
    """How late each job may be done: within a cost limit as late as that allows, and otherwise as its order is now."""
    jobs = shop.jobs
    allowed: Floats | float = shop.objective.cost_limit
    if not objective.is_saving_resource(shop, plan.totals[0]):
        allowed = objective.order_costs(shop, plan.slots["end"])[jobs["order"]]
    done_by: Floats = np.minimum(jobs["deadline"] + allowed / jobs["weight"], jobs["latest_end"])
    if objective.first_figure(shop) == Figure.BALANCED_COST:
        done_by = np.minimum(done_by, np.maximum(jobs["target"], rules.done_at(jobs, plan.slots["end"])))
    return done_by
