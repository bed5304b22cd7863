"""Random shops, and the solver's own view of a request for tests that call it directly."""

import numpy as np
import pytest
from pytest import approx

from api_schemas import InvalidInput, parse_request
from benchmarks.plants import tooled_plant
from tests.support.shops import random_shop, with_goal_and_rules
from worker.planning.content import content_of
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import objective, serial_schedule
from worker.solver.shop.data import NONE, copy_of
from worker.solver.shop.first_plans.warm_start import CHOICE
from worker.solver.shop.jit import compiled


def valid_shops(seeds, **options):
    """Each seed's shop as it is, and with a goal and more rules."""

    def is_valid(request):
        try:
            return bool(parse_request(request))
        except InvalidInput:
            return False

    shops = {seed: random_shop(seed, **options) for seed in seeds}
    shops |= {f"{seed}+": with_goal_and_rules(request, seed) for seed, request in shops.items()}
    return [pytest.param(request, id=str(seed)) for seed, request in shops.items() if is_valid(request)]


def instance_of(request):
    return Instance(ShopJobs(content_of(parse_request(request))))


def choices_of(instance, rows):
    """A result's rows as a plan to start from, without the jobs that the instance lacks."""
    jobs = {job_id: job for job, job_id in enumerate(instance.jobs.ids)}
    machines = {name: machine for machine, name in enumerate(instance.jobs.machine_names)}
    choices = [
        (jobs[row.id], machines.get(row.machine, -1), (row.station or 0) - 1, row.resource)
        for row in rows
        if row.id in jobs
    ]
    return np.array(choices, CHOICE)


def shop_of(operations, seed, without=()):
    """A plant of six machines, without some of its fields or its jobs'."""
    request = {name: value for name, value in tooled_plant(operations, seed, 6).items() if name not in without}
    request["jobs"] = [{name: value for name, value in job.items() if name not in without} for job in request["jobs"]]
    if "calendar" in without:
        request["start_at"] += "Z"
        request["machines"] = {name: {"count": each.get("count", 1)} for name, each in request["machines"].items()}
    return instance_of(request).shop


def placed_anew(shop, plan):
    """A copy of a plan with all its times worked out from the start, or None if it breaks a rule."""
    anew = copy_of(plan)
    if compiled(serial_schedule.place_all)(shop, anew) != NONE:
        return None
    compiled(objective.score)(shop, anew, 0.0, 0.0)
    return anew


def free_at(plan, times):
    """For each pool, how much of it is free at these times."""
    profiles = [plan.steps[profile.first_step : profile.end_step] for profile in plan.profiles]
    return [steps["free"][steps["time"].searchsorted(times, side="right") - 1] for steps in profiles]


def is_as_placed_anew(shop, plan, anew):
    """Assert that a plan is right, and return whether its times are exactly those of placing it anew.

    They need not be where there are pools: what a move has freed may lie idle until the job that could use it is
    placed again. Then no job ends sooner than it should.
    """
    for field in ("option", "station", "resource", "setup", "previous"):
        np.testing.assert_array_equal(plan.slots[field], anew.slots[field])
    for figure in ("resource", "setup"):
        assert plan.totals[0][figure] == approx(anew.totals[0][figure])
    if len(shop.demands) and (anew.slots["end"] < plan.slots["end"] - 1e-9).any():
        assert (anew.slots["end"] <= plan.slots["end"] + 1e-9).all()
        return False
    np.testing.assert_allclose(plan.slots["end"], anew.slots["end"])
    just_after = plan.slots["start"] + 1e-6
    np.testing.assert_array_equal(free_at(plan, just_after), free_at(anew, just_after))
    return True
