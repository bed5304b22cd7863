"""A shop's plan in the contract's terms: names, timestamps and totals."""

from typing import Any

import numpy as np

from api_schemas import InvalidInput
from api_schemas.limits import HORIZON_YEARS, MAX_PAUSES
from api_schemas.record import WaitCause
from api_schemas.types import DEFAULT_GOAL
from worker.planning.calendar import Clock, PastHorizon, PauseFields
from worker.planning.instants import Instants, to_datetime
from worker.planning.results import PlanTotals, ScheduleTable
from worker.planning.shop.hours import hours_of
from worker.planning.shop.instance import Instance, past_horizon
from worker.planning.shop.jobs import ShopJobs
from worker.solver.arrays import Floats, Order
from worker.solver.shop import balance, data, rules
from worker.solver.shop.data import NOISE, NONE, Plan, Records, Shop

_CAUSES: dict[int, WaitCause] = {
    data.EARLIEST_START: "earliest_start",
    data.ROUTE: "route",
    data.PIN: "pin",
    data.STATION: "station",
}
# Over all machines with their own hours. A plan with more lists no pauses at all, since a part of them would mislead.
_MOST_MACHINE_PAUSES = 20 * MAX_PAUSES


def lateness(shop: Shop, plan: Plan) -> Floats:
    """How long after its deadline each job is done, with its wait. Minus infinity for a job without one."""
    done = rules.done_at(shop.jobs, plan.slots["end"])
    late: Floats = done - shop.jobs["deadline"]
    return np.where(np.abs(late) <= NOISE * done, 0, late)


def plan_totals(instance: Instance, plan: Plan) -> PlanTotals:
    """The figures of a plan, without its dates."""
    shop = instance.shop
    costs = shop.jobs["weight"] * np.maximum(lateness(shop, plan), 0)
    order_costs = np.maximum.reduceat(costs[shop.by_order], shop.order_starts[:-1])
    makespan = float(plan.slots["end"].max())
    totals: PlanTotals = {
        "max_cost": float(order_costs.max()),
        "total_resource": float(plan.slots["resource"].sum()),
        "due_date": makespan,
        "window_end": None,
        "makespan": makespan,
        "cost_basis": "tardiness" if instance.jobs.has_deadlines else "makespan",
        "total_cost": float(order_costs.sum()),
        "weighted": bool((shop.jobs["weight"] != 1).any()),
    }
    goal = instance.jobs.content.goal
    if goal != DEFAULT_GOAL:
        totals["goal"] = goal
    if goal == "late_orders":
        order_weights = shop.jobs["order_weight"][shop.by_order[shop.order_starts[:-1]]]
        totals["late_weight"] = float(order_weights[order_costs > 0].sum())
    if goal == "balanced":
        totals["balanced_cost"] = _balanced_cost(shop, plan)
    if instance.jobs.content.time_unit:
        totals["time_unit"] = instance.jobs.content.time_unit
    if instance.jobs.has_deadlines:
        totals["late_jobs"] = int(np.count_nonzero(costs))
        totals["late_orders"] = int(np.count_nonzero(order_costs))
    return totals


def _balanced_cost(shop: Shop, plan: Plan) -> float:
    """Worked out anew, since a search's own total drifts, and a planner's own plan has none."""
    done = rules.done_at(shop.jobs, plan.slots["end"])
    order_costs = np.zeros(len(shop.order_starts) - 1)
    for job in np.flatnonzero(done > shop.jobs["target"]).tolist():
        facts = shop.jobs[job]
        order_costs[facts.order] = max(order_costs[facts.order], balance.cost_if_done(shop.objective, facts, done[job]))
    costly = np.flatnonzero(shop.jobs["change_cost"]).tolist()
    changes = [balance.change_cost(shop, job, plan.slots[job]) for job in costly]
    return float(order_costs.sum() + sum(changes))


