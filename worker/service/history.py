"""Past requests: by the page, all at once, and counted."""

from collections.abc import Iterator

import db.history
import db.totals
from api_schemas import HistoryPage, Summary, Total
from api_schemas.history import HistoryFilter, HistoryQuery, TotalsFilter
from worker.service.records import to_summary
from worker.service.store import Store


def page(store: Store, query: HistoryQuery) -> HistoryPage:
    """One page of matching summaries, newest first. Raises `InvalidInput` for a cursor that is not ours."""
    found = db.history.page(store.database, query)
    return HistoryPage(items=[to_summary(request) for request in found.requests], next_cursor=found.next_cursor)


def everything(store: Store, filters: HistoryFilter) -> Iterator[Summary]:
    """Every matching summary, newest first, in flat memory."""
    for request in db.history.everything(store.database, filters):
        yield to_summary(request)


def totals(store: Store, filters: TotalsFilter) -> list[Total]:
    """How many requests there were for each day of submission, source and status."""
    return db.totals.by_day(store.database, filters)
