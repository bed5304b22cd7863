"""Each short cut of the search, against placing the whole plan anew."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx

from tests.worker.solver.shop.support import is_as_placed_anew, placed_anew, shop_of
from worker.solver.shop import objective
from worker.solver.shop.annealing import neighbourhood, sensitivity
from worker.solver.shop.annealing.energy import Energy, energy_of
from worker.solver.shop.annealing.metropolis import anneal
from worker.solver.shop.annealing.neighbourhood import Mix
from worker.solver.shop.annealing.passes import Pass, Passes
from worker.solver.shop.first_plans.priority_rules import first_plan
from worker.solver.shop.incumbent import Incumbent
from worker.solver.shop.jit import compiled
from worker.solver.shop.local_search import incremental
from worker.solver.shop.objective import Figure
from worker.solver.shop.stopping import Stop
from worker.solver.shop.tabu import steps
from worker.solver.shop.tabu.path_relinking import PathRelinking

pytestmark = pytest.mark.usefixtures("compiled_search")


@pytest.mark.parametrize(
    "without", [["crew", "needs"], ["crew", "needs", "calendar"], ["needs"], ["calendar"], ["crew"], []], ids=str
)
@pytest.mark.parametrize("seed", range(2))
def test_placing_only_what_a_move_changes_gives_what_placing_the_whole_plan_does(seed, without):
    shop = shop_of(200, seed, without)
    best = first_plan(shop)
    passes = Passes(Incumbent(shop, best, {Figure.MAX_COST: 0.0}, Stop(1)), best)
    steering = passes.steering(Pass(Figure.TOTAL_COST, share=1.0), best, round_number=0, progress=0.0)
    tried = incremental.trials_on(shop, best, seed)
    sequences = set()
    exact = Counter()
    for _ in range(300):
        compiled(anneal)(shop, tried, best, steering.energy, steering.mix, 10 * steering.temperature, 3000)
        for plan in (tried.current, best):
            assert plan.totals[0].total_cost == approx(objective.order_costs(shop, plan.slots["end"]).sum())
            exact[is_as_placed_anew(shop, plan, placed_anew(shop, plan))] += 1
        sequences.add(tried.current.sequence.tobytes())
    assert len(sequences) > 100
    assert exact[False] <= (0.1 * exact.total() if len(shop.demands) else 0)


def test_the_estimate_of_a_move_is_never_above_its_real_change_of_energy_and_ends_at_it():
    shop = shop_of(80, 0, without=["crew", "needs", "calendar", "family"])
    plan = first_plan(shop)
    energy = Energy(total_cost=1.0, excess=5.0, resource=0.1, setup=0.1, target=plan.totals[0].max_cost / 2)
    tried = incremental.trials_on(shop, plan)
    compiled(objective.score)(shop, tried.current, energy.target, 0.0)
    sensitivity.measure(shop, tried, energy)
    count = len(shop.jobs)
    compared = rises = 0
    for _ in range(80):
        with np.errstate(over="ignore"):
            neighbourhood.propose(shop, tried, Mix(blind=0.3, compound=0.0, order=0.2))
        state = tried.state[0]
        first, end = state.first_edit, state.end_edit
        if incremental.begin_placing(shop, tried) and incremental.place_until(shop, tried, count):
            first = state.first_edit
            compiled(objective.score)(shop, tried.trial, energy.target, 0.0)
            change = energy_of(energy, tried.trial.totals[0]) - energy_of(energy, tried.current.totals[0])
            early = sensitivity.change_of_energy(shop, tried, energy, first, end)
            assert early <= change + 1e-6
            assert early + sensitivity.change_of_energy(shop, tried, energy, end, count) == approx(change, abs=1e-6)
            compared += 1
            rises += early > 0
        incremental.undo(tried)
    assert compared > 60  # The others changed nothing, or broke a rule.
    assert rises > 10


@pytest.mark.parametrize("seed", [0, 2, 3])  # In each, the machines and not a route set the worst cost.
def test_the_graph_has_the_real_times_after_every_move_where_there_is_one_clock_and_no_crew(seed):
    shop = shop_of(
        100,
        seed,
        without=["crew", "needs", "changeovers", "calendar", "running", "pinned", "max_resource", "lateness_weight"],
    )
    first = first_plan(shop)
    search = PathRelinking(shop, first, Stop(1), work=1e6, seed=seed)
    search.load(search.places_in(first))
    nodes = search.graph.nodes[: len(shop.jobs)]
    moves = 0
    while moves < 200 and compiled(steps.walk_on)(shop, search.graph, search.walk, 1, 10**6):
        moves += 1
        places = np.zeros(len(nodes), steps.PLACE)
        for name in places.dtype.names:
            places[name] = nodes[name]
        plan = search.real_plan(places)
        np.testing.assert_allclose(nodes["end"], plan.slots["end"])
        lateness = (nodes["end"] + nodes["tail"]).max()
        assert max(lateness + first.totals[0].max_cost, 0) == approx(plan.totals[0].max_cost, abs=1e-9)
    assert moves >= 10
