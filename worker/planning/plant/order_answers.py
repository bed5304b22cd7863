"""What a plant says of its orders: their dates, their routes, what they wait for, and how they were delivered."""

from collections import defaultdict
from datetime import date, datetime, timedelta

from api_schemas.errors import some_of
from api_schemas.plants.answers import OrderState, PeriodDelivery, PlantOrder, RouteStep
from api_schemas.plants.queries import DeliveryPeriod
from api_schemas.record import WaitedFor
from worker.planning.plant import deciding
from worker.planning.plant.conflicts import machine_words
from worker.planning.plant.forecast import Forecast
from worker.planning.plant.frame import UNNAMED, Frame
from worker.planning.plant.machine_answers import job_states
from worker.planning.plant.risk import Risk
from worker.planning.plant.state import WHOLE_ORDER, Order, State, Tally
from worker.planning.shop.links import reachable


def timestamp_or_none(frame: Frame, instant: int | None) -> datetime | None:
    """An instant as the plant's clocks show it, if there is one."""
    return None if instant is None else frame.timestamp(instant)


def state_of(forecast: Forecast, order: Order) -> OrderState | None:
    """An order's state now. It is None for the old name of one that was renamed."""
    if order.end and order.has_ended_by(forecast.situation.now):
        return None if order.end.how == "renamed" else order.end.how
    return "held" if order.name in forecast.situation.held_orders else "open"


def summary(forecast: Forecast, risk: Risk, order: Order) -> PlantOrder:
    """An order and its dates. It may be one that the state has left out."""
    frame = forecast.situation.frame
    state = state_of(forecast, order)
    assert state is not None
    deadline = order.deadline(frame)
    item = PlantOrder(
        name=order.name,
        state=state,
        deadline_at=timestamp_or_none(frame, deadline),
        promised=order.promise is not None,
        promised_at=frame.timestamp(frame.end_of(order.first_promise)) if order.first_promise else None,
        rush="rush" in order.decisions,
    )
    if state == "open":
        item.ships_at = timestamp_or_none(frame, forecast.ships.get(order.name))
        item.safe_at = timestamp_or_none(frame, risk.safe.get(order.name))
        item.on_time_chance = risk.chance(order.name, deadline)
    elif order.end and state != "held":
        item.ended_at = frame.timestamp(order.end.at)
        item.shipped_at = item.ended_at if state == "shipped" else None
    return item


def route(forecast: Forecast, order: Order) -> list[RouteStep]:
    """An order's jobs as they happened, and as they are forecast."""
    frame = forecast.situation.frame
    has_ended = order.has_ended_by(forecast.situation.now)
    placed = None if has_ended else forecast.placed
    states = job_states(forecast) if placed else []
    steps = []
    for job in order.jobs:
        step = RouteStep(
            id=job["id"],
            state="dropped" if has_ended else "held",
            machine=job.get("machine"),
            listed_time=0,
            details=job.get("details"),
        )
        place = placed.places.get(job["id"]) if placed and job["id"] not in order.foreign_ids else None
        if placed and place is not None and (state := states[place]):
            slot = placed.plan.slots[place]
            step.state = state
            step.machine = placed.choices[place]["machine"]
            step.start_at, step.completion_at = (frame.timestamp(forecast.instant(slot[x])) for x in ("start", "end"))
            cause = placed.waited_for[job["id"]]
            step.waits_for = WaitedFor.model_validate(cause) if cause else None
        report = order.reports.get(job["id"])
        if report and report.status != "stopped":
            step.machine = report.machine or step.machine
        if report:
            step.started_at = timestamp_or_none(frame, report.started_at)
        if report and report.status == "finished":
            step.state = "finished"
            step.finished_at = frame.timestamp(report.since)
            step.actual_time = report.worked if report.started_at is not None and not report.from_export else None
        machine = step.machine or UNNAMED
        setup = report.setup if report and report.machine else frame.setup_time(job, machine, None)
        step.listed_time = setup + frame.run_time(job, machine)
        steps.append(step)
    return steps


def waits_for(forecast: Forecast, order: Order, steps: list[RouteStep]) -> list[str]:
    """In words, what keeps an order from going on now."""
    situation = forecast.situation
    if order.has_ended_by(situation.now):
        return []
    if order.end:
        return ["All its jobs are finished, and the wait after them is not over."]
    if order.name in situation.held_orders:
        return _why_held(forecast, order)
    own_open = {step.id for step in steps if step.state != "finished"}
    first_steps = [
        step for step in steps if step.id in own_open and own_open.isdisjoint(situation.model.predecessors[step.id])
    ]
    return [sentence for step in first_steps if (sentence := _why_waiting(forecast, step))]


def deliveries(state: State, now: int, period: DeliveryPeriod) -> list[PeriodDelivery]:
    """The periods in which any order has shipped or been closed, newest first."""
    by_day = dict(state.deliveries)
    for order in state.open_orders(now):
        if order.end:
            by_day[order.end.day] = by_day[order.end.day].plus(order.end.tally, -1)
    by_period: dict[date, list[Tally]] = defaultdict(list)
    for day, tally in by_day.items():
        by_period[_first_date(date.fromisoformat(day), period)].append(tally)
    sums = {first: Tally._make(map(sum, zip(*tallies, strict=True))) for first, tallies in by_period.items()}
    return [PeriodDelivery(period=day, **sums[day]._asdict()) for day in sorted(sums, reverse=True) if any(sums[day])]


def _first_date(day: date, period: DeliveryPeriod) -> date:
    if period == "week":
        return day - timedelta(days=day.weekday())
    return day.replace(day=1) if period == "month" else day


def _why_held(forecast: Forecast, order: Order) -> list[str]:
    situation = forecast.situation
    reasons = [each.message for each in situation.conflicts if each.order == order.name and each.machine is None]
    subjects = deciding.held_subjects(order)
    held_jobs = sorted(each for each in subjects - {WHOLE_ORDER} if not order.is_finished(each))
    if WHOLE_ORDER in subjects:
        reasons.append("It is on hold.")
    elif held_jobs:
        reasons.append(f"On hold: {some_of(held_jobs)}.")
    earlier_jobs = reachable(order.own_ids(), situation.model.predecessors)
    others = {situation.state.owners[job_id] for job_id in earlier_jobs} & situation.held_orders - {order.name}
    if others:
        reasons.append(f"It waits for what has no date: {some_of(sorted(others))}.")
    return reasons


def _why_waiting(forecast: Forecast, step: RouteStep) -> str | None:
    job, machine = some_of([step.id]), machine_words(step.machine or UNNAMED)
    if forecast.situation.down_until(step.machine or UNNAMED):
        return f"{job} waits for {machine}, which is down."
    if step.state == "running" or step.start_at is None:
        return None
    if step.waits_for is None:
        is_later = step.start_at > forecast.situation.frame.timestamp(forecast.situation.now)
        return f"{job} waits for {machine} to open." if is_later else None
    other = some_of([step.waits_for.job_id or ""])
    causes = {
        "earliest_start": "its earliest start, or the end of a wait",
        "route": other,
        "station": f"{machine}, behind {other}",
        "pin": f"{other}, which is to go first",
        "crew": "people",
        "pool": "a tool or a trade",
    }
    return f"{job} waits for {causes.get(step.waits_for.cause, other)}."
