"""One request: its page, its downloads, and its comparison with another."""

import math
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from api_schemas import Curve, CurveRange, InvalidInput, Record
from api_schemas.errors import error
from api_schemas.fields import OPEN_STATUSES
from api_schemas.limits import MAX_CURVE_WORK
from db.database import Database
from worker.files import exports
from worker.files.numbers import DecimalMark
from worker.service import questions, stored
from worker.web.access import Visitor, page_caller
from worker.web.backend import HEAVY_JOBS, TheBackend, is_heavy
from worker.web.pages import form_fields
from worker.web.pages.rendering import Frame, check_csrf, frame_of, page

router = APIRouter(prefix="/requests/{request_id}", dependencies=[Depends(page_caller)])

ROWS_A_PAGE = 50


@router.get("")
async def show(
    request_id: str, request: Request, backend: TheBackend, rows: Annotated[int, Query(ge=1)] = 1
) -> Response:
    heavy = is_heavy(await backend.settled(request_id))
    return await backend.run(_request_page, frame_of(request), request_id, rows, heavy=heavy)


@router.get("/analysis")
async def analysis(request_id: str, request: Request, backend: TheBackend) -> Response:
    """The proof and the curve on their own: for a large plan they are fetched after the page."""
    state = await backend.settled(request_id)
    return await backend.run(_analysis_page, frame_of(request), request_id, heavy=is_heavy(state))


@router.get("/status")
async def status(request_id: str, backend: TheBackend) -> dict[str, str]:
    return {"status": (await backend.settled(request_id, wait=2)).outcome.status}


@router.get("/plan.{kind}")
async def download(
    request_id: str, kind: exports.PlanFormat, backend: TheBackend, decimal: DecimalMark | None = None
) -> Response:
    heavy = is_heavy(await backend.settled(request_id))
    return _attachment(await backend.run(_plan_file, request_id, kind, decimal, heavy=heavy), request_id, kind)


@router.get("/original")
async def original(request_id: str, backend: TheBackend) -> Response:
    return _attachment(await backend.run(stored.original, request_id), f"{request_id}-request", "json")


@router.post("/cancel")
async def cancel(request_id: str, request: Request, backend: TheBackend, caller: Visitor) -> Response:
    caller.require_write()
    check_csrf(request, (await request.form()).get("csrf"))
    with suppress(stored.WrongStatus):  # It finished first, which the page will show.
        await backend.run(stored.cancel, request_id, caller.actor)
    return RedirectResponse(f"/requests/{request_id}", 303)


@router.get("/compare/{other_id}")
async def compare(request_id: str, other_id: str, request: Request, backend: TheBackend) -> Response:
    heavy = is_heavy(await backend.settled(request_id), await backend.settled(other_id))
    return await backend.run(_comparison_page, frame_of(request), request_id, other_id, heavy=heavy)


def _record(database: Database, request_id: str) -> Record:
    return Record.model_validate(stored.state_of(database, request_id).record())


def _request_page(database: Database, frame: Frame, request_id: str, rows: int) -> Response:
    record = _record(database, request_id)
    pages = math.ceil((record.job_count or 1) / ROWS_A_PAGE)
    is_quick = (record.job_count or 0) <= HEAVY_JOBS and record.status in ("solved", "infeasible")
    return page(
        "request.html",
        frame,
        record=record,
        is_open=record.status in OPEN_STATUSES,
        parameters=form_fields.parameters(stored.original(database, request_id)) if record.problem else {},
        trail=stored.trail(database, request_id),
        verification=questions.verification_of(database, request_id) if is_quick else None,
        curve=_curve(database, request_id, record.job_count) if is_quick and record.result else None,
        rows=min(rows, pages),
        pages=pages,
        rows_a_page=ROWS_A_PAGE,
    )


def _analysis_page(database: Database, frame: Frame, request_id: str) -> Response:
    state = stored.state_of(database, request_id, with_schedule=False)
    curve = _curve(database, request_id, state.head.job_count) if state.outcome.result else None
    verification = questions.verification_of(database, request_id)
    return page("analysis.html", frame, request_id=request_id, verification=verification, curve=curve)


def _curve(database: Database, request_id: str, job_count: int | None) -> Curve | None:
    points = max(2, min(31, MAX_CURVE_WORK // 3 // (job_count or 1)))
    with suppress(InvalidInput):
        return questions.curve_of(database, request_id, CurveRange(points=points))
    return None


def _comparison_page(database: Database, frame: Frame, before: str, after: str) -> Response:
    comparison = questions.comparison_of(database, before, after)
    records = [_record(database, before), _record(database, after)]
    still_open = next((record for record in records if record.status in OPEN_STATUSES), None)
    return page("compare.html", frame, comparison=comparison, records=records, still_open=still_open)


def _plan_file(database: Database, request_id: str, kind: exports.PlanFormat, decimal: DecimalMark | None) -> bytes:
    record = _record(database, request_id)
    if record.result is None:
        raise stored.WrongStatus([error("wrong_status", None, f"this request is {record.status}, so it has no plan")])
    return exports.plan_file(record, record.result, kind, decimal)


def _attachment(content: bytes, name: str, kind: str) -> Response:
    disposition = f'attachment; filename="{name.replace(":", "-")}.{kind}"'
    return Response(content, media_type=exports.MEDIA_TYPES[kind], headers={"Content-Disposition": disposition})
