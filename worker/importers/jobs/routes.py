"""From the rows of an order to its route: which are one job, and what each waits for."""

from collections import Counter
from collections.abc import Iterator, Mapping

from api_schemas import InvalidInput
from api_schemas.errors import capped, make_error
from worker.importers.cells import place_in_file
from worker.importers.errors import Gravity, Note, note_on_jobs, note_on_rows
from worker.importers.jobs.entries import Entry
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns
from worker.importers.shape.routing import Routing, Steps
from worker.importers.values import names
from worker.importers.values.statuses import State
from worker.importers.vocabulary import mentions

Step = list[Entry]  # Its jobs may run at the same time.
Route = list[Step]

_NO_JOB = ("-", "–", "—", "0")


def routes_of(routing: Routing, entries: list[Entry]) -> list[Route]:
    """In order of their first rows."""
    by_row = {entry.row: entry for entry in entries}
    return [[[by_row[row] for row in step] for step in route] for route in routing.routes(list(by_row))]


def merge_choices(columns: Columns, routing: Routing, entries: list[Entry]) -> tuple[list[Entry], list[Note]]:
    """Rows of one step that differ only in their machine and its time are one job. The others get an `id_suffix`."""
    # If these differ, the rows are parts of a split lot, or operations that run side by side.
    telling = columns.with_role(Role.QUANTITY, Role.OPERATION, Role.DESCRIPTION)
    telling = [column for column in telling if not mentions(columns.header(column), "machine")]
    lists_choices = columns.table.join is not None and columns.table.join.lists_choices
    if lists_choices:
        telling = []
    merged: set[Entry] = set()
    for route in routes_of(routing, entries):
        seen: Counter[str] = Counter()
        for step in route:
            machines = [entry.job.get("machine") for entry in step]
            is_on_several = len(step) > 1 and len(set(machines)) == len(step) and None not in machines
            if is_on_several and len({tuple(map(entry.row.text, telling)) for entry in step}) == 1:
                merged.update(_merge(sorted(step, key=_run_time) if lists_choices else step))
            elif is_on_several:
                for entry in step:
                    entry.id_suffix = entry.job["machine"]
            name = "" if routing.step is None else step[0].row.text(routing.step)
            seen[name] += 1
            if name and seen[name] > 1:
                for entry in step:
                    entry.id_suffix = f"{entry.id_suffix}-{seen[name]}".removeprefix("-")
    sentence = "Took {rows} for a further choice of machine"
    notes = [] if lists_choices else note_on_rows(sentence, [entry.row.number for entry in merged], Gravity.CHECK)
    return [entry for entry in entries if entry not in merged], notes


def link(columns: Columns, routing: Routing, entries: list[Entry]) -> tuple[list[Entry], list[Note]]:
    """Give the jobs their `order`, and `after` where the listing does not say it. A route takes its rows' places."""
    routes = routes_of(routing, entries)
    places = {entry: place for place, entry in enumerate(entries)}
    listed = list(entries)
    for route in routes:
        in_turn = [entry for step in route for entry in step]
        for place, entry in zip(sorted(map(places.__getitem__, in_turn)), in_turn, strict=True):
            listed[place] = entry
    predecessors = {entry: before for route in routes for before, step in _with_step_before(route) for entry in step}
    last_of_order: dict[str, Step] = {}
    for entry in listed:
        order = entry.row.text(routing.order)
        if order:
            entry.job["order"] = order
            if predecessors[entry] != last_of_order.get(order, []):
                entry.job["after"] = [before.id for before in predecessors[entry]]
            last_of_order[order] = [entry]
    return listed, [*_notes_on_routes(columns, routing, routes, places), *_date_last_steps(routes)]


