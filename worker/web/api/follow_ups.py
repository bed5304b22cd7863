"""From a plan to the next request: a what-if, its adoption, a quote, and replanning."""

from typing import Any

from fastapi import APIRouter, Request, Response

from api_schemas.follow_ups import FollowUp
from api_schemas.parsing import load_json
from worker.service import follow_ups
from worker.service.store import Store
from worker.service.validation import Message
from worker.web.access import ApiWriter
from worker.web.api.openapi import RequestId, json_body, problem_responses, reference
from worker.web.api.submitting import SUBMIT_RESPONSES, IdempotencyKey, Wait, submit
from worker.web.backend import HEAVY_BYTES, TheBackend

router = APIRouter(
    prefix="/v1/requests/{request_id}",
    tags=["from day to day"],
    responses=SUBMIT_RESPONSES | problem_responses(401, 403, 404, 422, 503),
)


def _add_route(step: FollowUp, description: str, body: dict[str, Any]) -> None:
    async def follow_up(
        request_id: RequestId,
        request: Request,
        backend: TheBackend,
        caller: ApiWriter,
        wait: Wait = 0,
        idempotency_key: IdempotencyKey = None,
    ) -> Response:
        data = await request.body()
        heavy = await backend.is_heavy(request_id) or len(data) > HEAVY_BYTES
        message = await backend.run(_message, step, request_id, data, caller.actor, idempotency_key, heavy=heavy)
        return await submit(backend, message, wait)

    name = step.replace("-", "_")
    router.add_api_route(
        f"/{step}", follow_up, methods=["POST"], name=name, description=description, openapi_extra=body
    )


def _message(store: Store, step: FollowUp, request_id: str, data: bytes, actor: str, new_id: str | None) -> Message:
    body = load_json(data.strip() or b"{}", store.limits)
    return follow_ups.message_for(store, step, request_id, body, "http", actor, new_id)


_add_route(
    "what-if",
    "Try changes on a plan. The what-if is linked to it by `replay_of`.",
    json_body(reference("WhatIf"), {"crew": 4}),
)
_add_route("adopt", "Make a what-if the real plan, with no new search. It has `adopted_from`.", {})
_add_route(
    "quote",
    "A what-if with new orders, done as early as the others' dates allow. If its search outlasts `wait`, the answer is "
    "the record of that search, whose result will name the what-if in `quoted_as`.",
    json_body(reference("Quote"), {"jobs": [{"id": "new", "nominal_time": 2}]}),
)
_add_route(
    "replan",
    "A real plan from a later time on, with `replan_of`.",
    json_body(reference("Replanning"), {"at": 1}),
)
