"""A plant as a whole, the list of plants, and a plant's trail."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

import orjson

from api_schemas import Error
from api_schemas.errors import invalid_cursor
from api_schemas.limits import DEFAULT_TIME_LIMIT
from api_schemas.plants.answers import CurrentPlan, Plant, Plants, PlantSummary, SearchState, Trail, TrailEntry
from api_schemas.plants.limits import MAX_LISTED
from api_schemas.plants.queries import EventsQuery, PlantsQuery
from api_schemas.types import RawObject
from db.history import reads
from db.plants import heads, trail
from db.plants.tables import EventRow, Head
from db.values import StoredRequest
from worker.planning.instants import in_zone, to_datetime
from worker.planning.plant import deciding
from worker.planning.plant.state import Noted
from worker.service.plants import paging, views
from worker.service.plants.heads import forecast_start, head_of, own_settings
from worker.service.plants.views import View
from worker.service.store import Store

# A search lags if a new plan has been awaited for this long beyond twice its time limit. Compiling takes half of it.
_LAG_SECONDS = 120


def plants(store: Store, query: PlantsQuery) -> Plants:
    """A page of the plants, by name."""
    found = heads.page(store.database, paging.name_in(query.cursor) or "", query.limit + 1)
    page, next_cursor = paging.page_of(found, query.limit, lambda head: head.name)
    return Plants(items=summaries(store, page), next_cursor=next_cursor)


def summaries(store: Store, found: list[Head]) -> list[PlantSummary]:
    """What these heads, and the requests that they name, say of their plants."""
    numbers = [number for head in found for number in (head.plan, head.search, head.failed_search) if number]
    requests = reads.by_numbers(store.database, numbers)
    return [_summary(head, requests) for head in found]


def plant(store: Store, name: str) -> Plant:
    """A plant as it is now."""
    return views.asking(store, name, lambda view: _plant(store, view))


def open_search(store: Store, name: str) -> StoredRequest | None:
    """A plant's search that is queued or running, if it has one."""
    number = head_of(store, name).search
    return reads.by_numbers(store.database, [number])[number] if number else None


def lag_seconds(store: Store, head: Head) -> float:
    """For how long a plant has awaited a new plan, if that is too long, and otherwise 0."""
    if head.wanted_since is None:
        return 0
    time_limit = min(orjson.loads(head.settings).get("time_limit", DEFAULT_TIME_LIMIT), store.limits.time_limit)
    waited = (datetime.now(UTC) - head.wanted_since).total_seconds()
    return waited if waited > _LAG_SECONDS + 2 * time_limit else 0


def search_notes(store: Store, head: Head) -> list[str]:
    """What is wrong with a plant's searches, for those who read its forecast."""
    basis = "an older plan" if head.plan else "no plan, and takes the orders by their deadlines"
    if head.is_closed:
        return ["The plant is closed, and searches no more."]
    if head.failed_search:
        return [f"The last search found no plan, and the plant says why. The forecast rests on {basis}."]
    if seconds := lag_seconds(store, head):
        return [f"A search has been awaited for {seconds / 60:,.0f} minutes. The forecast rests on {basis}."]
    return []


def events(store: Store, name: str, query: EventsQuery) -> Trail:
    """A page of a plant's trail, the last to arrive first."""
    head = head_of(store, name)
    if query.cursor and not re.fullmatch(r"[0-9]{1,18}", query.cursor):
        raise invalid_cursor(query.cursor)
    found = trail.page(store.database, head.number, head.version, query)
    next_cursor = str(found.pop()[0].number) if len(found) > query.limit else None
    return Trail(items=[_entry(head, row, is_undone) for row, is_undone in found], next_cursor=next_cursor)


def timestamp(head: Head, instant: int) -> datetime:
    """An instant as a plant's clocks show it."""
    return in_zone(instant, own_settings(head).calendar.zone)


def _summary(head: Head, requests: Mapping[int, StoredRequest]) -> PlantSummary:
    plan, search, failed = (requests.get(number or 0) for number in (head.plan, head.search, head.failed_search))
    searching = SearchState(
        state="wanted" if head.wanted_since else "idle",
        request_id=search.info.request_id if search else None,
        searched_version=head.searched_version,
        wanted_since=head.wanted_since,
        failed_request_id=failed.info.request_id if failed else None,
        errors=failed.errors if failed else [],
    )
    if search:
        searching.state = "queued" if search.outcome.status == "queued" else "running"
    current = None
    if plan and plan.finished_at:
        current = CurrentPlan(request_id=plan.info.request_id, version=head.plan_version, finished_at=plan.finished_at)
    return PlantSummary(
        name=head.name,
        version=head.version,
        now=timestamp(head, forecast_start(head)),
        closed=head.is_closed,
        current_plan=current,
        search=searching,
    )


def _plant(store: Store, view: View) -> Plant:
    head, state, forecast = view.head, view.state, view.forecast
    orders = forecast.situation.orders.values()
    undos = trail.unmatched_undos(store.database, head.number, MAX_LISTED)
    unmatched = [noted for waiting in state.unmatched.values() for noted in waiting]
    unmatched += [Noted(row.at, row.number, row.event_id or "", orjson.loads(row.body)) for row in undos]
    unmatched.sort(key=lambda noted: noted.number, reverse=True)

    def with_id_and_time(noted: Noted) -> RawObject:
        return noted.fields | {"id": noted.id, "at": timestamp(head, noted.at)}

    return Plant(
        **dict(summaries(store, [head])[0]) | {"now": timestamp(head, view.now)},
        settings=state.settings,
        open_orders=len(orders),
        open_jobs=sum(not order.is_finished(job["id"]) for order in orders for job in order.jobs),
        decisions=list(map(with_id_and_time, deciding.in_force(state, view.now)[-MAX_LISTED:])),
        conflicts=forecast.situation.conflicts[:MAX_LISTED],
        conflict_count=len(forecast.situation.conflicts),
        unmatched=list(map(with_id_and_time, unmatched[:MAX_LISTED])),
        unmatched_count=len(unmatched),
        notes=[*search_notes(store, head), *forecast.notes()],
    )


def _entry(head: Head, row: EventRow, is_undone: bool) -> TrailEntry:
    return TrailEntry(
        number=row.number,
        id=row.event_id,
        type=row.type,
        at=timestamp(head, row.at or row.received_at),
        received_at=to_datetime(row.received_at, 0),
        door=row.door,
        actor=row.actor,
        disposition=row.disposition,
        undone=is_undone,
        event=row.body if row.errors else orjson.loads(row.body),
        errors=[Error.model_validate(error) for error in orjson.loads(row.errors or "[]")],
    )
