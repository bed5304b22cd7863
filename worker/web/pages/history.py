"""The history's pages: all requests, the latest plans, one job over time, and resource and cost."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response

from api_schemas import InvalidInput
from api_schemas.history import HistoryQuery, JobQuery, LatestQuery, OrderSearch, UsageQuery
from api_schemas.parsing import validate
from api_schemas.types import Status
from worker.service import history
from worker.web.access import page_caller
from worker.web.api.history import export_history
from worker.web.backend import Backend, TheBackend
from worker.web.pages.rendering import render, visitor_of

router = APIRouter(prefix="/history", dependencies=[Depends(page_caller)])
router.add_api_route("/export", export_history)

Query = type[HistoryQuery | JobQuery | LatestQuery | OrderSearch | UsageQuery]


@router.get("")
async def show_history(request: Request, backend: TheBackend) -> Response:
    """One page of past requests, under the filters that chose them."""
    return await _show("history.html", HistoryQuery, history.page, request, backend)


@router.get("/latest")
async def show_latest(request: Request, backend: TheBackend) -> Response:
    """The latest real plan for each value of a label."""
    return await _show("latest.html", LatestQuery, history.latest, request, backend)


@router.get("/job")
async def show_job(request: Request, backend: TheBackend) -> Response:
    """One job, or one order, in each plan that held it."""
    return await _show("job.html", JobQuery, history.job_or_order_in_plans, request, backend)


@router.get("/orders")
async def show_found_orders(request: Request, backend: TheBackend) -> Response:
    """Orders by any part of their name, part or customer."""
    return await _show("found_orders.html", OrderSearch, history.find_orders, request, backend)


@router.get("/usage")
async def show_usage(request: Request, backend: TheBackend) -> Response:
    """Resource and cost by period."""
    return await _show("usage.html", UsageQuery, history.usage, request, backend)


async def _show(
    template: str, query_type: Query, read: Callable[..., Any], request: Request, backend: Backend
) -> Response:
    """A form, and under it a page of the answer. Until the form is filled in, there is neither answer nor error."""
    given = request.query_params
    page = None
    errors_by_control = defaultdict(list)
    try:
        query = validate(query_type, {**given, **{name: given.getlist(name) for name in query_type.repeatable()}})
        page = await backend.run(read, query, heavy=query_type in (OrderSearch, JobQuery))
    except InvalidInput as exc:
        for error in exc.errors if given else []:
            control = (error.field or "").partition("[")[0]
            errors_by_control[control].append(error.model_copy(update={"field": None}))
    filters = [(name, value) for name, value in given.multi_items() if value and name != "cursor"]
    export_filters = [(name, value) for name, value in filters if name != "limit"]
    return render(
        template,
        visitor_of(request),
        status=422 if errors_by_control else 200,
        values=defaultdict(str, given),
        errors=errors_by_control,
        statuses=[(status, status) for status in get_args(Status)],
        page=page,
        first_page=urlencode(filters),
        next_page=page and page.next_cursor and urlencode([*filters, ("cursor", page.next_cursor)]),
        export=urlencode([("format", "csv"), *export_filters]),
    )
