"""One request: its page, its downloads, and its comparison with another."""

import math
from contextlib import suppress
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from api_schemas import Curve, CurveRange, InvalidInput, Load, Order, calendar_text
from api_schemas.field_specs import PARAMETER_FIELDS
from api_schemas.limits import MAX_CURVE_WORK, NO_LIMITS
from api_schemas.order_rows import orders_of
from api_schemas.parsing import load_json
from api_schemas.request import without_aliases
from api_schemas.types import OPEN_STATUSES, DecimalMark, RawObject
from worker.importers.jobs.requests import could_use_more_people, source_of
from worker.presentation import exports
from worker.presentation.board import board_json
from worker.presentation.wording import shortened, waiting_text
from worker.service import analysis, plans, records, requests, verification
from worker.service.errors import WrongStatus
from worker.service.store import Store
from worker.web.access import PageCaller, page_caller
from worker.web.backend import HEAVY_JOBS, TheBackend
from worker.web.pages.rendering import Visitor, check_csrf, render, visitor_of

router = APIRouter(prefix="/requests/{request_id}", dependencies=[Depends(page_caller)])

ROWS_A_PAGE = 50


class ShopOverview(NamedTuple):
    """What a shop's page shows beyond its record. `board` is JSON."""

    orders: list[Order]
    load: Load
    board: str


@router.get("")
async def show(
    request_id: str,
    request: Request,
    backend: TheBackend,
    rows: Annotated[int, Query(ge=1)] = 1,
) -> Response:
    """A request's status and plan. `rows` is the page of its schedule."""
    heavy = await backend.is_heavy_page(request_id)
    return await backend.run(_request_page, visitor_of(request), request_id, rows, heavy=heavy)


@router.get("/analysis")
async def show_analysis(request_id: str, request: Request, backend: TheBackend) -> Response:
    """The proof and the curve on their own: for a large plan they are fetched after the page."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_analysis_page, visitor_of(request), request_id, heavy=heavy)


@router.get("/status")
async def poll_status(request_id: str, backend: TheBackend) -> dict[str, str | float | None]:
    """For the page's script: the status and a search's progress, held back briefly while the request is open."""
    summary = records.to_summary(await backend.get(request_id, wait=1))
    progress = summary.progress
    return {
        "status": summary.status,
        "words": waiting_text(summary.status, progress),
        "share_done": progress.share_done if progress and progress.stage == "searching" else None,
    }


@router.get("/plan.{kind}")
async def download_plan(
    request_id: str,
    kind: exports.PlanFormat,
    backend: TheBackend,
    decimal: DecimalMark | None = None,
) -> Response:
    """The plan as a file."""
    heavy = await backend.is_heavy(request_id)
    return _attachment(await backend.run(_plan_file, request_id, kind, decimal, heavy=heavy), request_id, kind)


@router.get("/original")
async def download_original(request_id: str, backend: TheBackend) -> Response:
    """The request as it was received."""
    return _attachment(await backend.run(requests.original, request_id), f"{request_id}-request", "json")


@router.post("/cancel")
async def cancel(request_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Cancel the request, and go back to its page."""
    caller.require_write()
    check_csrf(request, (await request.form()).get("csrf"))
    with suppress(WrongStatus):  # It finished first, which the page will show.
        await backend.run(requests.cancel, request_id, caller.actor)
    return RedirectResponse(f"/requests/{request_id}", 303)


@router.get("/compare/{other_id}")
async def compare(
    request_id: str, other_id: str, request: Request, backend: TheBackend, quote: bool = False
) -> Response:
    """Two requests side by side. With `quote`, the second one's new orders come first."""
    heavy = await backend.is_heavy(request_id, other_id)
    return await backend.run(_comparison_page, visitor_of(request), request_id, other_id, quote, heavy=heavy)


