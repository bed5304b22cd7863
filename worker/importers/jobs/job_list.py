"""From a table to jobs, with every error traced to its row in the file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from api_schemas import InvalidInput, Limits
from api_schemas.errors import invalid
from api_schemas.field_specs import JOB_FIELDS
from api_schemas.job_list import Recipe
from api_schemas.shop import SHOP_JOB_DEFAULTS
from api_schemas.types import RawObject, TimeUnit
from worker.importers.cells import File, Row
from worker.importers.errors import Advice, Gravity, Note, Remedy, gravest_first, needs_choice, note_on_rows
from worker.importers.jobs import as_shop, machines, needs, reading, routes
from worker.importers.jobs.details import add_details
from worker.importers.jobs.entries import ClosedJob, Entry, by_machine, machine_names
from worker.importers.jobs.job_ids import Named, Naming, name_jobs
from worker.importers.jobs.progress import Progress
from worker.importers.jobs.quantities import Amounts
from worker.importers.jobs.shop_tables import ShopTables
from worker.importers.jobs.stated import Stated
from worker.importers.jobs.times import SIZES, TIMES
from worker.importers.shape.columns import Columns
from worker.importers.shape.filters import filtered, parse_filter
from worker.importers.shape.finding import find_columns
from worker.importers.shape.headers import column_named, columns_named
from worker.importers.shape.job_rows import JobRows, fill_from_first_rows, find_job_rows, take_machines_from_headings
from worker.importers.shape.lasting_ids import settle_ids
from worker.importers.shape.route_columns import find_routing
from worker.importers.shape.routing import Routing, Steps
from worker.importers.shape.unused_columns import notes_on_unused_columns
from worker.importers.shape.wanted import Wanted
from worker.importers.tables.gathering import Tables, gather
from worker.importers.values.statuses import State

# What a column can hold: a job's field, or something that one is worked out from.
COLUMN_LABELS = {name: spec.label for name, spec in JOB_FIELDS.items() if name not in ("details", "before_hold")} | {
    name: name.replace("_", " ").capitalize()
    for name in ("operation", "part", "parent", "status", "priority", "unit", *Amounts._fields)
}
# A limit was meant for the work as it is listed, so beside one these are read only if their columns were chosen.
_PROGRESS = ("ordered_quantity", "done_quantity", "done_share")


@dataclass(frozen=True, kw_only=True)
class JobList:
    """The jobs of a file, and all that the user should know of how they were read."""

    entries: list[Entry]
    headers: dict[str, str]  # by field
    time_unit: TimeUnit
    states_its_unit: bool  # If neither the list nor the user does, it is whichever the planner has in mind.
    is_shop: bool
    ignored_routes: list[routes.Route]  # of a list that stays with the exact model
    closed_jobs: list[ClosedJob]
    unrouted_orders: list[str]
    fields: RawObject  # a shop's machines and changeovers, as far as there are tables of them
    rows_left_out: int
    notes: list[Note]  # the gravest first

    @property
    def jobs(self) -> list[RawObject]:
        """The jobs as a request takes them."""
        return [entry.job for entry in self.entries]

    @property
    def total_time(self) -> float:
        """How long the jobs take with their usual resource, set-ups included."""
        return sum(entry.job.get(field, 0) for entry in self.entries for field in TIMES)

    @property
    def order_count(self) -> int:
        """How many orders the jobs name."""
        return len({job["order"] for job in self.jobs if "order" in job})

    @property
    def machine_names(self) -> list[str]:
        """The machines that the jobs name, also as alternatives."""
        return machine_names(self.entries)

    def by_machine(self) -> dict[str, "JobList"]:
        """A list for each machine, in order of first appearance. One that was not split has the machine ""."""
        return {machine: replace(self, entries=own) for machine, own in by_machine(self.entries).items()}


def wanted_for_jobs(recipe: Recipe, stated: Stated, with_deadlines: bool = True) -> Wanted:
    """What a job list is searched for. Without `with_deadlines`, they are read only if their column was chosen."""
    unwanted = set(_PROGRESS if stated.has_limit else ())
    if stated.has_rates or not with_deadlines:
        unwanted.add("deadline")
    return Wanted(
        fields=[name for name in COLUMN_LABELS if name not in unwanted or name in recipe.columns],
        sizes=SIZES,
        chosen=recipe.columns,
        route=recipe.route,
        may_be_a_shop=stated.allows_shop,
    )


def read_job_list(files: Sequence[File], recipe: Recipe, stated: Stated, limits: Limits) -> JobList:
    """The jobs in these files, with notes on all that was assumed or left out.

    Raises `InvalidInput` with the errors of all rows. Where a choice would settle one, it is a `FileError`.
    """
    wanted = wanted_for_jobs(recipe, stated)
    return read_jobs(gather(files, wanted, recipe), wanted, recipe, stated, limits)


def read_jobs(tables: Tables, wanted: Wanted, recipe: Recipe, stated: Stated, limits: Limits) -> JobList:
    """The second half of `read_job_list`, for whoever shows the table even if its jobs cannot be read."""
    return _JobListReader(tables, wanted, recipe, stated, limits).read()


class _JobListReader:
    """Takes a table through the steps of `read`, and collects their notes."""

    def __init__(self, tables: Tables, wanted: Wanted, recipe: Recipe, stated: Stated, limits: Limits) -> None:
        self._columns = find_columns(tables.jobs, wanted)
        self._join = tables.jobs.join
        self._wanted = wanted
        self._recipe = recipe
        self._limits = limits
        if not stated.asks_for_shop and as_shop.has_fractional_limits(self._columns):
            stated = replace(stated, allows_shop=False)
        self._shop_tables = ShopTables(tables, self._columns, recipe, stated)
        self._stated = self._shop_tables.stated
        self._notes = [*tables.jobs.notes]

    def read(self) -> JobList:
        columns, stated = self._columns, self._stated
        job_rows, rows = self._find_rows()
        routing = self._find_routing(rows)
        self._notes += notes_on_unused_columns(columns, self._wanted, stated.allows_shop)
        set_aside = {} if stated.allows_shop else as_shop.set_aside_columns(columns)

        keeps_closed_rows = stated.has_limit or (self._filters_by_status() and not stated.is_for_a_plant)
        progress = Progress(columns, rows, routing, stated, keeps_closed_rows)
        figures = self._read_figures(progress.rows_to_plan, job_rows, routing)
        entries = self._with_work_or_a_place(figures.entries, routing, progress)
        if self._recipe.split_by:
            machines.split_by_machine(entries, columns.table.header, self._recipe.split_by)
        if stated.allows_shop:
            progress.mark_running(entries)
            self._notes += machines.read_machines(columns, entries, stated)
            self._notes += needs.read_needs(columns, entries, stated)
        named = self._name(entries, routing)
        self._notes += progress.notes(figures.entries, named.name_of)

        entries = named.entries
        ignored_routes = []
        if stated.allows_shop:
            planned = {entry.row for entry in entries}
            gone = {row: progress.left_out.get(row, State.FINISHED) for row in rows if row not in planned}
            entries, notes = as_shop.complete(columns, routing, entries, gone, named.name_of, stated)
            self._notes += notes
        else:
            self._notes += as_shop.notes_on_set_aside(columns, set_aside, entries)
            ignored_routes = [route for route in routes.routes_of(routing, entries) if route[1:]] if routing else []

        headers = _headers_by_field(columns, named, routing, entries)
        self._notes += add_details(columns, self._spare_columns(named, headers, figures), entries, self._limits)
        self._notes += job_rows.notes([entry.row for entry in entries])
        fields = self._shop_tables.fields(entries, figures.time_unit)
        return JobList(
            entries=entries,
            headers=headers,
            time_unit=figures.time_unit,
            states_its_unit=figures.states_its_unit,
            is_shop=stated.allows_shop and (stated.asks_for_shop or as_shop.shows_a_shop(entries)),
            ignored_routes=ignored_routes,
            closed_jobs=_closed_jobs(progress, figures.entries, named, routing),
            unrouted_orders=self._join.unrouted if self._join else [],
            fields=fields,
            rows_left_out=len({row.number for row in columns.table.rows} - {entry.row.number for entry in entries}),
            notes=gravest_first([*columns.notes, *self._notes, *self._shop_tables.notes]),
        )

    def _find_rows(self) -> tuple[JobRows, list[Row]]:
        """The table's jobs, and those of them that pass the filters, with one row for each step."""
        columns = self._columns
        job_rows, rows = (JobRows(jobs=columns.table.rows), columns.table.rows) if self._join else self._sort_rows()
        # So many are not worth reading, even if half of them turn out to have no time.
        if len(rows) * max(len(columns.route), 1) > 2 * self._limits.jobs:
            raise self._too_many(len(rows))
        if columns.route:
            rows = reading.one_row_a_step(columns, rows)
        return job_rows, rows

    def _sort_rows(self) -> tuple[JobRows, list[Row]]:
        columns = self._columns
        header = columns.table.header
        with_a_time = [*self._wanted.sizes, "rate", "remaining_time"]
        if self._stated.allows_shop:
            with_a_time += ["fixed_time", "wait"]
        time_columns = [*columns.route, *columns.of_fields(*with_a_time)]
        fill_down = [column_named(header, name, "fill_down") for name in self._recipe.fill_down]
        job_rows = find_job_rows(columns, time_columns, fill_down)
        rows, notes = filtered(header, job_rows.jobs, self._recipe)
        self._notes += notes
        fill_from_first_rows(columns, job_rows)
        if self._stated.allows_shop and columns.is_open("machine") and not columns.alternatives:
            take_machines_from_headings(columns, rows)
        return job_rows, rows

    def _find_routing(self, rows: list[Row]) -> Routing | None:
        routing = self._routing_of_join(rows) if self._join else find_routing(self._columns, rows)
        if self._stated.is_for_a_plant:
            routing = settle_ids(self._columns, routing)
        if routing and self._stated.allows_shop:
            routing.drop_decimal_points(rows)
        return routing

    def _routing_of_join(self, rows: list[Row]) -> Routing:
        assert self._join is not None
        columns, routing = self._columns, self._join.routing
        if columns.route:
            routing = replace(routing, step=columns.operation, steps_are=Steps.MACHINES)
        is_exact = self._recipe.split_by or not self._stated.allows_shop
        if is_exact and any(len(step) > 1 for route in routing.routes(rows) for step in route):
            cause = "gives some jobs a choice of machines, which the exact model does not know"
            raise needs_choice("unsupported_combination", "table", cause, Advice(Remedy.PLAN_AS_SHOP))
        if not columns.is_id_chosen and not self._stated.is_for_a_plant:
            columns.id, columns.is_id_chosen = routing.columns, True
        return routing

    def _filters_by_status(self) -> bool:
        header = self._columns.table.header
        filters = map(parse_filter, self._recipe.where)
        return any(
            column in self._columns.statuses for each in filters for column in columns_named(header, each.header)
        )

    def _read_figures(self, rows: list[Row], job_rows: JobRows, routing: Routing | None) -> reading.Reading:
        arguments = self._columns, rows, job_rows.jobs, self._recipe, self._stated
        if self._columns.route:
            figures = reading.read_steps(*arguments)
        else:
            figures = reading.read_entries(*arguments, steps=routing.steps_among(job_rows.jobs) if routing else ())
        self._notes += figures.notes
        return figures

    def _with_work_or_a_place(self, entries: list[Entry], routing: Routing | None, progress: Progress) -> list[Entry]:
        """A job without any time stays only for the sake of its wait, or of the route that it is a step of."""
        steps = routing.steps_among([entry.row for entry in entries]) if routing else set()
        kept = []
        without_time = []
        for entry in entries:
            is_linked = entry.row in steps or "after" in self._columns.by_field or self._stated.is_for_a_plant
            is_a_step = is_linked and not entry.is_finished
            has_a_place = self._stated.allows_shop and (is_a_step or entry.job.get("wait"))
            if entry.takes_time or "resource" in entry.job or has_a_place:
                kept.append(entry)
            elif not entry.is_overrun and not entry.is_finished:  # Those have notes of their own.
                without_time.append(entry.row.number)
        if not kept and not self._stated.is_for_a_plant:
            what = "row that is still to do" if progress.left_out else "row with a time above zero below its header"
            raise invalid("no_jobs", "file", f"has no {what}; add the jobs")
        self._notes += note_on_rows("Left out {rows} with zero time", without_time, Gravity.CHANGED)
        return kept

    def _name(self, entries: list[Entry], routing: Routing | None) -> Named:
        if routing and self._stated.allows_shop and not self._recipe.split_by:
            entries, notes = routes.merge_choices(self._columns, routing, entries)
            self._notes += notes
        naming = Naming(
            columns=self._columns,
            routing=routing,
            names_by_route=self._stated.allows_shop,
            merges_repeats=self._recipe.merge_repeats,
            merges_components=not self._stated.has_limit,
        )
        named = name_jobs(naming, entries)
        if len(named.entries) > self._limits.jobs:
            raise self._too_many(len(named.entries))
        self._notes += named.notes
        return named

    def _spare_columns(self, named: Named, headers: dict[str, str], figures: reading.Reading) -> list[int]:
        """Those that no field of a job shows. A work list needs the quantity, and the names of the steps."""
        columns = self._columns
        shown = {*named.columns, *columns.route, *columns.alternatives, *figures.unit_columns}
        shown.update(columns.of_fields("remaining_time", "resource", *(headers.keys() & JOB_FIELDS.keys())))
        if self._recipe.split_by:
            shown.add(column_named(columns.table.header, self._recipe.split_by, "split_by"))
        return [column for column in columns.table.header.filled_columns() if column not in shown]

    def _too_many(self, count: int) -> InvalidInput:
        cause = f"is over the limit of {self._limits.jobs:,} jobs"
        return needs_choice("too_many_jobs", "file", cause, Advice(Remedy.FILTER_ROWS), count)


