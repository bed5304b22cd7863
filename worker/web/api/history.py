"""History, export and totals."""

from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse

from api_schemas import HistoryPage, Totals
from api_schemas.history import ExportQuery, HistoryQuery, TotalsFilter
from worker.presentation import exports
from worker.service import history
from worker.web.access import api_caller
from worker.web.api.openapi import problem_responses
from worker.web.backend import TheBackend

router = APIRouter(
    prefix="/v1",
    tags=["history"],
    responses=problem_responses(401, 403, 422, 503),
    dependencies=[Depends(api_caller)],
)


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
