"""From a table to jobs, with every error traced to its row in the file."""

from collections import Counter
from dataclasses import dataclass, replace

from api_schemas import InvalidInput, Limits
from api_schemas.errors import invalid
from api_schemas.field_specs import JOB_FIELDS
from api_schemas.job_list import ReadingChoices
from api_schemas.shop import SHOP_JOB_DEFAULTS
from api_schemas.types import RawObject, TimeUnit
from worker.importers.cells import Row
from worker.importers.errors import (
    Advice,
    Gravity,
    Note,
    Remedy,
    gravest_first,
    needs_choice,
    note_on_jobs,
    note_on_rows,
)
from worker.importers.jobs import as_shop, machines, reading, routes
from worker.importers.jobs.details import add_details
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.job_ids import Named, Naming, name_jobs
from worker.importers.jobs.progress import Progress, start_running_jobs
from worker.importers.jobs.quantities import Amounts
from worker.importers.jobs.stated import Stated
from worker.importers.jobs.times import SIZES, TIMES
from worker.importers.shape import unused_columns
from worker.importers.shape.filters import filtered, parse_filter
from worker.importers.shape.finding import find_columns
from worker.importers.shape.headers import column_named
from worker.importers.shape.job_rows import JobRows, fill_from_first_rows, find_job_rows
from worker.importers.shape.routing import Routing, find_routing
from worker.importers.shape.tables import Table
from worker.importers.shape.wanted import Wanted

