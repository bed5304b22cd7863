"""The further pages of a plan: its orders, one order, the load, and the work lists."""

import math
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from api_schemas.limits import MAX_TEXT_LENGTH
from api_schemas.order_rows import machine_of, orders_of
from api_schemas.orders import OrderFilter, OrderQuery
from worker.presentation.board import board_json
from worker.presentation.order_text import OrderStory
from worker.presentation.work_list_text import orders_by_key, work_lists_of
from worker.service import plans
from worker.service.store import Store
from worker.web.access import page_caller
from worker.web.backend import HEAVY_JOBS, TheBackend
from worker.web.pages.rendering import Visitor, render, visitor_of
from worker.web.problems import HttpError

router = APIRouter(prefix="/requests/{request_id}", dependencies=[Depends(page_caller)])

ORDERS_A_PAGE = 200


@router.get("/orders")
async def show_orders(
    request_id: str,
    request: Request,
    backend: TheBackend,
    search: Annotated[str, Query(max_length=MAX_TEXT_LENGTH)] = "",
    late: bool = False,
    page: Annotated[int, Query(ge=1)] = 1,
) -> Response:
    """The orders that match, the late ones first."""
    wanted = OrderFilter(search=search.strip(), late=late)
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_orders_page, visitor_of(request), request_id, wanted, page, heavy=heavy)


@router.get("/order")
async def show_order(
    request_id: str, query: Annotated[OrderQuery, Query()], request: Request, backend: TheBackend
) -> Response:
    """One order's route, and what it waits for."""
    heavy = await backend.is_heavy_page(request_id)
    return await backend.run(_order_page, visitor_of(request), request_id, query, heavy=heavy)


@router.get("/load")
async def show_load(request_id: str, request: Request, backend: TheBackend) -> Response:
    """Load against capacity, for all machines and weeks."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_load_page, visitor_of(request), request_id, heavy=heavy)


@router.get("/work-lists")
async def show_work_lists(
    request_id: str,
    request: Request,
    backend: TheBackend,
    wants_all: Annotated[bool, Query(alias="all")] = False,
) -> Response:
    """The list of one `machine`, or of all. A large plan's are shown all together only on request."""
    machine = request.query_params.get("machine")  # Empty for the jobs that name none.
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_work_lists_page, visitor_of(request), request_id, machine, wants_all, heavy=heavy)


def _orders_page(store: Store, visitor: Visitor, request_id: str, wanted: OrderFilter, page: int) -> Response:
    found = plans.orders(store, request_id, wanted)
    page_count = math.ceil(len(found.items) / ORDERS_A_PAGE) or 1
    page = min(page, page_count)
    shown = found.items[(page - 1) * ORDERS_A_PAGE :][:ORDERS_A_PAGE]
    return render(
        "orders.html", visitor, record=found.plan, wanted=wanted, found=found, shown=shown, page=page, pages=page_count
    )


def _order_page(store: Store, visitor: Visitor, request_id: str, query: OrderQuery) -> Response:
    plan = plans.read(store, request_id)
    explanation = plan.explain(query)
    board = None
    if plan.result.kind == "shop":
        machines = set(map(machine_of, explanation.route))
        board = board_json(plan.result, orders_of(plan.result), plan.floor(), only=machines)
    story = OrderStory(explanation)
    return render("order.html", visitor, record=plan.summary, explanation=explanation, story=story, board=board)


def _load_page(store: Store, visitor: Visitor, request_id: str) -> Response:
    load = plans.load(store, request_id)
    return render("load.html", visitor, record=load.plan, load=load)


def _work_lists_page(store: Store, visitor: Visitor, request_id: str, machine: str | None, wants_all: bool) -> Response:
    plan = plans.read(store, request_id)
    work_lists = work_lists_of(plan.record, plan.result)
    shown = work_lists if wants_all or len(plan.result.schedule) <= HEAVY_JOBS else []
    if machine is not None:
        shown = [each for each in work_lists if (each.machine or "") == machine]
        if not shown:
            raise HttpError(404, "not_found", "this plan has no job on that machine; choose one from its work lists")
    orders = orders_by_key(plan.result) if shown else {}
    return render("work_lists.html", visitor, record=plan.summary, work_lists=work_lists, shown=shown, orders=orders)
