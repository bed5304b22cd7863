"""The history page."""

from collections import defaultdict
from typing import get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response

from api_schemas import HistoryPage, InvalidInput
from api_schemas.history import HistoryQuery
from api_schemas.parsing import validate
from api_schemas.types import Status
from worker.service import history
from worker.web.access import page_caller
from worker.web.api.history import export_history
from worker.web.backend import TheBackend
from worker.web.pages.rendering import render, visitor_of

router = APIRouter(dependencies=[Depends(page_caller)])
router.add_api_route("/history/export", export_history)


@router.get("/history")
async def show_history(request: Request, backend: TheBackend) -> Response:
    """One page of past requests, under the filters that chose them."""
    given = request.query_params
    page = HistoryPage(items=[], next_cursor=None)
    errors_by_control = defaultdict(list)
    try:
        query = validate(HistoryQuery, {**given, "label": given.getlist("label")})
        page = await backend.run(history.page, query)
    except InvalidInput as exc:
        for error in exc.errors:
            errors_by_control[(error.field or "").partition("[")[0]].append(error)
    filters = [(name, value) for name, value in given.multi_items() if value and name != "cursor"]
    export_filters = [(name, value) for name, value in filters if name != "limit"]
    return render(
        "history.html",
        visitor_of(request),
        status=422 if errors_by_control else 200,
        values=defaultdict(str, given),
        errors=errors_by_control,
        statuses=[(status, status) for status in get_args(Status)],
        summaries=page.items,
        newest=urlencode(filters),
        older=page.next_cursor and urlencode([*filters, ("cursor", page.next_cursor)]),
        export=urlencode([("format", "csv"), *export_filters]),
    )
