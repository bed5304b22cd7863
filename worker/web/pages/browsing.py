"""The history page, and the page that documents the API."""

from collections import defaultdict
from typing import get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response

from api_schemas import InvalidInput, Summary
from api_schemas.fields import Status
from api_schemas.history import HistoryQuery
from api_schemas.parsing import validate
from db import history
from worker.web.access import Visitor, page_caller
from worker.web.api.history import export_history
from worker.web.backend import TheBackend
from worker.web.pages.rendering import frame_of, page

router = APIRouter()
router.add_api_route("/history/export", export_history, dependencies=[Depends(page_caller)])


@router.get("/history")
async def show_history(request: Request, backend: TheBackend, _: Visitor) -> Response:
    given = request.query_params
    summaries, cursor, errors = [], None, defaultdict(list)
    try:
        states, cursor = await backend.run(
            history.page, validate(HistoryQuery, {**given, "label": given.getlist("label")})
        )
        summaries = [Summary.model_validate(state.summary()) for state in states]
    except InvalidInput as fault:
        for found in fault.errors:
            errors[(found.field or "").partition("[")[0]].append(found)
    filters = [(name, value) for name, value in given.multi_items() if value and name != "cursor"]
    return page(
        "history.html",
        frame_of(request),
        422 if errors else 200,
        values=defaultdict(str, given),
        errors=errors,
        statuses=[(status, status) for status in get_args(Status)],
        summaries=summaries,
        newest=urlencode(filters),
        older=cursor and urlencode([*filters, ("cursor", cursor)]),
        export=urlencode([("format", "csv"), *(pair for pair in filters if pair[0] != "limit")]),
    )


@router.get("/docs")
async def show_api(request: Request) -> Response:
    return page("api.html", frame_of(request))
