"""Each short cut of the search, against placing the whole plan anew."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.plants import plant
from tests.worker.solver.shop.support import instance_of
from worker.solver.shop import compiled, first_plans, neighbours, placing, pressures, scoring, tabu, trials
from worker.solver.shop.breeding import Pool
from worker.solver.shop.data import NONE, copy_of
from worker.solver.shop.goals import Goals, Pass
from worker.solver.shop.neighbours import Mix
from worker.solver.shop.pressures import Energy, energy_of
from worker.solver.shop.stopping import Stop

pytestmark = pytest.mark.usefixtures("compiled_search")


def shop_of(operations, seed, without=()):
    """A plant without some of its fields, or its jobs'."""
    request = {name: value for name, value in plant(operations, seed, 6).items() if name not in without}
    request["jobs"] = [{name: value for name, value in job.items() if name not in without} for job in request["jobs"]]
    if "calendar" in without:
        request["start_at"] += "Z"
        request["machines"] = {name: {"count": each.get("count", 1)} for name, each in request["machines"].items()}
    return instance_of(request).shop


def placed_anew(shop, plan, target=0.0):
    anew = copy_of(plan)
    placing.clear(shop, anew)
    if compiled.place(shop, anew, 0, len(shop.jobs)) != NONE:
        return None
    compiled.score(shop, anew, target)
    return anew


def people_at(plan, times):
    steps = plan.crew_steps[: plan.totals[0].step_count]
    return steps["free"][steps["time"].searchsorted(times, side="right") - 1]


@pytest.mark.parametrize("without", [["crew"], ["crew", "calendar"], ["calendar"], []], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_placing_only_what_a_move_changes_gives_what_placing_the_whole_plan_does(seed, without):
    shop = shop_of(200, seed, without)
    best = first_plans.first_plan(shop)
    goal = Goals(shop, best, 0.0).goal(Pass("total_cost", share=1.0), best, round_number=0, progress=0.0)
    tried = trials.trials_on(shop, best, seed)
    sequences = set()
    for _ in range(300):
        compiled.anneal(shop, tried, best, goal.energy, goal.mix, 10 * goal.temperature, 3000)
        for plan in (tried.current, best):
            anew = placed_anew(shop, plan)
            for figure in ("setup", "previous"):
                np.testing.assert_array_equal(plan.slots[figure], anew.slots[figure])
            for figure in ("resource", "setup"):
                assert plan.totals[0][figure] == approx(anew.totals[0][figure])
            assert plan.totals[0].total_cost == approx(scoring.order_costs(shop, plan).sum())
            if shop.crew and (anew.slots["end"] < plan.slots["end"] - 1e-9).any():
                # People whom a move has freed may be left idle until the job that could use them is placed again.
                assert (anew.slots["end"] <= plan.slots["end"] + 1e-9).all()
                continue
            np.testing.assert_allclose(plan.slots["end"], anew.slots["end"])
            just_after = plan.slots["start"] + 1e-6
            np.testing.assert_array_equal(people_at(plan, just_after), people_at(anew, just_after))
        sequences.add(tried.current.sequence.tobytes())
    assert len(sequences) > 100


def test_the_estimate_of_a_move_is_never_above_its_real_change_of_energy_and_ends_at_it():
    shop = shop_of(80, 0, without=["crew", "calendar", "family"])
    plan = first_plans.first_plan(shop)
    energy = Energy(0.0, 1.0, 5.0, 0.0, 0.1, 0.1, target=plan.totals[0].max_cost / 2)
    tried = trials.trials_on(shop, plan)
    compiled.score(shop, tried.current, energy.target)
    pressures.measure(shop, tried, energy)
    count = len(shop.jobs)
    rises = 0
    for _ in range(80):
        with np.errstate(over="ignore"):
            neighbours.propose(shop, tried, Mix(blind=0.3, compound=0.0, order=0.2))
        state = tried.state[0]
        first, end = state.first_edit, state.end_edit
        if trials.begin_placing(shop, tried) and trials.place_until(shop, tried, count):
            first = state.first_edit
            compiled.score(shop, tried.trial, energy.target)
            change = energy_of(energy, tried.trial.totals[0]) - energy_of(energy, tried.current.totals[0])
            early = pressures.change_of_energy(shop, tried, energy, first, end)
            assert early <= change + 1e-6
            assert early + pressures.change_of_energy(shop, tried, energy, end, count) == approx(change, abs=1e-6)
            rises += early > 0
        trials.undo(tried)
    assert rises > 10


@pytest.mark.parametrize("seed", range(3))
def test_the_graph_has_the_real_times_after_every_move_where_there_is_one_clock_and_no_crew(seed):
    shop = shop_of(100, seed, without=["crew", "calendar", "running", "pinned", "max_resource", "lateness_weight"])
    first = first_plans.first_plan(shop)
    pool = Pool(shop, first, Stop(1), work=1e6, seed=seed)
    pool.load(pool.places_in(first))
    nodes = pool.graph.nodes[: len(shop.jobs)]
    moves = 0
    while moves < 200 and compiled.walk_on(shop, pool.graph, pool.walk, 1, 10**6):
        moves += 1
        places = np.zeros(len(nodes), tabu.PLACE)
        for name in places.dtype.names:
            places[name] = nodes[name]
        plan = pool.real_plan(places)
        np.testing.assert_allclose(nodes["end"], plan.slots["end"])
        lateness = (nodes["end"] + nodes["tail"]).max()
        assert max(lateness + first.totals[0].max_cost, 0) == approx(plan.totals[0].max_cost, abs=1e-9)
    assert moves >= 10