def _closed_jobs(progress: Progress, read: list[Entry], named: Named, routing: Routing | None) -> list[ClosedJob]:
    """By their status, or by their quantities. A step that is still to do on another of its rows is not closed."""
    planned = {entry.id for entry in named.entries}
    states = progress.left_out | {entry.row: State.FINISHED for entry in read if entry.is_finished}
    closed = {}
    for row, state in states.items():
        job_id = named.name_of(row)
        if job_id not in planned:
            closed[job_id] = ClosedJob(job_id, (routing and row.text(routing.order)) or job_id, state)
    return list(closed.values())


def _headers_by_field(columns: Columns, named: Named, routing: Routing | None, entries: list[Entry]) -> dict[str, str]:
    """A shop's column counts only if some job got a value from it."""
    by_field = {"id": named.columns} | {name: [column] for name, column in columns.by_field.items()}
    by_field |= {"route": columns.route, "alternatives": columns.alternatives, "status": columns.statuses}
    by_field["needs"] = columns.needs
    if routing:
        by_field["order"] = [routing.order]
    if columns.route:
        del by_field["machine"]
    given = {name for entry in entries for name in entry.job}
    if "machine" in given and "machine" not in columns.by_field:
        given.add("alternatives")
    idle = SHOP_JOB_DEFAULTS.keys() - given
    return {
        name: " + ".join(map(columns.header, found)) for name, found in by_field.items() if found and name not in idle
    }