def _request_page(store: Store, visitor: Visitor, request_id: str, rows: int) -> Response:
    record = requests.record(store, request_id)
    if record.replay_of and record.result and record.result.quoted_as:
        return RedirectResponse(f"/requests/{record.replay_of}/compare/{record.result.quoted_as}?quote=true", 303)
    job_count = record.job_count or 1
    page_count = math.ceil(job_count / ROWS_A_PAGE)
    verified = curve = None
    if job_count <= HEAVY_JOBS and record.status in ("solved", "infeasible"):
        verified = verification.verify(store, request_id)
        curve = _curve(store, request_id)
    shop = None
    is_unsound = verified is not None and not verified.valid  # Its plan may not even fit its request.
    if record.result and record.result.kind == "shop" and not is_unsound:
        shop = _shop_overview(plans.StoredPlan(store, record))
    given = without_aliases(load_json(requests.original(store, request_id), NO_LIMITS)) if record.problem else {}
    return render(
        "request.html",
        visitor,
        record=record,
        shop=shop,
        is_large=job_count > HEAVY_JOBS,
        is_open=record.status in OPEN_STATUSES,
        parameters=_shown_parameters(given),
        source=source_of(given),
        could_use_more_people=could_use_more_people(given),
        trail=requests.audit_trail(store, request_id),
        verification=verified,
        curve=curve,
        rows=min(rows, page_count),
        pages=page_count,
        rows_a_page=ROWS_A_PAGE,
    )


def _shop_overview(plan: plans.StoredPlan) -> ShopOverview:
    orders = orders_of(plan.result)
    return ShopOverview(orders=orders, load=plan.load(), board=board_json(plan.result, orders, plan.floor()))


def _shown_parameters(given: RawObject) -> RawObject:
    """What a valid request asked for. Its source and labels are shown apart, as links."""
    names = [name for name in PARAMETER_FIELDS if name not in ("source", "labels")]
    shown = {name: given[name] for name in names if given.get(name, False) is not False}
    machines = shown.pop("machines", None)
    if machines:
        shown["settings_for"] = shortened(", ".join(machines), 200)
    for part, text in calendar_text.write(shown.pop("calendar", {})).items():
        if text:
            shown[f"calendar.{part}"] = shortened(text, 200)
    return shown


def _analysis_page(store: Store, visitor: Visitor, request_id: str) -> Response:
    return render(
        "analysis.html",
        visitor,
        record=records.to_summary(requests.get(store, request_id)),
        verification=verification.verify(store, request_id),
        curve=_curve(store, request_id),
    )


def _curve(store: Store, request_id: str) -> Curve | None:
    stored = requests.get(store, request_id)
    result = records.to_summary(stored).result
    if result is None or result.kind == "shop":
        return None
    points = max(2, min(31, MAX_CURVE_WORK // 3 // (stored.info.job_count or 1)))
    with suppress(InvalidInput):
        return analysis.curve(store, request_id, CurveRange(points=points))
    return None


def _comparison_page(store: Store, visitor: Visitor, before_id: str, after_id: str, is_quote: bool) -> Response:
    comparison = analysis.compare(store, before_id, after_id)
    both = [requests.record(store, before_id), requests.record(store, after_id)]
    still_open = next((record for record in both if record.status in OPEN_STATUSES), None)
    notes = []
    if is_quote and both[1].result:
        notes = source_of(load_json(requests.original(store, after_id), NO_LIMITS)).notes
    is_large = any((record.job_count or 0) > HEAVY_JOBS for record in both)
    return render(
        "compare.html",
        visitor,
        comparison=comparison,
        records=both,
        still_open=still_open,
        is_large=is_large,
        is_quote=is_quote,
        notes=notes,
    )


def _plan_file(store: Store, request_id: str, kind: exports.PlanFormat, decimal: DecimalMark | None) -> bytes:
    plan = plans.read(store, request_id)
    return exports.plan_file(plan.record, plan.result, kind, decimal)


def _attachment(content: bytes, name: str, kind: str) -> Response:
    disposition = f'attachment; filename="{name.replace(":", "-")}.{kind}"'
    return Response(content, media_type=exports.MEDIA_TYPES[kind], headers={"Content-Disposition": disposition})
