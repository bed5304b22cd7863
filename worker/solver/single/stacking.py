"""From instances to stacks, and from a stack's plans back to each instance's own.

A small instance costs little but NumPy's overhead for each call, which the instances of a stack share.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.single.model import Instance, NoPlan, OutOfRange, Plan, Plans, Rates, Schedule
from worker.solver.single.weights import Weights, position_weights

# The jobs of a stack, in all. More would save no overhead to speak of, and outgrow the processor's cache.
MAX_STACKED_JOBS = 8_192


def like_instances(instances: Sequence[Instance]) -> Iterator[list[int]]:
    """The indexes of the instances, in groups that can each be stacked."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, instance in enumerate(instances):
        groups[_model_and_size(instance)].append(index)
    for indexes in groups.values():
        most = max(MAX_STACKED_JOBS // instances[indexes[0]].job_count, 1)
        for start in range(0, len(indexes), most):
            yield indexes[start : start + most]


def stack(instances: Sequence[Instance]) -> tuple[Instance, Weights]:
    """Like instances as one, and their position weights."""
    model = instances[0]
    if len(instances) == 1:  # Its scalars are faster than columns would be.
        return model, position_weights(model.rates)

    each_weights = [position_weights(each.rates) for each in instances]
    figures = [
        (each.limit, weights.first, weights.rest, *each.rates)
        for each, weights in zip(instances, each_weights, strict=True)
    ]
    columns = np.array(figures, dtype=np.float64).T.copy()[:, :, None]
    limit, first, rest, earliness, tardiness, due_date, window = columns
    rules = np.array([int(weights.rule) for weights in each_weights])[:, None]

    def rows(field: str) -> Floats | None:
        if getattr(model, field) is None:
            return None
        return np.array([getattr(each, field) for each in instances])

    stacked = Instance(
        workload=np.array([each.workload for each in instances]),
        k=model.k,
        rates=Rates(earliness, tardiness, due_date, window=None if model.rates.window is None else window),
        limit=limit,
        is_p1=model.is_p1,
        time_scale=rows("time_scale"),
        fixed_time=rows("fixed_time"),
        min_resource=rows("min_resource"),
        max_resource=rows("max_resource"),
        whole_units=model.whole_units,
        position_exponent=model.position_exponent,
        deadline=rows("deadline"),
    )
    return stacked, Weights(first=first, rest=rest, rule=rules)


def unstack(plans: Plans) -> list[Plan | NoPlan]:
    """Each instance's plan, or `OutOfRange` where it is not proven."""
    count = len(plans.prices)
    tables, *totals = plans.schedule
    orders = plans.order.reshape(count, -1)
    tables = tables.reshape(len(tables), count, -1)
    figures = np.array([plans.is_proven, plans.lower_bound, *totals]).reshape(-1, count).T.tolist()
    answers: list[Plan | NoPlan] = []
    for row, (is_proven, lower_bound, *own_totals) in enumerate(figures):
        if is_proven:
            schedule = Schedule(tables[:, row], *own_totals)
            stage_ends = plans.stage_ends[row] if plans.stage_ends else None
            answers.append(Plan(orders[row], schedule, lower_bound, plans.prices[row], stage_ends))
        else:
            answers.append(OutOfRange())
    return answers


def _model_and_size(instance: Instance) -> Hashable:
    return (
        len(instance.workload),
        instance.k,
        instance.is_p1,
        instance.whole_units,
        instance.position_exponent,
        instance.rates.window is None,
        instance.time_scale is None,
        instance.fixed_time is None,
        instance.min_resource is None,
        instance.max_resource is None,
        instance.deadline is None,
    )
