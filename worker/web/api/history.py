"""History, export and totals."""

from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse

from api_schemas import HistoryPage, Totals
from api_schemas.history import ExportQuery, HistoryQuery, TotalsFilter
from api_schemas.outcome import to_json
from db import history, tallies
from worker.files import exports
from worker.web.access import api_caller
from worker.web.api.openapi import faults
from worker.web.backend import TheBackend

router = APIRouter(
    prefix="/v1", tags=["history"], responses=faults(401, 403, 422, 503), dependencies=[Depends(api_caller)]
)


@router.get("/requests", response_model=HistoryPage)
async def list_requests(query: Annotated[HistoryQuery, Query()], backend: TheBackend) -> Response:
    """Summaries, newest first. Pass `next_cursor` back, with the same filters, for the next page."""
    states, cursor = await backend.run(history.page, query)
    page = {"items": [state.summary() for state in states], "next_cursor": cursor}
    return Response(to_json(page), media_type="application/json")


@router.get("/export", response_class=Response, responses={200: {"content": {"application/jsonl": {}, "text/csv": {}}}})
async def export_history(query: Annotated[ExportQuery, Query()], backend: TheBackend) -> Response:
    """Every summary that matches, newest first, streamed."""
    pieces = exports.history_file(
        (state.summary() for state in history.everything(backend.database, query)), query.format
    )
    first = await backend.run(lambda _: next(pieces))  # While a fault can still be answered with its status.
    return StreamingResponse(
        chain([first], pieces),
        media_type=exports.MEDIA_TYPES[query.format],
        headers={"Content-Disposition": f'attachment; filename="history.{query.format}"'},
    )


@router.get("/totals")
async def get_totals(query: Annotated[TotalsFilter, Query()], backend: TheBackend) -> Totals:
    """How many requests there were for each day of submission, source and status."""
    return Totals(items=await backend.run(tallies.totals, query))
