"""Rounds of annealing. Each has a pass for every figure that is open, and is longer than the one before."""

from itertools import count

from worker.solver.shop.annealing.metropolis import anneal
from worker.solver.shop.annealing.passes import Pass, Passes
from worker.solver.shop.data import Plan
from worker.solver.shop.incumbent import SMALL_SHOP, Incumbent, Proposal
from worker.solver.shop.jit import compiled
from worker.solver.shop.local_search.incremental import trials_on
from worker.solver.shop.objective import Figure
from worker.solver.shop.stopping import MOST_WORK_AT_ONCE, Reason

# The first round has about so many trials for each job. One that is cut shorter is not thorough.
_FIRST_TRIALS_PER_JOB = 40
_GROWTH_IF_SMALL = 1.5
_GROWTH = 4.0
# A restart gets this share of an epoch's annealing, if that is so many first rounds.
_RESTART_SHARE = 0.5
_LEAST_RESTART = 2.0
_LEAST_COOLING_STEPS = 8
# In one pass, the penalties can grow to this many times what they were.
_MOST_STRICTNESS = 300.0


class Rounds:
    """This stage, through all the epochs of one search."""

    def __init__(self, incumbent: Incumbent, passes: Passes) -> None:
        self._incumbent = incumbent
        self._passes = passes
        job_count = len(incumbent.shop.jobs)
        self._length = self._first_length = float(_FIRST_TRIALS_PER_JOB * job_count * (2 * job_count + 40))
        self._growth = _GROWTH_IF_SMALL if job_count <= SMALL_SHOP else _GROWTH
        self._round_numbers = count()

    def run(self, proposal: Proposal | None) -> Reason:
        """Improve the incumbent until the epoch is to end, and return why it is.

        A proposal that is ahead is where the first pass starts. Any other gets a round of its own, if there is time for
        a thorough one, since annealing seldom undoes the choice of which large orders go first.
        """
        incumbent = self._incumbent
        first_from = proposal.plan if proposal and proposal.is_ahead else None
        restart_work = _RESTART_SHARE * incumbent.stop.work_left
        if proposal and not proposal.is_ahead and restart_work >= _LEAST_RESTART * self._first_length:
            with incumbent.restarted_from(proposal.plan):
                if incumbent.open_figures():
                    self._run_round(None, restart_work)
        while incumbent.open_figures():
            if not incumbent.may_go_on():
                return "time_limit"
            self._run_round(first_from, incumbent.stop.work_left)
            first_from = None
            has_lost_patience = incumbent.stop.has_lost_patience(len(incumbent.shop.jobs))
            if has_lost_patience and incumbent.open_figures() and incumbent.may_go_on():
                return "no_gain"
        return "proof"

    def _run_round(self, first_from: Plan | None, work_left: float) -> None:
        """A round that leaves no room for a longer one takes all the work that is left for it."""
        incumbent, passes, stop = self._incumbent, self._passes, self._incumbent.stop
        round_number = next(self._round_numbers)
        shares = passes.shares(incumbent.open_figures())
        total_share = sum(shares.values())
        is_last = self._length * (1 + self._growth) * total_share > work_left
        length = work_left / total_share if is_last else self._length
        self._length = max(self._length, length * self._growth)
        of_round = passes.of_round(shares, is_thorough=length >= self._first_length)
        length *= total_share / sum(each.share for each in of_round)
        for place, this_pass in enumerate(of_round):
            if incumbent.may_go_on() and this_pass.figure in incumbent.open_figures():
                shares_left = sum(each.share for each in of_round[place:])
                work = min(length, stop.work_left / shares_left) * this_pass.share
                _cool(incumbent, passes, first_from or incumbent.best, this_pass, round_number, work)
                first_from = None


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