def describe_plan(instance: Instance, plan: Plan) -> tuple[PlanTotals, ScheduleTable]:
    """A plan's totals and its schedule. Raises `InvalidInput` if a time is too far ahead to have a timestamp."""
    jobs = instance.jobs
    shop = instance.shop
    rows = plan.sequence[np.argsort(plan.slots["start"][plan.sequence], kind="stable")].astype(np.intp)
    slots = plan.slots[rows]
    late = lateness(shop, plan)[rows]
    tardiness = np.maximum(late, 0)
    earliness = np.where((late < 0) & (late > -np.inf), -late, 0)
    times = [slots["start"], slots["setup"] + slots["run_time"], slots["end"]]
    table = ScheduleTable(
        job_ids=_picked(jobs.ids, rows),
        figures=np.transpose([slots["resource"], *times, earliness, tardiness, shop.jobs["weight"][rows] * tardiness]),
        deadlines=jobs.deadlines[rows] if jobs.has_deadlines else None,
        columns=_shop_columns(instance, slots, rows),
    )
    totals = plan_totals(instance, plan)
    if jobs.clock:
        table.timestamps = _timestamps(jobs, jobs.clock, slots, rows)
        last_instant, its_offset = table.timestamps[slots["end"].argmax(), 1].tolist()
        totals["due_at"] = to_datetime(last_instant, its_offset)
        if jobs.content.calendar:
            totals["time_zone"] = jobs.content.calendar.time_zone
            machine_pauses = _machine_pauses(jobs, until=last_instant)
            if machine_pauses is not None:
                table.pauses = jobs.clock.pauses(until=last_instant)
                table.machine_pauses = machine_pauses or None
    return totals, table


def _shop_columns(instance: Instance, slots: Records, rows: Order) -> dict[str, list[Any]]:
    jobs = instance.jobs
    machines = instance.shop.options["machine"][slots["option"]]
    stations = slots["station"] - instance.shop.machines["first_station"][machines] + 1
    columns = {
        "machine": _picked(jobs.machine_names, machines),
        "station": [station if station > 0 else None for station in stations.tolist()],
        "order": _picked(jobs.column("order"), rows),
        "setup_time": slots["setup"].tolist(),
        "wait": instance.shop.jobs["wait"][rows].tolist(),
        "waited_for": [_waited_for(jobs, *each) for each in slots[["cause", "blocker", "pool"]].tolist()],
    }
    for name in ("details", "before_hold"):
        if name in jobs.content.jobs:
            columns[name] = _picked(jobs.column(name), rows)
    return columns


def _waited_for(jobs: ShopJobs, cause: int, blocker: int, pool: int) -> dict[str, str] | None:
    if cause == data.NOTHING:
        return None
    by_job = {} if blocker == NONE else {"job_id": jobs.ids[blocker]}
    if cause != data.POOL:
        return {"cause": _CAUSES[cause], **by_job}
    if pool == data.CREW:
        return {"cause": "crew", **by_job}
    return {"cause": "pool", **by_job, "pool": jobs.pool_names[pool - 1]}


def _timestamps(jobs: ShopJobs, clock: Clock, slots: Records, rows: Order) -> Instants:
    """As `ScheduleTable` holds them."""
    try:
        columns = [clock.instants_after(slots["start"]), clock.instants_after(slots["end"])]
    except PastHorizon as exc:
        raise past_horizon(jobs, rows[exc.index]) from None
    if jobs.has_deadlines:
        columns.append(deadline_instants(jobs, clock)[rows])
    instants = np.transpose(columns)
    return np.stack([instants, clock.offsets(instants)], axis=-1)


def deadline_instants(jobs: ShopJobs, clock: Clock) -> Instants:
    """Each job's deadline, or the start if it has none. Raises `InvalidInput` for one beyond the horizon."""
    try:
        return clock.instants_after(np.where(jobs.deadlines < np.inf, jobs.deadlines, 0))
    except PastHorizon as exc:
        message = f"is more than {HORIZON_YEARS} years from the start; check it and time_unit, or leave it out"
        raise InvalidInput([jobs.error("past_horizon", exc.index, "deadline", message)]) from None


def _machine_pauses(jobs: ShopJobs, until: int) -> dict[str, list[PauseFields]] | None:
    content = jobs.content
    assert content.start_at is not None
    assert content.time_unit is not None
    by_machine = {}
    room = _MOST_MACHINE_PAUSES
    for name in jobs.machine_names:
        if name is not None and jobs.settings(name).has_own_hours:
            pauses = Clock(content.start_at, content.time_unit, hours_of(jobs, name)).pauses(until)
            if pauses is None or len(pauses) > room:
                return None
            by_machine[name] = pauses
            room -= len(pauses)
    return by_machine


def _picked(values: list[Any], places: np.ndarray) -> list[Any]:
    return [values[place] for place in places.tolist()]
