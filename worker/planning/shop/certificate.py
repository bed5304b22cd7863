"""A search's bound as the certificate of its plan."""

from contextlib import suppress

import numpy as np

from api_schemas import Bottleneck
from worker.planning.calendar import PastHorizon
from worker.planning.instants import to_datetime
from worker.planning.results import CertificateFields, PlanTotals
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import objective
from worker.solver.shop.bound import resources
from worker.solver.shop.objective import OPTIMALITY, Figure
from worker.solver.shop.search import Solution


def certificate_of(instance: Instance, solution: Solution, totals: PlanTotals) -> CertificateFields:
    """The bound on the figure that counts first, with what proves it."""
    figure = objective.first_figure(instance.shop)
    if figure == Figure.RESOURCE:
        return _certificate(float(instance.shop.jobs["least"].sum()), totals["total_resource"])
    if solution.sum_bound:
        bound, found = solution.sum_bound
        value = totals.get(
            "balanced_cost", totals.get("late_weight", totals["total_cost"])
        )  # Each goal has only its own.
    else:
        bound, value = solution.bound.cost, totals["max_cost"]
        found = [solution.bound.bottleneck] if solution.bound.bottleneck else []
    certificate = _certificate(_tidied(bound, value), value)
    bottlenecks = [described_bottleneck(instance.jobs, each).model_dump(mode="json") for each in found]
    if bottlenecks and certificate["lower_bound"]:
        certificate["bottleneck"] = bottlenecks[0]
        if bottlenecks[1:]:
            certificate["further_bottlenecks"] = bottlenecks[1:]
    return certificate


def described_bottleneck(jobs: ShopJobs, found: resources.Bottleneck) -> Bottleneck:
    """One of the solver's bottlenecks, with names and timestamps."""
    names = [jobs.machine_names[machine] for machine in found.machines]
    bottleneck = Bottleneck.model_validate(
        {"kind": found.kind, "machines": names, "from": found.start, "to": found.end}
    )
    if found.kind == "route":
        bottleneck.job_id = jobs.ids[found.job]
    else:
        bottleneck.work = found.work
    if found.kind == "pool":
        bottleneck.pool = jobs.pool_names[found.pool - 1]
    if found.weights:
        bottleneck.weights = found.weights.machines[list(found.machines)].tolist()
        bottleneck.crew_weight = found.weights.crew
    if jobs.clock:
        with suppress(PastHorizon):
            instants = jobs.clock.instants_after(np.array([found.start, found.end]))
            offsets = jobs.clock.offsets(instants)
            bottleneck.from_at, bottleneck.to_at = map(to_datetime, instants.tolist(), offsets.tolist())
    return bottleneck


def _certificate(bound: float, value: float) -> CertificateFields:
    gap = 1 - bound / value if value else 0.0
    return {"lower_bound": bound, "multipliers": [], "optimal": gap == 0, "gap": gap}


def _tidied(bound: float, value: float) -> float:
    """A bound ends a hair below the figure that it closes in on, which is often the plan's, or a round one."""
    if bound >= value * (1 - OPTIMALITY):
        return value
    rounded = float(f"{bound:.6g}")
    return rounded if abs(rounded - bound) <= bound * OPTIMALITY / 25 else bound
