"""Each move alone: what it does to a trial, and that evaluating it incrementally equals placing the whole plan anew.

The kernels run as plain Python here, so that a failure has a traceback.
"""

import math
import random
from collections import Counter

import numpy as np
import pytest

from tests.worker.solver.shop.support import is_as_placed_anew, placed_anew, shop_of
from worker.solver.shop import objective
from worker.solver.shop.annealing import metropolis, neighbourhood, sensitivity
from worker.solver.shop.annealing.energy import Energy
from worker.solver.shop.data import ANY, NONE, STATION
from worker.solver.shop.first_plans.priority_rules import first_plan
from worker.solver.shop.local_search import incremental, moves

pytestmark = pytest.mark.usefixtures("compiled_search")

ENERGY = Energy(total_cost=1.0)
TRIALS = 12


def any_job(shop, rng, where=True):
    """One that is free to move."""
    is_free = ~(shop.jobs["is_running"] | shop.jobs["is_pinned"] | shop.jobs["is_instant"])
    return rng.choice(np.flatnonzero(is_free & where).tolist())


def held_up(shop, trials, rng):
    """A job, and the one that it waited for on its station or for a pool."""
    slots = trials.current.slots
    job = any_job(shop, rng, (slots["cause"] >= STATION) & (slots["blocker"] != NONE))
    return job, slots[job].blocker


def station_orders(plan, without):
    others = plan.sequence[plan.sequence != without]
    return others[np.argsort(plan.slots["station"][others], kind="stable")].tolist()


def positions_of_order(shop, plan, order):
    return plan.slots["position"][shop.jobs["order"] == order]


def shift(shop, trials, rng, move, distance):
    """Whatever is taken along, the job passes the one at its target, or takes that along too."""
    job = any_job(shop, rng)
    origin = trials.current.slots[job].position
    keeps_stations = rng.random() < 0.5
    move(shop, trials, job, origin + distance, keeps_stations)
    assert 0 <= (trials.trial.slots[job].position - origin) / distance <= 1
    if keeps_stations:
        assert station_orders(trials.trial, without=job) == station_orders(trials.current, without=job)


def pull(shop, trials, rng):
    shift(shop, trials, rng, moves.pull, -rng.randint(1, 20))


def push(shop, trials, rng):
    shift(shop, trials, rng, moves.push, rng.randint(1, 20))


def assign(shop, trials, rng):
    job = any_job(shop, rng, shop.jobs["end_option"] - shop.jobs["first_option"] > 1)
    option = rng.randrange(shop.jobs[job].first_option, shop.jobs[job].end_option)
    station = rng.choice([ANY, shop.machines[shop.options[option].machine].first_station])
    moves.assign(shop, trials, job, option, station)
    assert (trials.trial.slots[job].option, trials.trial.slots[job].station) == (option, station)


def set_resource(shop, trials, rng):
    job = any_job(shop, rng, shop.options["most"][trials.current.slots["option"]] > shop.jobs["least"])
    slot = trials.trial.slots[job]
    least, most = shop.jobs[job].least, shop.options[slot.option].most
    wanted, nearest = (most + 5, most) if slot.resource == least else (0, least)
    moves.set_resource(shop, trials, job, wanted)
    assert slot.resource == nearest


def advance_order(shop, trials, rng):
    order = shop.jobs[any_job(shop, rng)].order
    moves.advance_order(shop, trials, order, rng.uniform(5, 50), rng.random() < 0.5)
    assert positions_of_order(shop, trials.trial, order).sum() <= positions_of_order(shop, trials.current, order).sum()


def delay_order(shop, trials, rng):
    order = shop.jobs[any_job(shop, rng)].order
    moves.delay_order(shop, trials, order, 0.0, rng.uniform(5, 50))
    assert positions_of_order(shop, trials.trial, order).sum() >= positions_of_order(shop, trials.current, order).sum()


def overtake(shop, trials, rng):
    neighbourhood._overtake(shop, trials, *held_up(shop, trials, rng))


def move_an_order(shop, trials, rng):
    neighbourhood._move_an_order(shop, trials, *held_up(shop, trials, rng))


def change_station(shop, trials, rng):
    job = any_job(shop, rng, shop.jobs["end_option"] - shop.jobs["first_option"] > 1)
    has_changed = neighbourhood._change_station(shop, trials, job)
    assert has_changed == (trials.trial.slots[job].station != trials.current.slots[job].station)


def change_resource(shop, trials, rng):
    job = any_job(shop, rng, shop.options["most"][trials.current.slots["option"]] > shop.jobs["least"])
    resource = trials.current.slots[job].resource
    is_more = resource == shop.jobs[job].least
    assert neighbourhood._change_resource(shop, trials, job, is_more)
    assert np.sign(trials.trial.slots[job].resource - resource) == (1 if is_more else -1)


def join_family(shop, trials, rng):
    job = any_job(shop, rng, shop.jobs["family"] != NONE)
    if neighbourhood._join_family(shop, trials, job):
        is_there = trials.trial.slots["station"] == trials.trial.slots[job].station
        assert np.count_nonzero(is_there & (shop.jobs["family"] == shop.jobs[job].family)) > 1


MOVES = [
    pull,
    push,
    assign,
    set_resource,
    advance_order,
    delay_order,
    overtake,
    move_an_order,
    change_station,
    change_resource,
    join_family,
]


def assert_is_a_sequence(shop, trials):
    """It has each job once and after its predecessors, and differs from the current one only where that is noted."""
    trial, state = trials.trial, trials.state[0]
    positions = trial.slots["position"]
    np.testing.assert_array_equal(positions[trial.sequence], np.arange(len(positions)))
    waiting = np.arange(len(positions)).repeat(shop.jobs["end_predecessor"] - shop.jobs["first_predecessor"])
    assert (positions[shop.predecessors] < positions[waiting]).all()
    edited = positions[trial.slots != trials.current.slots]
    assert ((state.first_edit <= edited) & (edited < state.end_edit)).all()


@pytest.mark.parametrize("without", [[], ["crew", "needs", "calendar"]], ids=["every rule", "machines alone"])
@pytest.mark.parametrize("move", MOVES, ids=lambda move: move.__name__)
@np.errstate(over="ignore")  # Random numbers come from products that wrap around.
def test_a_move_that_is_evaluated_incrementally_gives_what_placing_the_whole_plan_does(move, without):
    shop = shop_of(100, 0, without)
    trials = incremental.trials_on(shop, first_plan(shop))
    rng = random.Random(move.__name__)
    outcomes = Counter()
    for _ in range(TRIALS):
        sensitivity.measure(shop, trials, ENERGY)
        before = trials.current.slots.copy()
        move(shop, trials, rng)
        assert_is_a_sequence(shop, trials)
        anew = placed_anew(shop, trials.trial)
        if metropolis._place_unless_hopeless(shop, trials, ENERGY, allowed=math.inf):
            objective.score(shop, trials.trial, 0.0, 0.0)
            incremental.keep(shop, trials)
            outcomes["exact" if is_as_placed_anew(shop, trials.current, anew) else "left room"] += 1
        else:
            assert anew is None or (anew.slots["end"] == before["end"]).all()
            incremental.undo(trials)
            outcomes["refused"] += 1
        np.testing.assert_array_equal(trials.trial.slots, trials.current.slots)
    assert outcomes["exact"] >= TRIALS / 3, outcomes
