"""Rounds of annealing. Each has a pass for every figure that is open, and is longer than the one before."""

from itertools import count

from worker.solver.shop.annealing.metropolis import anneal
from worker.solver.shop.annealing.passes import Pass, Passes
from worker.solver.shop.data import Plan
from worker.solver.shop.incumbent import SMALL_SHOP, Incumbent
from worker.solver.shop.jit import compiled
from worker.solver.shop.local_search.incremental import trials_on
from worker.solver.shop.objective import Figure
from worker.solver.shop.stopping import MOST_WORK_AT_ONCE, Reason

# The first round has about so many trials for each job.
_FIRST_TRIALS_PER_JOB = 40
_GROWTH_IF_SMALL = 1.5
_GROWTH = 4.0
_LEAST_COOLING_STEPS = 8
# In one pass, the penalties can grow to this many times what they were.
_MOST_STRICTNESS = 300.0


def run(incumbent: Incumbent, passes: Passes, first_from: Plan | None) -> Reason:
    """Improve the incumbent until the search is to end, and return why it is.

    The first pass starts from `first_from`, if that is given, and all others from the best plan.
    """
    stop = incumbent.stop
    job_count = len(incumbent.shop.jobs)
    length = float(_FIRST_TRIALS_PER_JOB * job_count * (2 * job_count + 40))
    growth = _GROWTH_IF_SMALL if job_count <= SMALL_SHOP else _GROWTH
    for round_number in count():
        shares = passes.shares(incumbent.open_figures())
        total_share = sum(shares.values())
        is_last = length * (1 + growth) * total_share > stop.work_left
        if is_last:
            length = float(stop.work_left) / (total_share or 1)
        of_round = passes.of_round(shares, is_first=round_number == 0, is_last=is_last)
        for place, this_pass in enumerate(of_round):
            if incumbent.may_go_on() and this_pass.figure in incumbent.open_figures():
                shares_left = sum(each.share for each in of_round[place:])
                work = min(length, stop.work_left / shares_left) * this_pass.share
                _cool(incumbent, passes, first_from or incumbent.best, this_pass, round_number, work)
                first_from = None
        if not incumbent.open_figures():
            return "proof"
        if not incumbent.may_go_on():
            return "time_limit"
        if stop.has_lost_patience(job_count):
            return "no_gain"
        length *= growth
    raise AssertionError


def _cool(incumbent: Incumbent, passes: Passes, plan: Plan, this_pass: Pass, round_number: int, work: float) -> None:
    """One pass. The penalties grow while the plan breaks a promise, or is worse than the best in what they hold."""
    shop, stop, best = incumbent.shop, incumbent.stop, incumbent.best
    trials = trials_on(shop, plan, incumbent.next_seed())
    steps = max(_LEAST_COOLING_STEPS, int(work // MOST_WORK_AT_ONCE))
    strictness = late_strictness = 1.0
    for step in range(steps):
        energy, mix, temperature = passes.steering(this_pass, best, round_number, step / (steps - 1))
        energy = energy._replace(excess=strictness * energy.excess, overrun=strictness * energy.overrun)
        if this_pass.figure != Figure.LATE_WEIGHT:
            energy = energy._replace(late_weight=late_strictness * energy.late_weight)
        if compiled(anneal)(shop, trials, best, energy, mix, temperature, int(work / steps) + 1):
            stop.note_gain()
        stop.charge(trials.trial)
        if not incumbent.may_go_on() or this_pass.figure not in incumbent.open_figures():
            break
        current = trials.current.totals[0]
        is_over_target = energy.excess and current.max_cost > max(best.totals[0].max_cost, energy.target)
        strictness = _adapted(strictness, bool(current.overrun or is_over_target), steps)
        late_strictness = _adapted(late_strictness, current.late_weight > best.totals[0].late_weight, steps)


def _adapted(strictness: float, is_broken: bool, steps: int) -> float:
    factor: float = _MOST_STRICTNESS ** (1 / steps)
    return strictness * factor if is_broken else max(strictness / factor, 1.0)
