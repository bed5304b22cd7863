"""Read the plants."""

from typing import Annotated, Any

from fastapi import Depends, Query, Response

from api_schemas import VerificationPage
from api_schemas.plants.answers import Plant, Plants
from api_schemas.plants.queries import PlantsQuery
from api_schemas.plants.questions import QUESTIONS, Question
from worker.service.plants import overview, questions, verifying
from worker.service.store import Store
from worker.web.access import api_caller
from worker.web.api.operations import Cursor
from worker.web.api.plants.common import PlantName, answer, plant_router
from worker.web.api.submitting import json_response
from worker.web.backend import TheBackend

router = plant_router()

_NEEDS_KEY = [Depends(api_caller)]


@router.get("", dependencies=_NEEDS_KEY)
async def list_plants(query: Annotated[PlantsQuery, Query()], backend: TheBackend) -> Plants:
    """The plants by name, each with its version, its current plan and the state of its search."""
    return await backend.run(overview.plants, query)


@router.get("/{name}", response_model=Plant, dependencies=_NEEDS_KEY)
async def get_plant(name: PlantName, backend: TheBackend) -> Response:
    """A plant's settings, version, time, current plan, decisions, conflicts and unmatched events."""
    return answer(await backend.run_on_plant(overview.plant, name))


@router.get("/{name}/verify", dependencies=_NEEDS_KEY)
async def verify_plant(name: PlantName, backend: TheBackend, cursor: Cursor = None) -> VerificationPage:
    """Rebuild a plant from its events, step by step. Pass `next_cursor` back until it is null; `items` are faults."""
    return await backend.run(verifying.verify_page, cursor, name, heavy=True)


def _add_route(route: str, question: Question) -> None:
    async def ask(name: PlantName, query: Any, backend: TheBackend) -> Response:
        return json_response(await backend.run_on_plant(_answer_json, route, name, query))

    ask.__annotations__["query"] = Annotated[question.query, Query()]
    router.add_api_route(
        f"/{{name}}/{route}",
        ask,
        name=question.operation,
        description=question.description,
        response_model=question.answer,
        dependencies=_NEEDS_KEY,
    )


def _answer_json(store: Store, route: str, name: str, query: object) -> bytes:
    return questions.ANSWERS[route](store, name, query).model_dump_json().encode()


for _route, _question in QUESTIONS.items():
    _add_route(_route, _question)
