"""Questions about a plan. They store nothing, so a read-only key will do."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel

from api_schemas import Comparison, Curve, CurveRange, Evaluation, Load, OrderExplanation, OrderList, Verification
from api_schemas.orders import OrderFilter, OrderQuery
from worker.service import analysis, plans, verification
from worker.service.store import Store
from worker.web.access import api_caller
from worker.web.api.openapi import RequestId, json_body, problem_responses, reference
from worker.web.backend import HEAVY_BYTES, TheBackend

# Generated clients name a class after the tag.
router = APIRouter(
    prefix="/v1/requests/{request_id}",
    tags=["questions"],
    responses=problem_responses(401, 403, 404, 410, 422, 503),
    dependencies=[Depends(api_caller)],
)

_EVEN_SHARES = {"schedule": [{"id": f"J{number}", "resource": 24.2} for number in range(1, 6)]}


@router.get("/verify", response_model=Verification)
async def verify_request(request_id: RequestId, backend: TheBackend) -> Response:
    """Check the plan against its proof, and the stored request and result against the audit trail."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_as_response, verification.verify, request_id, heavy=heavy)


@router.post(
    "/evaluate",
    response_model=Evaluation,
    responses=problem_responses(409, 413),
    openapi_extra=json_body(reference("OwnPlan"), _EVEN_SHARES),
)
async def evaluate_plan(request_id: RequestId, request: Request, backend: TheBackend) -> Response:
    """What your own plan for this request costs, and what the optimum saves."""
    own_plan = await request.body()
    heavy = await backend.is_heavy(request_id) or len(own_plan) > HEAVY_BYTES
    return await backend.run(_as_response, analysis.evaluate, request_id, own_plan, heavy=heavy)


@router.get("/curve", response_model=Curve, responses=problem_responses(409))
async def get_curve(request_id: RequestId, budgets: Annotated[CurveRange, Query()], backend: TheBackend) -> Response:
    """The least cost over a range of budgets, and what one more unit of resource saves."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_as_response, analysis.curve, request_id, budgets, heavy=heavy)


@router.get("/compare/{other_id}", response_model=Comparison, responses=problem_responses(409))
async def compare_requests(request_id: RequestId, other_id: RequestId, backend: TheBackend) -> Response:
    """What changed in the input and in the plan, from this request to the other."""
    heavy = await backend.is_heavy(request_id, other_id)
    return await backend.run(_as_response, analysis.compare, request_id, other_id, heavy=heavy)


@router.get("/orders", response_model=OrderList, responses=problem_responses(409))
async def list_orders(request_id: RequestId, wanted: Annotated[OrderFilter, Query()], backend: TheBackend) -> Response:
    """When each order ships, the late ones first."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_as_response, plans.orders, request_id, wanted, heavy=heavy)


@router.get("/order", response_model=OrderExplanation, responses=problem_responses(409))
async def explain_order(request_id: RequestId, query: Annotated[OrderQuery, Query()], backend: TheBackend) -> Response:
    """One order's route, and what it waited for and how long."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_as_response, plans.explain_order, request_id, query, heavy=heavy)


@router.get("/load", response_model=Load, responses=problem_responses(409))
async def get_load(request_id: RequestId, backend: TheBackend) -> Response:
    """Load against capacity, by machine and week."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(_as_response, plans.load, request_id, heavy=heavy)


def _as_response(store: Store, operation: Callable[..., BaseModel], *arguments: object) -> Response:
    """Run an operation and serialise its answer, so that both are done off the event loop."""
    return Response(operation(store, *arguments).model_dump_json(), media_type="application/json")
