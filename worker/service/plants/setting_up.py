"""Make a plant from the pages. Unlike `lifecycle.put`, nothing here replaces what someone else has set meanwhile."""

from collections.abc import Sequence
from datetime import UTC, datetime

import orjson

from api_schemas.errors import invalid, make_error
from api_schemas.job_list import Recipe
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json, to_json
from api_schemas.plants import events
from api_schemas.plants.answers import Receipts
from api_schemas.plants.settings import PlantSettings, checked_settings
from api_schemas.types import RawObject
from db.plants import heads
from worker.importers.jobs import requests as importing
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.shop.model import order_name, without
from worker.planning.shop.time_axis import TimeAxis
from worker.service import plans, requests
from worker.service.errors import WrongStatus
from worker.service.plants import lifecycle, recording
from worker.service.plants.heads import head_of, own_settings
from worker.service.plants.recording import Incoming, Sender
from worker.service.store import Store


def create(store: Store, name: str, data: RawObject, first_events: Sequence[RawObject], sender: Sender) -> Receipts:
    """Make a plant with its settings and its first events, or nothing. If it is `searching`, enqueue that task.

    Raises `InvalidInput`; `WrongStatus` if the name is taken.
    """
    lifecycle.check_new_name(store, name)
    settings = checked_settings(data, None, store.limits)
    with heads.changing(store.database, name, to_json(settings).decode()) as change:
        if change.head.version:
            raise _taken(name)
        zone = own_settings(change.head).calendar.zone
        items = [recording.incoming(each, zone) for each in first_events]
        return recording.record_all(change, [Incoming(events.SettingsChanged(settings=settings)), *items], sender)


def set_recipe(store: Store, name: str, recipe: Recipe, sender: Sender) -> None:
    """Replace a plant's recipe, and none of its other settings."""
    head_of(store, name)
    with heads.changing(store.database, name) as change:
        earlier = orjson.loads(change.head.settings)
        given = earlier | {"recipe": recipe.model_dump(mode="json", exclude_defaults=True)}
        settings = checked_settings(given, earlier, store.limits)
        if settings != earlier:
            recording.record_all(change, [Incoming(events.SettingsChanged(settings=settings))], sender)


def from_request(store: Store, name: str, request_id: str, sender: Sender) -> Receipts:
    """Make a plant of a solved request's settings, recipe, jobs and promises. The plant plans them from now.

    Raises as `create` does, and `InvalidInput` if no shop can express the request.
    """
    result = plans.read(store, request_id).result
    original = load_json(requests.original(store, request_id), NO_LIMITS)
    plan = CarriedPlan(original, result, importing.assumed_for_one_machine(original))
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    stated = {"start_at": now.isoformat(), "calendar": {"time_zone": "UTC"}} | plan.stated.settings
    axis = TimeAxis.of(stated)
    if stated.get("cost_limit") or stated.get("resource_budget"):
        raise invalid(
            "conflicting_fields", None, "a budget or a cost limit is for one plan; change it, and leave that out"
        )
    settings = {field: value for field, value in stated.items() if field in PlantSettings.model_fields}
    source = importing.source_of(original)
    settings = _with_dates(without(settings, "job_list", "problem", "cost_limit", "labels"), axis)
    settings["recipe"] = source.model_dump(mode="json", include=set(Recipe.model_fields), exclude_defaults=True)
    settings["recipe"].pop("split_by", None)

    jobs_by_order: dict[str, list[RawObject]] = {}
    for job in plan.stated.jobs:
        lasting = without(job, "target", "pinned", "before_hold")
        jobs_by_order.setdefault(order_name(job), []).append(_with_dates(lasting, axis))
    # The request lacks an order's held steps, so the rest must not get a date as if they were all of it.
    held = dict.fromkeys(order_name(job) for job in plan.stated.jobs if job.get("before_hold"))
    orders = [
        {
            "type": "order",
            "order": order,
            "jobs": jobs,
            "promised": order in plan.state.decisions.promises,
            "from_export": bool(source.file) and jobs[0]["id"] not in plan.state.quoted,
        }
        for order, jobs in jobs_by_order.items()
    ]
    holds = [{"type": "held", "order": order} for order in held]
    return create(store, name, settings, orjson.loads(to_json([*orders, *holds])), sender)


def _with_dates(fields: RawObject, axis: TimeAxis) -> RawObject:
    """A plant has no start from which a number could count."""
    relative = [name for name in ("deadline", "earliest_start") if isinstance(fields.get(name), int | float)]
    return fields | {name: axis.timestamp(fields[name]).isoformat() for name in relative}


def _taken(name: str) -> WrongStatus:
    return WrongStatus([make_error("conflict", "plant", "is the name of another plant; choose a new one", name)])
