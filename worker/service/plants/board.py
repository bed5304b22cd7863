"""What a plant's board shows: the jobs that were done lately, those that run, and those that are forecast."""

from collections.abc import Iterator

from api_schemas.errors import invalid
from api_schemas.types import RawObject
from worker.planning.instants import DAY
from worker.planning.plant import machine_answers
from worker.planning.plant.forecast import Forecast
from worker.planning.plant.frame import UNNAMED, machines_of
from worker.planning.plant.order_answers import timestamp_or_none
from worker.planning.plant.state import Order, State
from worker.planning.plant.working_time import closed_periods
from worker.planning.timetable import clock_changes
from worker.presentation.plant_board import Bar, Lanes, OrderDates, PlantBoard
from worker.service.plants import trying, views
from worker.service.plants.trying import Effect
from worker.service.plants.views import View
from worker.service.store import Store

_LOOK_BACK = 7 * DAY
# Closed hours are laid out no further ahead.
_LOOK_AHEAD = 730 * DAY


def board(store: Store, name: str, move: RawObject | None = None) -> tuple[PlantBoard, Effect | None]:
    """The board as of now. With a `move`, which is an event, it is the board as that would leave it, and its effect.

    Raises `InvalidInput` if the move is invalid, or names a job that is no longer to start.
    """

    def question(view: View) -> tuple[PlantBoard, Effect | None]:
        if move is None:
            return _board(view.forecast), None
        _check_can_move(view, move)
        tried = trying.forecast_with(view, move)
        return _board(tried), trying.effect_of(view, tried)

    return views.asking(store, name, question)


def _check_can_move(view: View, move: RawObject) -> None:
    placed, floor = view.forecast.placed, view.forecast.situation.floor
    for job_id in filter(None, (move.get("job"), move.get("before"))):
        if not placed or job_id not in placed.places or job_id in floor.running or job_id in floor.finished:
            raise invalid("wrong_status", "job", "is not waiting to start any more; look at the board again", job_id)


def _board(forecast: Forecast) -> PlantBoard:
    situation = forecast.situation
    state, now = situation.state, situation.now
    bars = sorted([*_finished(state, now), *_to_come(forecast)], key=lambda bar: bar.start)
    first = max(min([now, *(bar.start for bar in bars)]), now - _LOOK_BACK)
    last = min(max([now, *(bar.end + bar.wait for bar in bars)]), now + _LOOK_AHEAD) + DAY
    machines = []
    for name in sorted({*machine_answers.all_machines(forecast), *(bar.machine for bar in bars)}):
        down = situation.down_until(name)
        closed = closed_periods(state, name, (first, last))
        machines.append(Lanes(name, state.frame.station_count(name), closed, down[0] if down else None))
    changes, offsets = clock_changes(state.frame.zone, first, last)
    orders = {name: state.orders[name] for name in dict.fromkeys(bar.order for bar in bars)}
    return PlantBoard(
        span=(first, last),
        now=now,
        offsets=list(zip([first, *changes.tolist()], offsets.tolist(), strict=True)),
        machines=machines,
        bars=bars,
        orders=[_dates(forecast, order) for order in orders.values()],
        predecessors=situation.model.predecessors,
    )


def _dates(forecast: Forecast, order: Order) -> OrderDates:
    frame = forecast.situation.frame
    has_ended = order.has_ended_by(forecast.situation.now)
    ships = order.end.at if order.end else forecast.ships.get(order.name)
    deadline = order.deadline(frame)
    ending = order.end.how if order.end and has_ended else None
    return OrderDates(order.name, timestamp_or_none(frame, ships), timestamp_or_none(frame, deadline), ending)


def _finished(state: State, now: int) -> Iterator[Bar]:
    """Those whose start was reported. Of the others, nobody knows when they ran."""
    for order in state.orders.values():
        if order.is_renamed:
            continue
        for job in order.jobs if order.reports else ():
            report = order.reports.get(job["id"])
            if report and report.status == "finished" and report.started_at and report.since > now - _LOOK_BACK:
                yield Bar(
                    id=job["id"],
                    order=order.name,
                    state="finished",
                    machine=report.machine or UNNAMED,
                    station=report.station or 1,
                    start=report.started_at,
                    end=report.since,
                    details=job.get("details"),
                )


def _to_come(forecast: Forecast) -> Iterator[Bar]:
    placed, situation = forecast.placed, forecast.situation
    if placed is None:
        return
    starts, ends = placed.plan.slots["start"].tolist(), placed.plan.slots["end"].tolist()
    for place, state in enumerate(machine_answers.job_states(forecast)):
        if state is None:
            continue
        choice, job = placed.choices[place], forecast.request["jobs"][place]
        report = situation.orders[job["order"]].reports[job["id"]] if state == "running" else None
        yield Bar(
            id=job["id"],
            order=job["order"],
            state=state,
            machine=choice["machine"] or UNNAMED,
            station=choice["station"] or 1,
            start=(report and report.started_at) or forecast.instant(starts[place]),
            end=forecast.instant(ends[place]),
            wait=round(job.get("wait", 0) * situation.frame.unit),
            listed_machines=machines_of(situation.model.job_by_id[job["id"]]),
            details=job.get("details"),
        )
