"""What an order's jobs wait for in other orders: its children, and whatever is on hold."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from api_schemas.errors import some_of
from worker.importers.cells import Row
from worker.importers.errors import Gravity, Note
from worker.importers.jobs.entries import Entry
from worker.importers.shape.columns import Columns

OrderOf = Callable[[Row], str]


def link_parents(
    columns: Columns, entries: list[Entry], rows: list[Row], held_orders: set[str], order_of: OrderOf
) -> list[Note]:
    """Let a parent's first steps wait for its children's last ones. `rows` also has those that are left out.

    A parent whose child is among the `held_orders` gets `waits_for_a_hold`.
    """
    column = columns.by_field["parent"]
    families = {(row.text(column).removesuffix(".0"), order_of(row)): None for row in rows if row.text(column)}
    jobs_of = defaultdict(list)
    for entry in entries:
        jobs_of[order_of(entry.row)].append(entry)
    before = dict(_predecessors(entries))
    firsts, lasts = {}, {}
    for order, own in jobs_of.items():
        ids = {entry.id for entry in own}
        followed = {job_id for entry in own for job_id in before[entry]}
        firsts[order] = [entry for entry in own if ids.isdisjoint(before[entry]) and not entry.is_running]
        lasts[order] = [entry.id for entry in own if entry.id not in followed]
    for parent, child in families:
        for entry in firsts.get(parent, []) if parent != child else []:
            entry.waits_for_a_hold |= child in held_orders
            if child in lasts:
                entry.job.setdefault("after", []).extend(each for each in lasts[child] if each not in before[entry])
    listed = set(map(order_of, rows))
    absent = [name for name in dict.fromkeys(parent for parent, _ in families) if name not in listed]
    if not absent:
        return []
    text = f"Under {columns.quoted([column])}, {some_of(absent)} is no order of the list, and so waits for nothing"
    return [Note(text, gravity=Gravity.CHANGED)]


def behind_holds(entries: list[Entry]) -> set[Entry]:
    """Those that wait for a hold, and all that follow them through any orders. One that is running goes on."""
    followers = defaultdict(list)
    for entry, before in _predecessors(entries):
        for job_id in before:
            followers[job_id].append(entry)
    reached = {entry for entry in entries if entry.waits_for_a_hold}
    to_visit = list(reached)
    while to_visit:
        new = set(followers[to_visit.pop().id]) - reached
        reached |= new
        to_visit += new
    return {entry for entry in reached if not entry.is_running}


def _predecessors(entries: list[Entry]) -> Iterator[tuple[Entry, list[str]]]:
    """As a request means them: a job's `after`, or else the job before it in its order."""
    last_of_order: dict[str | None, list[str]] = {}
    for entry in entries:
        order = entry.job.get("order")
        yield entry, list(entry.job.get("after", last_of_order.get(order, [])))
        if order is not None:
            last_of_order[order] = [entry.id]
