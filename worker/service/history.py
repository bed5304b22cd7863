"""Past requests: by the page, all at once, by label, by job, and summed."""

import base64
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import db.history.pages
import db.history.totals
from api_schemas import HistoryPage, JobInPlan, JobPage, Summary, Total, UsagePage
from api_schemas.errors import invalid_cursor
from api_schemas.history import (
    MAX_FOUND_ORDERS,
    FoundOrders,
    HistoryFilter,
    HistoryQuery,
    JobQuery,
    LatestQuery,
    OrderSearch,
    OrdersInPlan,
    TotalsFilter,
    UsageQuery,
)
from api_schemas.limits import MAX_PAGE_SIZE
from api_schemas.order_rows import orders_of
from api_schemas.orders import OrderFilter
from db.history import reads, rollups
from db.values import Position, StoredRequest
from worker.service.records import find_job, may_mention, quoted_as, to_record, to_summary
from worker.service.store import Store

# Schedules are read together up to this many jobs.
_JOBS_AT_ONCE = 100_000
_SEARCH_SECONDS = 1.5


def page(store: Store, query: HistoryQuery) -> HistoryPage:
    """One page of matching summaries, newest first. Raises `InvalidInput` for a cursor that is not ours."""
    found = db.history.pages.page(store.database, query)
    return HistoryPage(items=[to_summary(request) for request in found.requests], next_cursor=found.next_cursor)


def everything(store: Store, filters: HistoryFilter) -> Iterator[Summary]:
    """Every matching summary, newest first, in flat memory."""
    for request in db.history.pages.everything(store.database, filters):
        yield to_summary(request)


def totals(store: Store, filters: TotalsFilter) -> list[Total]:
    """How many requests there were for each day of submission, source and status."""
    return db.history.totals.by_day(store.database, filters)


def latest(store: Store, query: LatestQuery) -> HistoryPage:
    """The latest real plan for each value of a label, in order of value."""
    after_value = _decode_cursor(query.cursor) if query.cursor else None
    found = rollups.latest(store.database, query.label, after_value, query.limit + 1)
    shown = found[: query.limit]
    next_cursor = _encode_cursor(shown[-1][0]) if len(found) > len(shown) else None
    return HistoryPage(items=[to_summary(request) for _, request in shown], next_cursor=next_cursor)


def job_in_plans(store: Store, query: JobQuery) -> JobPage:
    """What each plan that held a job promised for it, newest first."""
    filters = HistoryQuery.model_validate(dict(query) | {"status": "solved"})
    found = db.history.pages.page(store.database, filters)
    items = []
    for request in _with_schedules(store, found.requests):
        if quoted_as(request):  # A quote's search promises nothing, and its deadlines are not the real ones.
            continue
        try:
            position, job = find_job(request, query.job_id)
        except ValueError:  # It holds another id with the same hash.
            continue
        item = JobInPlan(
            request_id=request.info.request_id,
            submitted_at=request.submitted_at,
            source=request.info.source,
            labels=request.labels,
            replay_of=request.info.replay_of,
            position=position,
            job=job,
        )
        items.append(item)
    return JobPage(items=items, next_cursor=found.next_cursor)


def job_or_order_in_plans(store: Store, query: JobQuery) -> JobPage | FoundOrders:
    """As `job_in_plans`; but if no plan held a job with that id, the plans that hold an order of that name."""
    any_holder = HistoryQuery(status=["solved"], job_id=[query.job_id], what_if=query.what_if, limit=1)
    if db.history.pages.page(store.database, any_holder).requests or not query.job_id.strip():
        return job_in_plans(store, query)
    paging = query.model_dump(include={"what_if", "limit", "cursor"})
    return find_orders(store, OrderSearch(search=query.job_id, whole_name=True, **paging))


def find_orders(store: Store, query: OrderSearch) -> FoundOrders:
    """The plans that hold matching orders, newest first, as far as a short search reaches."""
    deadline = time.monotonic() + _SEARCH_SECONDS
    found = FoundOrders(items=[], next_cursor=query.cursor)
    while True:
        filters = HistoryQuery(status=["solved"], what_if=query.what_if, cursor=found.next_cursor, limit=MAX_PAGE_SIZE)
        page = db.history.pages.page(store.database, filters)
        for request in _with_schedules(store, page.requests):
            found.items += _matching_orders(request, query)
            if len(found.items) == query.limit or time.monotonic() > deadline:
                is_last = request.number == page.requests[-1].number and page.next_cursor is None
                position = Position(request.submitted_at, request.number)
                found.next_cursor = None if is_last else db.history.pages.encode_cursor(position)
                return found
        found.next_cursor = page.next_cursor
        if page.next_cursor is None:
            return found


def usage(store: Store, query: UsageQuery) -> UsagePage:
    """The resource and cost of real plans, by period and by source or a label's value."""
    before = rollups.UsagePosition(query.until or date.max, "")
    if query.cursor:
        start, _, value = _decode_cursor(query.cursor).partition(" ")
        try:
            before = min(before, rollups.UsagePosition(date.fromisoformat(start), value))
        except ValueError:
            raise invalid_cursor(query.cursor) from None
    label = query.label or rollups.BY_SOURCE
    found = rollups.usage_rows(store.database, label, query.period, query.since or date.min, before, query.limit + 1)
    shown = found[: query.limit]
    next_cursor = _encode_cursor(f"{shown[-1].start} {shown[-1].value or ''}") if len(found) > len(shown) else None
    shown.sort(key=lambda row: (date.max - row.start, row.value or ""))
    return UsagePage(items=shown, next_cursor=next_cursor)


def _matching_orders(request: StoredRequest, query: OrderSearch) -> list[OrdersInPlan]:
    if quoted_as(request) or not may_mention(request, query.search):
        return []
    result = to_record(request).result
    orders = orders_of(result, OrderFilter(search=query.search)) if result else []
    if query.whole_name:
        orders = [order for order in orders if order.name == query.search]
    if not orders:
        return []
    return [OrdersInPlan(plan=to_summary(request), orders=orders[:MAX_FOUND_ORDERS], order_count=len(orders))]


def _with_schedules(store: Store, requests: list[StoredRequest]) -> Iterator[StoredRequest]:
    largest = max((request.info.job_count or 1 for request in requests), default=1)
    step = max(1, _JOBS_AT_ONCE // largest)
    for start in range(0, len(requests), step):
        numbers = [request.number for request in requests[start : start + step]]
        stored = reads.by_numbers(store.database, numbers, with_schedule=True)
        yield from (stored[number] for number in numbers if number in stored and not stored[number].is_archived)


def _encode_cursor(text: str) -> str:
    """Spell a position as a cursor. The letter in front keeps an empty text from giving an empty cursor."""
    return "c" + base64.urlsafe_b64encode(text.encode()).decode()


def _decode_cursor(cursor: str) -> str:
    with suppress(ValueError):
        text = base64.urlsafe_b64decode(cursor[1:]).decode()
        if _encode_cursor(text) == cursor and "\0" not in text:
            return text
    raise invalid_cursor(cursor)
