"""The feed, history, export and totals."""

import asyncio
import time
from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse

from api_schemas import FeedPage, FoundOrders, HistoryPage, JobPage, Totals, UsagePage
from api_schemas.history import (
    ExportQuery,
    FeedQuery,
    HistoryQuery,
    JobQuery,
    LatestQuery,
    OrderSearch,
    TotalsFilter,
    UsageQuery,
)
from worker.presentation import exports
from worker.service import feed, history
from worker.web.access import api_caller
from worker.web.api.openapi import problem_responses
from worker.web.backend import TheBackend

router = APIRouter(
    prefix="/v1",
    tags=["history"],
    responses=problem_responses(401, 403, 422, 503),
    dependencies=[Depends(api_caller)],
)

_FEED_POLL_SECONDS = 0.1


@router.get("/results")
async def read_feed(query: Annotated[FeedQuery, Query()], backend: TheBackend) -> FeedPage:
    """Finished requests, oldest first. Keep passing `next_cursor` back as `after`, and each comes exactly once."""
    deadline = time.monotonic() + query.wait
    page = await backend.run(feed.page, query.after, query.limit)
    while not page.items and time.monotonic() < deadline and not backend.long_polls.is_closed:
        await asyncio.sleep(_FEED_POLL_SECONDS)
        page = await backend.run(feed.page, page.next_cursor, query.limit)
    return page


@router.get("/latest")
async def list_latest(query: Annotated[LatestQuery, Query()], backend: TheBackend) -> HistoryPage:
    """The latest solved request for each value of a label, in order of value. What-ifs do not count."""
    return await backend.run(history.latest, query)


@router.get("/jobs")
async def list_job_in_plans(query: Annotated[JobQuery, Query()], backend: TheBackend) -> JobPage:
    """One job's row in each plan that held it, newest first."""
    return await backend.run(history.job_in_plans, query)


@router.get("/orders")
async def find_orders(query: Annotated[OrderSearch, Query()], backend: TheBackend) -> FoundOrders:
    """Orders by any part of their name, a job's id or a detail, in the newest plans first."""
    return await backend.run(history.find_orders, query, heavy=True)


@router.get("/usage")
async def list_usage(query: Annotated[UsageQuery, Query()], backend: TheBackend) -> UsagePage:
    """The resource and cost of solved requests, by day or week and by source or label. What-ifs do not count."""
    return await backend.run(history.usage, query)


@router.get("/requests")
async def list_requests(query: Annotated[HistoryQuery, Query()], backend: TheBackend) -> HistoryPage:
    """Summaries, newest first. Pass `next_cursor` back, with the same filters, for the next page."""
    return await backend.run(history.page, query)


@router.get("/export", response_class=Response, responses={200: {"content": {"application/jsonl": {}, "text/csv": {}}}})
async def export_history(query: Annotated[ExportQuery, Query()], backend: TheBackend) -> Response:
    """Every summary that matches, newest first, streamed."""
    pieces = exports.history_file(history.everything(backend.store, query), query.format)
    first_piece = await backend.run(lambda _: next(pieces))  # While an error can still be answered with its status.
    return StreamingResponse(
        chain([first_piece], pieces),
        media_type=exports.MEDIA_TYPES[query.format],
        headers={"Content-Disposition": f'attachment; filename="history.{query.format}"'},
    )


@router.get("/totals")
async def get_totals(query: Annotated[TotalsFilter, Query()], backend: TheBackend) -> Totals:
    """How many requests there were for each day of submission, source and status."""
    return Totals(items=await backend.run(history.totals, query))
