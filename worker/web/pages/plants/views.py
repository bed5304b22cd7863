"""The pages that show a plant."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import InvalidInput
from api_schemas.limits import MAX_TEXT_LENGTH
from api_schemas.parsing import validate
from api_schemas.plants import queries
from api_schemas.types import RawObject
from worker.presentation.plant_board import plant_board_json
from worker.service.plants import attention, board, overview, questions, remedies
from worker.service.store import Store
from worker.web.backend import TheBackend
from worker.web.pages.plants.common import Values, plant_page, plant_router, revision

router = plant_router()

Text = Annotated[str, Query(max_length=MAX_TEXT_LENGTH)]

_ORDERS_A_PAGE = 100
_JOBS_ON_A_TABLET = 12
_WEEKS_OF_DELIVERY = 26


@router.get("")
async def show_plant(name: str, request: Request) -> Response:
    """What needs a decision, and the decisions in force."""

    def values(store: Store) -> Values:
        return {"whole": overview.plant(store, name), "attention": attention.needing_a_decision(store, name)}

    return await plant_page(request, name, "plant", values)


@router.get("/revision")
async def poll_revision(name: str, backend: TheBackend) -> dict[str, str]:
    """For the pages' script, which fetches its page again once this has changed."""
    plant, _ = await backend.run(attention.heading, name)
    return {"revision": revision(plant)}


@router.get("/orders")
async def show_orders(name: str, request: Request, search: Text = "", state: Text = "", cursor: Text = "") -> Response:
    """A page of the orders that match, by name."""
    wanted = {"search": search.strip(), "state": state}
    given = {field: text for field, text in (wanted | {"cursor": cursor}).items() if text}
    query = validate(queries.OrdersQuery, given | {"limit": _ORDERS_A_PAGE})
    return await plant_page(
        request, name, "orders", lambda store: {"found": questions.orders(store, name, query), "wanted": wanted}
    )


@router.get("/order")
async def show_order(name: str, request: Request) -> Response:
    """One order's dates and route; and if it is at risk, what would help."""
    query = validate(queries.OrderQuery, {"name": request.query_params.get("name")})

    def values(store: Store) -> Values:
        order = questions.order(store, name, query)
        is_at_risk = attention.is_at_risk(order)
        found = remedies.for_order(store, name, order.name) if is_at_risk else []
        return {"order": order, "is_at_risk": is_at_risk, "remedies": found}

    return await plant_page(request, name, "order", values)


@router.get("/machines")
async def show_machines(name: str, request: Request) -> Response:
    """How each machine is."""
    return await plant_page(request, name, "machines", lambda store: {"machines": attention.all_machines(store, name)})


@router.get("/machine")
async def show_machine(name: str, request: Request) -> Response:
    """One machine's next jobs, with the buttons that report on them."""
    machine = request.query_params.get("name", "")
    return await plant_page(
        request,
        name,
        "machine",
        lambda store: {"work": attention.machine_work(store, name, machine, _JOBS_ON_A_TABLET)},
    )


@router.get("/board")
async def show_board(name: str, request: Request, job: Text = "", to: Text = "") -> Response:
    """The board, with a `job` lit. With `to`, such as `before:A-10` or `machine:SAW`, it tries moving that job."""

    def values(store: Store) -> Values:
        move, errors = _move(job, to), []
        try:
            shown, effect = board.board(store, name, move)
        except InvalidInput as exc:
            errors = exc.errors
            shown, effect = board.board(store, name)
        return {
            "data": plant_board_json(shown) if shown.bars else None,
            "lit_job": job,
            "move": move,
            "move_errors": errors,
            "effect": effect,
            "decisions": overview.plant(store, name).decisions,
        }

    return await plant_page(request, name, "board", values)


@router.get("/delivery")
async def show_delivery(name: str, request: Request) -> Response:
    """The on-time rate and the promises kept by week, and each machine's actual against its listed hours."""

    def values(store: Store) -> Values:
        weeks = questions.delivery(store, name, queries.DeliveryQuery(limit=_WEEKS_OF_DELIVERY)).items
        return {"weeks": weeks[::-1], "machines": attention.all_machines(store, name)}

    return await plant_page(request, name, "delivery", values)


def _move(job: str, to: str) -> RawObject | None:
    kind, _, target = to.partition(":")
    if not to:
        return None
    if kind == "machine":
        return {"type": "assign", "job": job, "machine": target}
    return {"type": "put_before", "job": job, "before": target}
