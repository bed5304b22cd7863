"""Health, status and metrics."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from api_schemas import ServiceStatus, VerificationPage
from worker.queue import health
from worker.service import verification
from worker.service.plants import monitoring as plants
from worker.web.access import api_caller
from worker.web.api.openapi import problem_responses
from worker.web.backend import TheBackend

router = APIRouter(tags=["operations"])

Cursor = Annotated[str | None, Query(max_length=100, description="The last page's next_cursor.")]

_NEEDS_KEY = [Depends(api_caller)]


@router.get("/healthz")
async def get_health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=problem_responses(503))
async def get_readiness(backend: TheBackend) -> dict[str, str]:
    """Requests can be accepted, which is to say that the database takes writes.

    Redis and the workers decide nothing. If work does not move, `problems` has the kinds of cause.
    """
    database = await backend.database_figures()
    if database.write_error:
        raise database.write_error
    redis = await backend.redis_figures()
    if isinstance(redis, health.Down):
        return {"database": "ok", "redis": "down"}
    answer = {"database": "ok", "redis": "down" if redis.write_error else "ok"}
    kinds = dict.fromkeys(problem.code for problem in health.problems(database, redis, backend.settings))
    if kinds:
        answer["problems"] = " ".join(kinds)
    return answer


@router.get("/v1/status", responses=problem_responses(401, 403, 503), dependencies=_NEEDS_KEY)
async def get_status(backend: TheBackend) -> ServiceStatus:
    """What is up and what is stuck, as `duesolve status` tells it."""
    database_figures = await backend.database_figures(thorough=True)
    return health.service_status(database_figures, await backend.redis_figures(), backend.settings)


@router.get("/v1/verify", responses=problem_responses(401, 403, 422, 503), dependencies=_NEEDS_KEY)
async def verify_store(backend: TheBackend, cursor: Cursor = None) -> VerificationPage:
    """Verify the whole store, step by step. Pass `next_cursor` back until it is null; `items` are the failures."""
    return await backend.run(verification.verify_page, cursor, heavy=True)


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **problem_responses(401, 403, 503)},
    dependencies=_NEEDS_KEY,
)
async def get_metrics(backend: TheBackend) -> Response:
    """Prometheus metrics. They come from the database, so every server reports the whole service."""
    from worker.web.api import metrics

    database = await backend.database_figures()
    conflicts = await backend.run_on_plant(plants.conflict_counts)
    text = metrics.exposition(database, await backend.redis_figures(), conflicts, backend.settings)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