def read_predecessors(
    columns: Columns, routing: Routing | None, entries: list[Entry], gone: Mapping[str, State], is_for_a_plant: bool
) -> None:
    """A cell names jobs by their ids, or steps of its own order. Those that are `gone` are no longer waited for,
    unless they are held.

    Raises `InvalidInput` for a name that the list does not have, unless a plant may know it from an earlier day.
    """
    column = columns.by_field["after"]
    ids = {entry.id for entry in entries}
    steps = {}
    if routing and routing.step is not None:
        steps = {(entry.row.text(routing.order), entry.row.text(routing.step)): entry.id for entry in entries}
    errors = []
    for entry in entries:
        text = entry.row.text(column)
        order = entry.row.text(routing.order) if routing else ""
        if not text and routing and routing.step is not None:
            continue
        entry.job["after"] = []
        for name in [text] if text in ids else names.split(text):
            if (order, name) in steps or name in ids:
                entry.job["after"].append(steps.get((order, name), name))
            elif name in _NO_JOB or name in gone or f"{order}-{name}" in gone:
                entry.waits_for_a_hold |= gone.get(f"{order}-{name}", gone.get(name)) is State.HELD
            elif is_for_a_plant:
                is_own_step = bool(steps) and name.isdecimal()
                entry.job["after"].append(f"{order}-{name}" if is_own_step else name)
            else:
                place = place_in_file(entry.row, columns.header(column))
                message = "names no job of the list; correct it, or remove it if that job is done"
                errors.append(make_error("unknown_job", place, message, name))
        if not entry.job["after"] and "order" not in entry.job:
            del entry.job["after"]
    if errors:
        raise InvalidInput(capped(errors))


def _merge(step: Step) -> list[Entry]:
    """The first row is the job, unless another is running. An empty set-up is the job's. Returns the others."""
    own = next((entry for entry in step if entry.is_running), step[0])
    others = [entry for entry in step if entry is not own]
    size = "workload" if "workload" in own.job else "nominal_time"
    for other in others:
        factor = other.job[size] / own.job[size] if own.job[size] and other.job[size] else 1.0
        alternative = {"machine": other.job["machine"], "time_factor": factor}
        if other.job.get("fixed_time", own.job.get("fixed_time")) != own.job.get("fixed_time"):
            alternative["fixed_time"] = other.job["fixed_time"]
        own.job.setdefault("alternatives", []).append(alternative)
    return others


def _run_time(entry: Entry) -> float:
    """A table of times lists its machines in no order of preference, so the fastest is taken for the job's own."""
    time: float = entry.job.get("nominal_time") or entry.job.get("workload") or 0.0
    return time


def _with_step_before(route: Route) -> Iterator[tuple[Step, Step]]:
    return zip([[], *route], route, strict=False)


def _date_last_steps(routes: list[Route]) -> list[Note]:
    """A report may give an order's date in its first row alone."""
    dated = []
    for route in routes:
        deadlines = {entry.job["deadline"] for step in route for entry in step if "deadline" in entry.job}
        for entry in route[-1]:
            if len(deadlines) == 1 and "deadline" not in entry.job:
                [entry.job["deadline"]] = deadlines
                dated.append(entry.id)
    return note_on_jobs("Took the deadline from an earlier step for {jobs}", dated, Gravity.ASSUMED)


def _notes_on_routes(columns: Columns, routing: Routing, routes: list[Route], places: dict[Entry, int]) -> list[Note]:
    notes = []
    long_routes = [route for route in routes if len(route) > 1]
    if routing.branches:
        text = f"Within an order, each {columns.quoted(routing.branches)} has its own route, and waits for no other"
        notes.append(Note(text, columns.guess("after", [], "the list says what waits for what"), Gravity.CHECK))
    side_by_side = [entry.id for route in routes for step in route if len(step) > 1 for entry in step]
    notes += note_on_jobs("{jobs} share a step with another, and may run beside it", side_by_side, Gravity.CHECK)
    unnumbered = [route for route in long_routes if not routing.step_numbers([step[0].row for step in route])]
    if unnumbered and not columns.route and "after" not in columns.by_field:
        text = f"The rows that share {columns.quoted([routing.order])} were taken for its steps, as they are listed"
        # In a list that is sorted by machine or by date, the order of the rows may say nothing of the routes.
        is_scattered = any(places[route[-1][-1]] - places[route[0][0]] >= sum(map(len, route)) for route in unnumbered)
        if routing.steps_are is Steps.MACHINES:
            advice = columns.guess("alternatives", routing.columns[-1:], "they are a choice of machines")
            notes.append(Note(text, advice, Gravity.CHECK))
        else:
            notes.append(Note(text, gravity=Gravity.CHECK if is_scattered else Gravity.ASSUMED))
    return notes
