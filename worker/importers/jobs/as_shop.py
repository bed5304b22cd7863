"""Whether a list is a shop, and the last touches to its jobs if it is."""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date

from api_schemas.errors import invalid
from api_schemas.shop import SHOP_JOB_DEFAULTS
from worker.importers.cells import Row
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_jobs
from worker.importers.jobs import routes
from worker.importers.jobs.entries import Entry, by_machine
from worker.importers.jobs.other_orders import OrderOf, behind_holds, link_parents
from worker.importers.jobs.progress import start_running_jobs
from worker.importers.jobs.stated import Stated
from worker.importers.shape.columns import Columns
from worker.importers.shape.routing import Routing
from worker.importers.values import numbers
from worker.importers.values.statuses import State


def has_fractional_limits(columns: Columns) -> bool:
    """A shop's resources are whole, so such limits ask for the exact model."""
    limits = columns.of_fields("min_resource", "max_resource")
    readings = [numbers.readings(text) for column in limits for text in set(columns.texts(column))]
    return any(found and all(value % 1 for value in found.values()) for found in readings)


def set_aside_columns(columns: Columns) -> dict[str, int]:
    """Take away the columns that the exact model has no use for. Returns them by field."""
    columns.alternatives = []
    names = (*SHOP_JOB_DEFAULTS, "priority", "parent")
    return {name: columns.by_field.pop(name) for name in names if name in columns.by_field}


def notes_on_set_aside(columns: Columns, set_aside: dict[str, int], entries: list[Entry]) -> list[Note]:
    """What a shop would have used."""
    texts = []
    machine = set_aside.get("machine")
    is_split = any(entry.machine for entry in entries)
    if (
        machine is not None
        and not is_split
        and len({entry.row.text(machine).casefold() for entry in entries} - {""}) > 1
    ):
        texts.append(f"{columns.header(machine)!r} names several machines, but all jobs are planned on one")
    others = [column for name, column in set_aside.items() if name != "machine"]
    if others:
        texts.append(columns.not_used(others))
    return [Note(text, Advice(Remedy.PLAN_AS_SHOP), Gravity.CHECK) for text in texts]


def complete(
    columns: Columns,
    routing: Routing | None,
    entries: list[Entry],
    gone: Mapping[Row, State],
    name_of: Callable[[Row], str],
    stated: Stated,
) -> tuple[list[Entry], list[Note]]:
    """Link the routes, leave out what waits for a hold, and start the running jobs. `gone` are the other rows."""

    def order_of(row: Row) -> str:
        return (routing and row.text(routing.order)) or name_of(row)

    states = {name_of(row): state for row, state in gone.items()}
    held_orders = {order_of(row) for row, state in gone.items() if state is State.HELD}
    if columns.table.join and not stated.is_for_a_plant:
        held_orders.update(columns.table.join.unrouted)
    listed = []
    notes = []
    for own in by_machine(entries).values():
        if routing or "after" in columns.by_field:
            for position, entry in enumerate(own, 1):
                entry.job.setdefault("id", f"J{position}")
        if routing:
            own, route_notes = routes.link(columns, routing, own)
            notes += route_notes
        if "after" in columns.by_field:
            routes.read_predecessors(columns, routing, own, states, stated.is_for_a_plant)
        if "parent" in columns.by_field:
            notes += link_parents(columns, own, [*(entry.row for entry in own), *gone], held_orders, order_of)
        own, hold_notes = _without_those_behind_holds(own, held_orders, order_of)
        notes += hold_notes
        if not stated.is_for_a_plant:
            notes += start_running_jobs(own, stated)
        listed += own
    _weigh_by_priority(listed)
    _drop_idle_fields(listed, stated)
    return listed, notes


def _without_those_behind_holds(
    entries: list[Entry], held_orders: set[str], order_of: OrderOf
) -> tuple[list[Entry], list[Note]]:
    """What is left of a held order is marked, so that its last step does not pass for its end."""
    behind = behind_holds(entries)
    ids = [entry.id for entry in entries if entry in behind]
    kept = [entry for entry in entries if entry not in behind]
    if behind and not kept:
        raise invalid("no_jobs", "file", "has no row that need not wait for one on hold; release some")
    left_out = set(ids)
    held_orders = held_orders | {order_of(entry.row) for entry in behind}
    for entry in kept:
        if order_of(entry.row) in held_orders:
            entry.job["before_hold"] = True
        if "after" in entry.job:
            entry.job["after"] = [job_id for job_id in entry.job["after"] if job_id not in left_out]
    return kept, note_on_jobs("Left out {jobs} that must wait for another order's hold", ids, Gravity.CHECK)


def _weigh_by_priority(entries: list[Entry]) -> None:
    """The least urgent priority counts once, the next twice, and so on. A job without one is least urgent."""
    levels = sorted({entry.job["priority"] for entry in entries if "priority" in entry.job}, reverse=True)
    weights = {level: float(weight) for weight, level in enumerate(levels, 1)}
    for entry in entries:
        if "priority" in entry.job:
            entry.job.setdefault("lateness_weight", weights[entry.job.pop("priority")])


def _drop_idle_fields(entries: list[Entry], stated: Stated) -> None:
    """Leave out what changes no plan, so that a list for one machine stays with the exact model."""
    for entry in entries:
        job = entry.job
        start = job.get("earliest_start")
        if isinstance(start, str) and date.fromisoformat(start[:10]) < stated.first_day:
            del job["earliest_start"]
        for name, default in SHOP_JOB_DEFAULTS.items():
            if name in job and job[name] == default:
                del job[name]
    if not shows_a_shop(entries) and not stated.asks_for_shop:
        for entry in entries:
            for name in ("machine", "order", "after", "family"):
                entry.job.pop(name, None)


def shows_a_shop(entries: list[Entry]) -> bool:
    """Whether there are routes, several machines, a job with no time of its own, or another of a shop's fields."""
    jobs = [entry.job for entry in entries]
    is_shared = any(
        count > 1
        for name in ("order", "family")
        for count in Counter(job[name] for job in jobs if name in job).values()
    )
    plain_signs = SHOP_JOB_DEFAULTS.keys() - {"machine", "order", "family"}
    return (
        is_shared
        or len({job.get("machine") for job in jobs}) > 1
        or any(not plain_signs.isdisjoint(job) for job in jobs)
        or any(job.get("workload") == 0 or job.get("nominal_time") == 0 for job in jobs)
    )
