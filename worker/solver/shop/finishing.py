"""The order in which `tidying` is applied to a plan, and how much work it may take."""

from collections import deque

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import compiled, first_plans, scoring
from worker.solver.shop.data import ANY, Indexes, Plan, Shop
from worker.solver.shop.first_plans import sort_sequence
from worker.solver.shop.stopping import Stop
from worker.solver.shop.tidying import GAP
from worker.solver.shop.trials import Trials, trials_on

# So many jobs are tried in gaps between two looks at whether to stop.
_JOBS_AT_ONCE = 2_000
# Each pass moves jobs earlier, so they come to an end. Few plans need a tenth as many.
_MOST_PASSES = 200


def finish(shop: Shop, plan: Plan, stop: Stop, start: Plan | None) -> Plan:
    """A plan that is no worse, with its ties settled in favour of the plan `start`, or else of the list."""
    trials = trials_on(shop, first_plans.placed(shop, plan))  # With a crew, a trial that settles can leave room unused.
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
    """Take resource from all jobs with slack at once. Where the crew does not allow that, try by halves."""
    has_allowance = stop.allowance(share)
    station_by = np.zeros(len(shop.families_at_start))
    ranges = deque([(0, len(shop.jobs))])
    while ranges and trials.current.totals[0].resource > shop.jobs["least"].sum():
        first, end = ranges.popleft()
        compiled.trim_resources(shop, trials, first, end, _done_by(shop, trials.current), station_by)
        is_edited = trials.state[0].first_edit < len(shop.jobs)
        if not compiled.keep_if_no_worse(shop, trials) and is_edited and end - first > 1:
            middle = (first + end) // 2
            ranges += [(middle, end), (first, middle)]
        stop.charge(trials.trial)
        if stop.is_cut_short(trials.current) or not has_allowance():
            return


def fill_gaps(shop: Shop, trials: Trials, stop: Stop) -> None:
    """Move jobs into gaps until none can be."""
    count = len(shop.jobs)
    gaps = np.zeros(count + len(shop.families_at_start), GAP)
    following = np.zeros(len(gaps), np.int32)
    for _ in range(_MOST_PASSES):
        _restore_crew_and_stations(trials)
        listed = gaps[: compiled.list_gaps(shop, trials.trial, gaps, following)]
        machines = shop.machines["end_station"].searchsorted(listed["station"], side="right")
        begins = np.where(listed["previous"] < 0, -1, trials.trial.slots["start"][listed["previous"]])
        by_machine = listed[np.lexsort([begins, machines])]
        gap_starts = np.append(0, np.cumsum(np.bincount(machines, minlength=len(shop.machines)))).astype(np.int32)
        for first in range(0, count, _JOBS_AT_ONCE):
            compiled.fill_gaps(
                shop, trials, first, min(first + _JOBS_AT_ONCE, count), by_machine, gap_starts, following
            )
            stop.is_cut_short(trials.current)
        sort_sequence(shop, trials.trial)
        is_kept = compiled.keep_if_no_worse(shop, trials)
        stop.charge(trials.trial)
        if not is_kept or stop.cut_short_by == "interrupt":
            return


def _restore_crew_and_stations(trials: Trials) -> None:
    """Undoing a trial leaves these as they are, since placing works them out anew. Filling gaps reads them."""
    trials.trial.crew_steps[:] = trials.current.crew_steps
    trials.trial.last_on_station[:] = trials.current.last_on_station
    trials.trial.totals[0].same_steps = 0
    trials.trial.totals[0].step_count = trials.current.totals[0].step_count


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
            has_moved |= compiled.follow_the_list(shop, trials, job, int(options[job]), listed_at)
            stop.charge(trials.trial)
            if stop.is_cut_short(trials.current) or not has_allowance():
                return


def _rechoose_stations(shop: Shop, trials: Trials) -> None:
    """Where it makes no difference, let no job stay on a station that it came to by chance."""
    trials.trial.slots["station"] = ANY
    trials.state[0].first_edit = 0
    compiled.keep_if_no_worse(shop, trials)


def _done_by(shop: Shop, plan: Plan) -> Floats:
    """How late each job may be done: within a cost limit as late as that allows, and otherwise as its order is now."""
    jobs = shop.jobs
    allowed: Floats | float = shop.cost_limit
    if not scoring.keeps_cost_limit(shop, plan.totals[0]):
        allowed = scoring.order_costs(shop, plan)[jobs["order"]]
    done_by: Floats = np.minimum(jobs["deadline"] + allowed / jobs["weight"], jobs["latest_end"])
    return done_by
