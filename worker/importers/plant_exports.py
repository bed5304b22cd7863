"""A job list as a live plant needs it: with ids that are the same tomorrow, and with the state of every row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from api_schemas import Limits
from api_schemas.job_list import Recipe
from api_schemas.types import RawObject
from worker.importers.cells import File
from worker.importers.errors import Note
from worker.importers.jobs.job_list import read_job_list
from worker.importers.jobs.stated import stated_in
from worker.importers.tables.sources import for_a_saved_recipe
from worker.importers.values.statuses import State


@dataclass(frozen=True, kw_only=True)
class ListedOrder:
    """An order that an export names. All but `jobs` hold ids.

    `jobs` are its steps that are still to do, held ones included, as a request takes them and in the order of its
    route. Each has `id` and `order`, and none is `running`.
    """

    name: str
    jobs: list[RawObject]
    started: list[str]  # on a machine now
    partly_done: list[str]  # Their time is what is left of it.
    held: list[str]  # marked so themselves. The steps behind them are not listed here.
    finished: list[str]
    cancelled: list[str]
    has_routing: bool = True  # If it has none, nothing is known of its steps.


@dataclass(frozen=True, kw_only=True)
class Export:
    """What one day's files say."""

    orders: list[ListedOrder]
    fields: RawObject  # a shop's `machines` and `changeovers`, as far as the files have tables of them
    notes: list[Note]  # the gravest first


def read_export(files: Sequence[File], recipe: Recipe, settings: RawObject, limits: Limits) -> Export:
    """Read a plant's files by its recipe. Their order does not matter.

    `settings` are a shop's fields as JSON, with `start_at` as the time of the export. Times come in their `time_unit`,
    by default hours. An id joins the order, any assembly or lot, and the operation, whatever the rows of the day are.

    Raises `InvalidInput`, also for a list with no ids.
    """
    stated = stated_in({"time_unit": "hours"} | settings | {"shop": True}, recipe)
    files = for_a_saved_recipe(files, recipe)
    job_list = read_job_list(files, recipe, replace(stated, has_limit=False, is_for_a_plant=True), limits)
    orders: dict[str, ListedOrder] = {}

    def order_named(name: str) -> ListedOrder:
        if name not in orders:
            orders[name] = ListedOrder(
                name=name, jobs=[], started=[], partly_done=[], held=[], finished=[], cancelled=[]
            )
        return orders[name]

    for entry in job_list.entries:
        order = order_named(entry.job.setdefault("order", entry.id))
        order.jobs.append(entry.job)
        if entry.is_running:
            order.started.append(entry.id)
        if entry.has_begun:
            order.partly_done.append(entry.id)
        if entry.is_held:
            order.held.append(entry.id)
    for job in job_list.closed_jobs:
        order = order_named(job.order)
        ids = order.cancelled if job.state is State.CANCELLED else order.finished
        ids.append(job.id)
    for name in job_list.unrouted_orders:
        orders[name] = replace(order_named(name), has_routing=False)
    return Export(orders=list(orders.values()), fields=job_list.fields, notes=job_list.notes)
