"""What the planner's decisions do to a plant's state. Each is kept with the order that it is about."""

from collections.abc import Container
from dataclasses import replace

from api_schemas.plants import events
from worker.planning.plant.state import WHOLE_ORDER, Noted, Order, OvertimePeriod, State, Timed
from worker.planning.plant.working_time import earliest_run


def decide(state: State, order: Order, timed: Timed) -> None:
    """Keep a rush, a date, an assignment or a place in a queue, in place of the last one of its kind."""
    decisions = dict(order.decisions)
    match timed.event:
        case events.Rush(deadline=deadline):
            keys = ["rush", "due"] if deadline else ["rush"]
        case events.Due():
            keys = ["due"]
        case events.Assign(job=job_id):
            keys = [f"assign {job_id}"]
            decisions.pop(f"put_before {job_id}", None)
        case events.PutBefore(job=job_id):
            keys = [f"put_before {job_id}"]
            decisions.pop(f"assign {job_id}", None)
        case _:
            raise AssertionError(timed.event.type)
    state.put(replace(order, decisions=decisions | dict.fromkeys(keys, Noted.of(timed))))


def hold(state: State, order: Order, timed: Timed, event: events.Held) -> None:
    """Hold an order or a job. The planner's holds and an export's are kept apart, so that neither lifts the other's."""
    subject = event.job or WHOLE_ORDER
    if not event.from_export:
        state.put(replace(order, decisions=order.decisions | {f"held {subject}": Noted.of(timed)}))
    elif subject not in order.listed_holds:
        state.put(replace(order, listed_holds=(*order.listed_holds, subject)))


def release(state: State, order: Order, event: events.Released) -> None:
    """Lift holds. The planner also overrules an export's, for as long as exports go on stating it."""
    subjects = {event.job} if event.job else {WHOLE_ORDER, *(job["id"] for job in order.jobs)}
    if event.from_export:
        listed, overruled = _without(order.listed_holds, subjects), _without(order.overruled_holds, subjects)
        state.put(replace(order, listed_holds=listed, overruled_holds=overruled))
        return
    lifted = {f"held {subject}" for subject in subjects}
    decisions = {key: each for key, each in order.decisions.items() if key not in lifted}
    overruled = tuple(each for each in order.listed_holds if each in subjects or each in order.overruled_holds)
    state.put(replace(order, decisions=decisions, overruled_holds=overruled))


def held_subjects(order: Order) -> set[str]:
    """What is on hold in an order: the ids of jobs, or `WHOLE_ORDER`."""
    decided = {key.removeprefix("held ") for key in order.decisions if key.startswith("held ")}
    return decided.union(_without(order.listed_holds, order.overruled_holds))


def add_overtime(state: State, timed: Timed, event: events.Overtime) -> None:
    """Add a period of overtime, and forget those that can no longer count."""
    needed_from = earliest_run(state, timed.at)
    span = (state.frame.start_of(event.from_), state.frame.end_of(event.to))
    kept = [each for each in state.overtime if each.span[1] > needed_from]
    state.overtime = (*kept, OvertimePeriod(Noted.of(timed), event.machine, span))


def in_force(state: State, now: int) -> list[Noted]:
    """The decisions whose subjects are not done, oldest first."""
    found = {each.decision.number: each.decision for each in state.overtime if each.span[1] > now}
    for order in state.open_orders(now):
        for decision in order.decisions.values():
            job_ids = [decision.fields[name] for name in ("job", "before") if name in decision.fields]
            if all(_is_open(state, job_id) for job_id in job_ids):
                found[decision.number] = decision
    return sorted(found.values(), key=lambda decision: (decision.at, decision.number))


def _is_open(state: State, job_id: str) -> bool:
    order = state.order_of(job_id)
    return order is not None and order.end is None and not order.is_finished(job_id)


def _without(subjects: tuple[str, ...], gone: Container[str]) -> tuple[str, ...]:
    return tuple(each for each in subjects if each not in gone)
