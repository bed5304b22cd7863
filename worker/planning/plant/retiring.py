"""Keep a plant's state the size of its open work, by leaving out the orders that have ended.

It must make no difference whether an order was left out. So before events are applied, every order that they name,
itself or by a job, is recalled. And an order stays as long as something in the state names it.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import zstandard
from pydantic import TypeAdapter

from api_schemas.types import RawObject, numeric_id_as_text
from worker.planning.plant.state import Order, State


class Mentions(NamedTuple):
    """The orders and the jobs that some events name."""

    orders: set[str]
    jobs: set[str]


def mentions(events: Iterable[RawObject]) -> Mentions:
    """What these events name, given their fields."""
    found = Mentions(set(), set())
    for fields in events:
        found.orders.update(fields[name] for name in ("order", "to") if isinstance(fields.get(name), str))
        found.jobs.update(fields[name] for name in ("job", "before") if fields.get(name))
        for job in fields.get("jobs", ()):
            found.jobs.update([job["id"], *(str(numeric_id_as_text(each)) for each in job.get("after", ()))])
    return found


def retire(state: State, at: int) -> tuple[State, list[Order]]:
    """The state without the orders that it no longer needs once its time is `at`, and those orders by name."""
    needed = mentions(noted.fields for waiting in state.unmatched.values() for noted in waiting)
    for order in state.open_orders(at):
        needed.jobs.update(order.foreign_ids)
        needed.jobs.update(job_id for job in order.jobs for job_id in job.get("after", ()))
    names = needed.orders | {state.owners[job_id] for job_id in needed.jobs if job_id in state.owners}
    retired = {name: order for name, order in state.orders.items() if order.has_ended_by(at) and name not in names}
    kept = {name: order for name, order in state.orders.items() if name not in retired}
    return replace(state.copy(), orders=kept), [retired[name] for name in sorted(retired)]


def search_words(order: Order) -> str:
    """What a search for orders looks through: its name, its jobs' ids and their details."""
    details = [text for job in order.jobs for text in job.get("details", {}).values()]
    return "\n".join(dict.fromkeys([order.name, *(job["id"] for job in order.jobs), *details])).casefold()


def pack_state(state: State) -> bytes:
    """A state as a snapshot holds it."""
    return zstandard.compress(_state_adapter().dump_json(state, exclude_defaults=True))


def unpack_state(packed: bytes) -> State:
    """Read what `pack_state` wrote."""
    return _state_adapter().validate_json(zstandard.decompress(packed))


def pack_order(order: Order) -> bytes:
    """An order that was left out, as its row holds it."""
    return zstandard.compress(_order_adapter().dump_json(order, exclude_defaults=True))


def unpack_order(packed: bytes) -> Order:
    """Read what `pack_order` wrote."""
    return _order_adapter().validate_json(zstandard.decompress(packed))


@cache
def _state_adapter() -> TypeAdapter[State]:
    return TypeAdapter(State)


@cache
def _order_adapter() -> TypeAdapter[Order]:
    return TypeAdapter(Order)
