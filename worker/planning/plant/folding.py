"""One event's effect on a plant's state.

The state is that of all events in order of their times. So the caller applies them in that order, leaves out those
that are undone, and starts again from an earlier state when one comes late. No event raises.
"""

from collections.abc import Iterable

from api_schemas.plants import events
from api_schemas.plants.events import Event
from api_schemas.plants.limits import MAX_UNMATCHED_EVENTS
from worker.planning.plant import deciding, ordering, reporting
from worker.planning.plant.state import Noted, Order, State, Timed


def apply(state: State, timed: Timed) -> None:
    """Change the state by an event. One whose job or order is not known waits, and takes effect when that comes."""
    event = timed.event
    lacking = _lacking(state, event)
    if lacking:
        _keep_unmatched(state, lacking, timed)
        return
    order = _order_of(state, event)
    if order is None:
        _apply_to_plant(state, timed)
    else:
        _apply_to_order(state, order, timed)
    arrived = ordering.settle_contests(state, timed.at)
    if isinstance(event, events.OrderEvent):
        arrived.append(event.order)
    elif isinstance(event, events.Renamed):
        arrived.append(event.to)
    if state.unmatched:
        _match(state, arrived)


def _apply_to_plant(state: State, timed: Timed) -> None:
    match event := timed.event:
        case events.OrderEvent():
            ordering.set_order(state, timed, event)
        case events.MachineDown():
            reporting.machine_down(state, timed.at, event)
        case events.MachineUp():
            reporting.machine_up(state, timed.at, event)
        case events.Overtime():
            deciding.add_overtime(state, timed, event)
        case events.SettingsChanged():
            state.set_frame(event.settings, state.exported_fields)
        case events.Imported():
            state.last_import_at = timed.at
            if event.fields != state.exported_fields:
                state.set_frame(state.settings, event.fields)


def _apply_to_order(state: State, order: Order, timed: Timed) -> None:
    match event := timed.event:
        case events.Started():
            reporting.start(state, order, timed.at, event)
        case events.FinishedEvent():
            reporting.finish(state, order, timed.at, event)
        case events.Progressed():
            reporting.progress(state, order, timed.at, event)
        case events.StoppedEvent():
            reporting.stop(state, order, timed.at, event)
        case events.Held():
            deciding.hold(state, order, timed, event)
        case events.Released():
            deciding.release(state, order, event)
        case events.OrderCancelled():
            ordering.cancel(state, order, timed.at, event)
        case events.OrderClosed():
            ordering.close(state, order, timed.at, event)
        case events.Renamed():
            ordering.rename(state, order, timed.at, event)
        case _:
            deciding.decide(state, order, timed)


def _order_of(state: State, event: Event) -> Order | None:
    """The order that an event changes, if it names a job or an order that must exist."""
    fields = vars(event)
    if fields.get("job"):
        return state.order_of(fields["job"])
    if fields.get("order") and not isinstance(event, events.OrderEvent):
        return state.orders[fields["order"]]
    return None


def _lacking(state: State, event: Event) -> str | None:
    """The key of a job or an order that the event needs, and that is not known."""
    fields = vars(event)
    for name in ("job", "before"):
        if fields.get(name) and fields[name] not in state.owners:
            return f"job {fields[name]}"
    if fields.get("order") and not isinstance(event, events.OrderEvent):
        order = state.orders.get(fields["order"])
        if order is None or order.is_renamed:
            return f"order {fields['order']}"
    return None


def _keep_unmatched(state: State, key: str, timed: Timed) -> None:
    state.unmatched[key] = (*state.unmatched.get(key, ()), Noted.of(timed))
    state.unmatched_count += 1
    if state.unmatched_count > MAX_UNMATCHED_EVENTS:
        oldest = next(iter(state.unmatched))
        state.unmatched[oldest] = state.unmatched[oldest][1:]
        state.unmatched_count -= 1
        if not state.unmatched[oldest]:
            del state.unmatched[oldest]


def _match(state: State, order_names: Iterable[str]) -> None:
    """Apply the events that waited for these orders or their jobs, each at its own time."""
    waiting: list[Noted] = []
    for name in order_names:
        order = state.orders.get(name)
        for key in [f"order {name}", *(f"job {job_id}" for job_id in order.own_ids())] if order else ():
            waiting += state.unmatched.pop(key, ())
    state.unmatched_count -= len(waiting)
    for noted in sorted(waiting, key=lambda noted: (noted.at, noted.number)):
        apply(state, noted.timed())
