"""Rows that may be one job listed several times, as an operation is for each of its components or deliveries."""

from dataclasses import dataclass

from worker.importers.jobs.entries import Entry
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns
from worker.importers.shape.route_columns import order_columns
from worker.importers.shape.routing import Routing
from worker.importers.vocabulary import mentions

Pair = tuple[Entry, Entry]  # a job, and a later one


@dataclass(frozen=True)
class Repeats:
    """Compares a list's rows. `routing` is None unless it names the jobs."""

    columns: Columns
    routing: Routing | None

    def find(self, entries: list[Entry]) -> tuple[list[Pair], list[int]]:
        """The pairs with the same time, order and operation; and the columns of those two. Their ids may differ."""
        for key_columns in self._keys():
            firsts: dict[object, Entry] = {}
            pairs = []
            for entry in entries:
                times = entry.job.get("workload"), entry.job.get("nominal_time")
                first = firsts.setdefault((entry.machine, *times, *map(entry.row.text, key_columns)), entry)
                if first is not entry and entry.row.text(key_columns[0]):
                    pairs.append((first, entry))
            if pairs:
                return pairs, key_columns
        return [], []

    def are_alike(self, first: Entry, second: Entry) -> bool:
        """Whether two rows have the same operation and the same figures, apart from two dates of delivery."""
        dates = [entry.job.get("deadline") for entry in (first, second)]
        jobs = [entry.job | {"id": None, "deadline": None} for entry in (first, second)]
        can_be_compared = None in dates or isinstance(dates[0], str) == isinstance(dates[1], str)
        return jobs[0] == jobs[1] and can_be_compared and not _differ(first, second, self._operation())

    def are_components(self, first: Entry, second: Entry) -> bool:
        """Whether two rows are one job for certain, since a component shows why it is listed twice."""
        differ_in_component = _differ(first, second, self.columns.with_role(Role.COMPONENT))
        return first.job == second.job and self.are_alike(first, second) and differ_in_component

    def look_like_one_job(self, first: Entry, second: Entry) -> bool:
        """Whether merging can be advised. Rows that differ in their text alone are more likely two operations."""

        def differ_in(*roles: Role) -> bool:
            return _differ(first, second, self.columns.with_role(*roles))

        if not self.are_alike(first, second) or differ_in(Role.MACHINE, Role.OPERATION):
            return False
        if first.row.cells == second.row.cells or differ_in(Role.COMPONENT, Role.PART, Role.ORDER):
            return True
        return self.columns.operation is not None and not differ_in(Role.DESCRIPTION)

    def _keys(self) -> list[list[int]]:
        """A sales order counts only if no other column names an order: each of its work orders is a job."""
        columns, routing = self.columns, self.routing
        has_components = bool(columns.with_role(Role.COMPONENT))
        if columns.table.join or (columns.is_id_certain and columns.operation is None and not has_components):
            return []
        if routing and routing.branches:
            return [routing.columns]
        orders = columns.for_ids(Role.ORDER)
        orders = [column for column in order_columns(columns) if column in orders] or orders
        # Beside components, a job's id may be no more than its row's number.
        may_number_rows = has_components and not any(mentions(columns.header(each), "work_order") for each in orders)
        orders = orders[:3] if may_number_rows else orders[:1]
        if not orders and has_components:
            orders = [column for column in columns.roles if column not in columns.by_field.values()][:1]
        return [list(dict.fromkeys([order, *self._operation()])) for order in orders]

    def _operation(self) -> list[int]:
        return [] if self.columns.operation is None else [self.columns.operation]


def keep_earlier_deadline(first: Entry, second: Entry) -> bool:
    """Of two rows that are one job, give the first the earlier deadline. Returns whether they differed."""
    deadlines = [entry.job["deadline"] for entry in (first, second) if "deadline" in entry.job]
    differ = first.job.get("deadline") != second.job.get("deadline")
    if differ:  # A date is due at the end of its day.
        first.job["deadline"] = min(deadlines, key=lambda due: f"{due}T24" if isinstance(due, str) else due)
    return differ


def _differ(first: Entry, second: Entry, columns: list[int]) -> bool:
    return any(first.row.cell(column) != second.row.cell(column) for column in columns)