# What a column can hold: a job's field, or something that one is worked out from.
COLUMN_LABELS = {name: spec.label for name, spec in JOB_FIELDS.items() if name != "details"} | {
    name: name.replace("_", " ").capitalize() for name in ("operation", "status", "priority", "unit", *Amounts._fields)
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
        places = [place for job in self.jobs for place in [job, *job.get("alternatives", [])]]
        return list(dict.fromkeys(place["machine"] for place in places if "machine" in place))

    def by_machine(self) -> dict[str, "JobList"]:
        """A list for each machine, in order of first appearance. One that was not split has the machine ""."""
        entries: dict[str, list[Entry]] = {}
        for entry in self.entries:
            entries.setdefault(entry.machine, []).append(entry)
        return {machine: replace(self, entries=own_entries) for machine, own_entries in entries.items()}


def wanted_for_jobs(choices: ReadingChoices, stated: Stated, with_deadlines: bool = True) -> Wanted:
    """What a job list is searched for. Without `with_deadlines`, they are read only if their column was chosen."""
    unwanted = set(_PROGRESS if stated.has_limit else ())
    if stated.has_rates or not with_deadlines:
        unwanted.add("deadline")
    return Wanted(
        fields=[name for name in COLUMN_LABELS if name not in unwanted or name in choices.columns],
        sizes=SIZES,
        chosen=choices.columns,
        route=choices.route,
        may_be_a_shop=stated.allows_shop,
    )


def read_jobs(table: Table, wanted: Wanted, choices: ReadingChoices, stated: Stated, limits: Limits) -> JobList:
    """Raises `InvalidInput` with the errors of all rows."""
    return _JobListReader(table, wanted, choices, stated).read(limits)


class _JobListReader:
    """Takes a table through the steps below, and collects their notes."""

    def __init__(self, table: Table, wanted: Wanted, choices: ReadingChoices, stated: Stated) -> None:
        self._wanted = wanted
        self._choices = choices
        self._columns = find_columns(table, wanted)
        self._stated = stated
        if not stated.asks_for_shop and as_shop.has_fractional_limits(self._columns):
            self._stated = replace(stated, allows_shop=False)
        self._notes = [*table.notes]

    def read(self, limits: Limits) -> JobList:
        columns = self._columns
        job_rows, rows = self._find_rows(limits)
        routing = find_routing(columns, rows)
        self._note_unused_columns()
        ignored = self._set_aside_shop_columns()
        progress = Progress(columns, rows, routing)
        keeps_closed_rows = self._stated.has_limit or self._filters_by_status()
        open_rows = [row for row in rows if keeps_closed_rows or not progress.is_closed(row)]
        read = reading.read_steps if columns.route else reading.read_entries
        figures = read(columns, open_rows, job_rows.jobs, self._choices, self._stated)
        self._notes += figures.notes

        entries = self._with_time_or_route(figures.entries, routing, has_closed_rows=len(open_rows) < len(rows))
        if self._choices.split_by:
            machines.split_by_machine(entries, columns.table.header, self._choices.split_by)
        if self._stated.allows_shop:
            progress.mark_running(entries)
            self._notes += machines.read_machines(columns, entries, self._stated)
        named = self._name(entries, routing)
        if len(named.entries) > limits.jobs:
            raise _too_many(len(named.entries), limits.jobs)
        self._notes += progress.notes(rows, named.name_of, keeps_closed_rows)
        overrun = [named.name_of(entry.row) for entry in figures.entries if entry.is_overrun]
        self._notes += note_on_jobs("No time is left for {jobs} that ran over the plan", overrun, Gravity.CHECK)

        entries = named.entries
        ignored_routes = []
        if self._stated.allows_shop:
            gone = set(map(named.name_of, set(rows) - {entry.row for entry in entries}))
            entries = self._as_shop(entries, routing, gone)
        else:
            self._note_what_a_shop_would_use(ignored, entries)
            ignored_routes = routes.routes_of(routing, entries) if routing else []
        headers = self._headers(named, routing, entries)
        self._notes += add_details(columns, self._spare_columns(named, headers, figures), entries, limits)
        self._notes += _notes_on_rows(job_rows, entries)
        return JobList(
            entries=entries,
            headers=headers,
            time_unit=figures.time_unit,
            states_its_unit=figures.states_its_unit,
            is_shop=self._stated.allows_shop and (self._stated.asks_for_shop or as_shop.shows_a_shop(entries)),
            ignored_routes=[route for route in ignored_routes if len(route) > 1],
            rows_left_out=len(columns.table.rows) - len({entry.row.number for entry in entries}),
            notes=gravest_first([*columns.notes, *self._notes]),
        )

    def _find_rows(self, limits: Limits) -> tuple[JobRows, list[Row]]:
        columns = self._columns
        header = columns.table.header
        with_a_time = [*self._wanted.sizes, "rate", "remaining_time"]
        if self._stated.allows_shop:
            with_a_time += ["fixed_time", "wait"]
        time_columns = [*columns.route, *(columns.by_field[name] for name in with_a_time if name in columns.by_field)]
        fill_down = [column_named(header, name, "fill_down") for name in self._choices.fill_down]
        job_rows = find_job_rows(columns, time_columns, fill_down)
        rows, notes = filtered(header, job_rows.jobs, self._choices)
        self._notes += notes
        fill_from_first_rows(columns, job_rows)
        if len(rows) * max(len(columns.route), 1) > 2 * limits.jobs:  # Not worth reading, even if many have no time.
            raise _too_many(len(rows), limits.jobs)
        if columns.route:
            rows = reading.one_row_a_step(columns, rows)
        return job_rows, rows

    def _note_unused_columns(self) -> None:
        if "workload" not in self._wanted.sizes:
            return
        self._notes += unused_columns.notes_on_unused_columns(self._columns, self._stated.allows_shop)
        if "deadline" not in self._wanted.fields:
            self._notes += unused_columns.notes_on_deadlines_beside_rates(self._columns)

    def _set_aside_shop_columns(self) -> dict[str, int]:
        """Those that the exact model has no use for, by field."""
        if self._stated.allows_shop:
            return {}
        by_field = self._columns.by_field
        self._columns.alternatives = []
        return {name: by_field.pop(name) for name in as_shop.SHOP_COLUMNS if name in by_field}

    def _filters_by_status(self) -> bool:
        header = self._columns.table.header
        filters = map(parse_filter, self._choices.where)
        return any(column_named(header, each.header, "where") in self._columns.statuses for each in filters)

    def _with_time_or_route(self, entries: list[Entry], routing: Routing | None, has_closed_rows: bool) -> list[Entry]:
        """A job without any time stays only for the sake of its wait, or of the route that it is a step of."""
        orders = Counter(entry.row.text(routing.order) for entry in entries) if routing else Counter()
        kept = []
        without_time = []
        for entry in entries:
            is_a_step = routing is not None and orders[entry.row.text(routing.order)] > 1
            has_a_place = is_a_step or entry.job.get("wait") or "after" in self._columns.by_field
            if entry.takes_time or "resource" in entry.job or (self._stated.allows_shop and has_a_place):
                kept.append(entry)
            elif not entry.is_overrun:
                without_time.append(entry.row.number)
        if not kept:
            what = "row that is still to do" if has_closed_rows else "row with a time above zero below its header"
            raise invalid("no_jobs", "file", f"has no {what}; add the jobs")
        self._notes += note_on_rows("Left out {rows} with zero time", without_time, Gravity.CHANGED)
        return kept

    def _name(self, entries: list[Entry], routing: Routing | None) -> Named:
        if routing and self._stated.allows_shop and not self._choices.split_by:
            entries, notes = routes.merge_choices(self._columns, routing, entries)
            self._notes += notes
        naming = Naming(
            columns=self._columns,
            routing=routing,
            names_by_route=self._stated.allows_shop,
            merges_repeats=self._choices.merge_repeats,
            merges_components=not self._stated.has_limit,
        )
        named = name_jobs(naming, entries)
        self._notes += named.notes
        return named

    def _as_shop(self, entries: list[Entry], routing: Routing | None, gone: set[str]) -> list[Entry]:
        columns = self._columns
        listed: list[Entry] = []
        for machine in dict.fromkeys(entry.machine for entry in entries):
            own = [entry for entry in entries if entry.machine == machine]
            if routing or "after" in columns.by_field:
                for position, entry in enumerate(own, 1):
                    entry.job.setdefault("id", f"J{position}")
            if routing:
                own, notes = routes.link(columns, routing, own)
                self._notes += notes
            if "after" in columns.by_field:
                routes.read_predecessors(columns, routing, own, gone)
            self._notes += start_running_jobs(own, self._stated)
            listed += own
        as_shop.weigh_by_priority(listed)
        as_shop.drop_idle_fields(listed, self._stated)
        return listed

    def _note_what_a_shop_would_use(self, ignored: dict[str, int], entries: list[Entry]) -> None:
        machine = ignored.pop("machine", None)
        if not self._choices.split_by:
            self._notes += machines.notes_on_ignored_machines(self._columns, machine, entries)
        if ignored:
            text = f"{self._columns.quoted(ignored.values())} was not used"
            self._notes.append(Note(text, Advice(Remedy.PLAN_AS_SHOP), Gravity.CHECK))

    def _headers(self, named: Named, routing: Routing | None, entries: list[Entry]) -> dict[str, str]:
        """A shop's column counts only if some job got a value from it."""
        columns = self._columns
        by_field = {"id": named.columns} | {name: [column] for name, column in columns.by_field.items()}
        by_field |= {"route": columns.route, "alternatives": columns.alternatives, "status": columns.statuses}
        if routing:
            by_field["order"] = [routing.order]
        if columns.route:
            del by_field["machine"]
        given = {name for entry in entries for name in entry.job}
        if "machine" in given and "machine" not in columns.by_field and not columns.route:
            given.add("alternatives")
        idle = SHOP_JOB_DEFAULTS.keys() - given
        return {
            name: " + ".join(map(columns.header, found))
            for name, found in by_field.items()
            if found and name not in idle
        }

    def _spare_columns(self, named: Named, headers: dict[str, str], figures: reading.Reading) -> list[int]:
        """Those that no field of a job shows. A work list needs the quantity, and the names of the steps."""
        columns = self._columns
        shown = {column for name, column in columns.by_field.items() if name in JOB_FIELDS and name in headers}
        shown |= {*named.columns, *columns.route, *columns.alternatives, *figures.unit_columns}
        shown |= {columns.by_field[name] for name in ("remaining_time", "resource") if name in columns.by_field}
        if self._choices.split_by:
            shown.add(column_named(columns.table.header, self._choices.split_by, "split_by"))
        return [column for column in columns.table.header.filled_columns() if column not in shown]


def _notes_on_rows(job_rows: JobRows, entries: list[Entry]) -> list[Note]:
    kept = {entry.row.number for entry in entries}
    doubtful = [*kept.intersection(job_rows.doubtful)]
    from_above = [*kept.intersection(job_rows.named_from_above)]
    hidden = [*{entry.row.number for entry in entries if entry.row.is_hidden}]
    mismatched = job_rows.mismatched_totals
    return [
        *note_on_rows("Check the list, since the jobs do not add up to {rows} of totals", mismatched, Gravity.CHECK),
        *note_on_rows("Kept {rows} that may be a total, as a job", doubtful, Gravity.CHECK),
        *note_on_rows(
            "Kept {rows} hidden in the sheet, by a filter or by hand", hidden, Gravity.CHECK, Advice(Remedy.FILTER_ROWS)
        ),
        *note_on_rows("Left out {rows} of totals, headers or remarks", job_rows.others, Gravity.CHANGED),
        *note_on_rows("Took the order, with any deadline, from above for {rows}", from_above, Gravity.ROUTINE),
    ]


def _too_many(count: int, max_jobs: int) -> InvalidInput:
    cause = f"is over the limit of {max_jobs:,} jobs"
    return needs_choice("too_many_jobs", "file", cause, Advice(Remedy.FILTER_ROWS), count)
