"""Random shops, and the solver's own view of a request for tests that call it directly."""

import numpy as np
import pytest

from api_schemas import InvalidInput, parse_request
from tests.support.shops import random_shop
from worker.planning.content import content_of
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop.resuming import CHOICE


def valid_shops(seeds, **options):
    def is_valid(request):
        try:
            return bool(parse_request(request))
        except InvalidInput:
            return False

    shops = {seed: random_shop(seed, **options) for seed in seeds}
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
