"""Verify, evaluate, curve and compare. They store nothing, so a read-only key will do."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel

from api_schemas import Comparison, Curve, CurveRange, Evaluation, Verification
from db.database import Database
from worker.service import questions
from worker.web.access import api_caller
from worker.web.api.openapi import RequestId, body, faults, reference
from worker.web.backend import HEAVY_BYTES, TheBackend, is_heavy

router = APIRouter(
    prefix="/v1/requests/{request_id}",
    tags=["questions"],
    responses=faults(401, 403, 404, 422, 503),
    dependencies=[Depends(api_caller)],
)

_EVEN_SHARES = {"schedule": [{"id": f"J{place}", "resource": 24.2} for place in range(1, 6)]}


@router.get("/verify", response_model=Verification)
async def verify_request(request_id: RequestId, backend: TheBackend) -> Response:
    """Check the plan against its proof, and the stored request and result against the audit trail."""
    heavy = is_heavy(await backend.settled(request_id))
    return await backend.run(_answer, questions.verification_of, request_id, heavy=heavy)


@router.post(
    "/evaluate",
    response_model=Evaluation,
    responses=faults(409, 413),
    openapi_extra=body(reference("OwnPlan"), _EVEN_SHARES),
)
async def evaluate_plan(request_id: RequestId, request: Request, backend: TheBackend) -> Response:
    """Price your own plan for this request, and see what the optimum saves."""
    plan = await request.body()
    heavy = is_heavy(await backend.settled(request_id)) or len(plan) > HEAVY_BYTES
    return await backend.run(_answer, questions.evaluation_of, request_id, plan, heavy=heavy)


@router.get("/curve", response_model=Curve, responses=faults(409))
async def get_curve(request_id: RequestId, budgets: Annotated[CurveRange, Query()], backend: TheBackend) -> Response:
    """The least cost over a range of budgets, and what one more unit of resource saves."""
    heavy = is_heavy(await backend.settled(request_id))
    return await backend.run(_answer, questions.curve_of, request_id, budgets, heavy=heavy)


@router.get("/compare/{other_id}", response_model=Comparison, responses=faults(409))
async def compare_requests(request_id: RequestId, other_id: RequestId, backend: TheBackend) -> Response:
    """What changed in the input and in the plan, from this request to the other."""
    heavy = is_heavy(await backend.settled(request_id), await backend.settled(other_id))
    return await backend.run(_answer, questions.comparison_of, request_id, other_id, heavy=heavy)


def _answer(database: Database, question: Callable[..., BaseModel], *arguments: Any) -> Response:
    """Serialising is part of the work, and so is done off the event loop too."""
    return Response(question(database, *arguments).model_dump_json(), media_type="application/json")
