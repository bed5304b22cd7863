"""What a plant's forecast says of its machines and its orders, and how its orders were delivered."""

import heapq
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel

from api_schemas.errors import make_error
from api_schemas.plants import answers, queries
from db.plants import dates, snapshots
from worker.planning.plant import machine_answers, order_answers, retiring
from worker.planning.plant.order_answers import timestamp_or_none
from worker.planning.plant.state import Order
from worker.service.errors import NotFound
from worker.service.plants import overview, paging, views
from worker.service.plants.views import View
from worker.service.store import Store

_ENDED_STATES = ("shipped", "closed", "cancelled")


def next_jobs(store: Store, name: str, query: queries.MachinesQuery) -> answers.NextJobs:
    """What each free station is to start now."""

    def question(view: View) -> answers.NextJobs:
        machines, next_cursor = _machine_page(view, query)
        items = machine_answers.next_jobs(view.forecast, machines)
        return answers.NextJobs(items=items, next_cursor=next_cursor, **_common(store, view))

    return views.asking(store, name, question)


def work_lists(store: Store, name: str, query: queries.WorkListsQuery) -> answers.WorkLists:
    """Each machine's jobs in order."""

    def question(view: View) -> answers.WorkLists:
        machines, next_cursor = _machine_page(view, query)
        items = machine_answers.work_lists(view.forecast, machines, query.jobs)
        return answers.WorkLists(items=items, next_cursor=next_cursor, **_common(store, view))

    return views.asking(store, name, question)


def machines(store: Store, name: str, query: queries.MachinesQuery) -> answers.PlantMachines:
    """How each machine is, and what has been learned of it."""

    def question(view: View) -> answers.PlantMachines:
        names, next_cursor = _machine_page(view, query)
        items = machine_answers.machines(view.forecast, names)
        return answers.PlantMachines(items=items, next_cursor=next_cursor, **_common(store, view))

    return views.asking(store, name, question)


def orders(store: Store, name: str, query: queries.OrdersQuery) -> answers.PlantOrders:
    """A page of the orders, by name."""

    def question(view: View) -> answers.PlantOrders:
        page, next_cursor = paging.page_of(_matching_orders(view, query), query.limit, lambda order: order.name)
        view.base.check()
        items = [order_answers.summary(view.forecast, view.risk, order) for order in page]
        has_dates = any(item.state == "open" for item in items)
        return answers.PlantOrders(items=items, next_cursor=next_cursor, **_common(store, view, has_dates))

    return views.asking(store, name, question)


def order(store: Store, name: str, query: queries.OrderQuery) -> answers.OrderStory:
    """One order in full. Raises `NotFound` if the plant has none of that name."""

    def question(view: View) -> answers.OrderStory:
        found = _order_named(view, query.name)
        frame = view.state.frame
        summary = order_answers.summary(view.forecast, view.risk, found)
        route = order_answers.route(view.forecast, found)
        moves = [
            answers.DateMove(
                at=frame.timestamp(row.at),
                deadline_at=timestamp_or_none(frame, row.deadline),
                ships_at=frame.timestamp(row.ships),
                safe_at=timestamp_or_none(frame, row.safe),
            )
            for row in dates.of_orders(store.database, view.head.number, [found.name]).get(found.name, [])
        ]
        waits_for = order_answers.waits_for(view.forecast, found, route)
        common = _common(store, view, has_dates=summary.state == "open")
        return answers.OrderStory(**dict(summary), route=route, waits_for=waits_for, moves=moves, **common)

    return views.asking(store, name, question)


def delivery(store: Store, name: str, query: queries.DeliveryQuery) -> answers.Deliveries:
    """A page of the periods in which orders have shipped or been closed, newest first."""
    before = paging.name_in(query.cursor)
    periods = views.asking(store, name, lambda view: order_answers.deliveries(view.state, view.now, query.period))
    older = (each for each in periods if before is None or each.period.isoformat() < before)
    page, next_cursor = paging.page_of(older, query.limit, lambda each: each.period.isoformat())
    return answers.Deliveries(items=page, next_cursor=next_cursor)


def _common(store: Store, view: View, has_dates: bool = False) -> dict[str, Any]:
    """The fields of an `Answer`."""
    notes = [*overview.search_notes(store, view.head), *view.forecast.notes()]
    if has_dates:
        notes += view.risk.notes()
    return {"version": view.head.version, "now": view.state.frame.timestamp(view.now), "notes": notes}


def _machine_page(view: View, query: queries.MachinesQuery) -> tuple[list[str], str | None]:
    after = paging.name_in(query.cursor)
    names = machine_answers.all_machines(view.forecast)
    if query.machine is not None and query.machine not in names:
        message = "the plant has no machine of this name; see its machines"
        raise NotFound([make_error("not_found", "machine", message, query.machine)])
    wanted = (name for name in names if query.machine in (None, name) and (after is None or name > after))
    return paging.page_of(wanted, query.limit, str)


def _matching_orders(view: View, query: queries.OrdersQuery) -> Iterator[Order]:
    """The orders in the state, and those that snapshots have left out, by name."""
    after = paging.name_in(query.cursor) or ""
    words = (query.search or "").casefold().replace("\0", " ").split()
    in_state = view.state.orders

    def matches(order: Order) -> bool:
        state = order_answers.state_of(view.forecast, order)
        if state is None or query.state not in (None, state):
            return False
        text = retiring.search_words(order) if words else ""
        return all(word in text for word in words)

    recent = filter(matches, (in_state[name] for name in sorted(in_state) if name > after))
    states = [state for state in _ENDED_STATES if query.state in (None, state)]
    if not states or not view.base.snapshot:
        return recent
    rows = snapshots.ended_orders_by_name(*view.base, after, states, words, query.limit + 1)
    left_out = (retiring.unpack_order(record) for name, record in rows if name not in in_state)
    return heapq.merge(recent, left_out, key=lambda order: order.name)


def _order_named(view: View, name: str) -> Order:
    found = view.state.orders.get(name)
    if found is None:
        record = snapshots.ended_orders(*view.base, [name]).get(name)
        view.base.check()
        found = retiring.unpack_order(record) if record else None
    if found is None or order_answers.state_of(view.forecast, found) is None:
        raise NotFound(
            [make_error("not_found", "name", "the plant has no order of this name; search its orders", name)]
        )
    return found


# By the keys of `api_schemas.plants.questions.QUESTIONS`.
ANSWERS: dict[str, Callable[[Store, str, Any], BaseModel]] = {
    "next": next_jobs,
    "work-lists": work_lists,
    "orders": orders,
    "order": order,
    "machines": machines,
    "delivery": delivery,
    "events": overview.events,
}
