"""Which of a table's rows are jobs, and what they take over from the rows above."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from worker.importers.cells import Cell, Row
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns
from worker.importers.shape.tables import Table, refuse_ragged_rows
from worker.importers.shape.totals import TotalFinder, Verdict
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import mentions, mentions_total

_LABELLED = re.compile(r"(?P<label>[^:：]{1,40})[:：] *(?P<value>\S.{0,60})")


@dataclass(kw_only=True)
class JobRows:
    """A table's jobs, and the numbers of the rows that the user should hear of."""

    jobs: list[Row] = field(default_factory=list)
    others: list[int] = field(default_factory=list)  # totals, repeated headers, headings and remarks
    doubtful: list[int] = field(default_factory=list)  # jobs that look somewhat like totals
    named_from_above: list[int] = field(default_factory=list)
    under_their_order: list[int] = field(default_factory=list)  # They repeat the order of a heading above them.
    mismatched_totals: list[int] = field(default_factory=list)

    def notes(self, planned: list[Row]) -> list[Note]:
        """Of the jobs, only those that are planned are named."""
        numbers = {row.number for row in planned}
        doubtful = [*numbers.intersection(self.doubtful)]
        from_above = [*numbers.intersection(self.named_from_above)]
        hidden = [*{row.number for row in planned if row.is_hidden}]
        mismatched = self.mismatched_totals
        filtering = Advice(Remedy.FILTER_ROWS)
        return [
            *note_on_rows(
                "Check the list, since the jobs do not add up to {rows} of totals", mismatched, Gravity.CHECK
            ),
            *note_on_rows("Kept {rows} that may be a total, as a job", doubtful, Gravity.CHECK),
            *note_on_rows("Kept {rows} hidden in the sheet, by a filter or by hand", hidden, Gravity.CHECK, filtering),
            *note_on_rows("Left out {rows} of totals, headers or remarks", self.others, Gravity.CHANGED),
            *note_on_rows("Took the order, with any deadline, from above for {rows}", from_above, Gravity.ROUTINE),
        ]


def find_job_rows(columns: Columns, size_columns: Sequence[int], fill_down: Sequence[int]) -> JobRows:
    """Sort the rows. Jobs get their order from above if they have only an operation, and the `fill_down` columns too.

    Raises `InvalidInput` for a row whose cells may have slipped into other columns.
    """
    table = columns.table
    name_columns = list(columns.id)
    if len(name_columns) == 1 and columns.operation is not None and not columns.is_id_chosen:
        name_columns.append(columns.operation)
    totals = TotalFinder(name_columns, size_columns[0])
    footer_start = _footer_start(table.rows)
    found = JobRows()
    above = _Above(name_columns, fill_down, columns.by_field.get("deadline"))
    heading = None
    for place, row in enumerate(table.rows):
        if place >= footer_start or _repeats_header(row, table, size_columns[0]):
            found.others.append(row.number)
            continue
        if _has_time(row, size_columns):
            is_heading = totals.heads_a_group(table.rows, place)
        else:
            is_heading = _is_heading_or_remark(table, place, name_columns)
        if is_heading:
            found.others.append(row.number)
            above.remember(row)
            heading = row
            continue
        verdict = totals.judge(row, _ends_a_block(table.rows, place, size_columns))
        if verdict is Verdict.TOTAL:
            found.others.append(row.number)
            continue
        if verdict is Verdict.DOUBTFUL:
            found.doubtful.append(row.number)
        above.remember(row)
        job = above.completed(row)
        if name_columns and job.cell(name_columns[0]) != row.cell(name_columns[0]):
            found.named_from_above.append(row.number)
        elif heading and len(name_columns) > 1 and heading.text(name_columns[0]) == row.text(name_columns[0]) != "":
            found.under_their_order.append(row.number)
        found.jobs.append(job)

    closing = [row.number for row in totals.closing_figures()]
    found.jobs = found.jobs[: len(found.jobs) - len(closing)]
    found.others += closing
    found.mismatched_totals = totals.mismatched
    refuse_ragged_rows(table, found.jobs)
    return found


def fill_from_first_rows(columns: Columns, job_rows: JobRows) -> None:
    """Where an order is named only once, so are its customer, its quantity and its status. Its other jobs get them."""
    from_above = {*job_rows.named_from_above, *job_rows.under_their_order}
    followers = {row.number: row for row in job_rows.jobs if row.number in from_above}
    if not followers:
        return
    of_orders = columns.of_fields("quantity", "ordered_quantity", "deadline")
    statuses = [column for column in columns.statuses if mentions(columns.header(column), "order")]
    candidates = [*columns.unused(), *of_orders, *statuses]
    named_once = [column for column in candidates if not any(row.text(column) for row in followers.values())]
    first = None
    for row in columns.table.rows:
        if row.number not in followers:
            first = row if row.text(columns.id[0]) else first
        elif first:
            for column in named_once:
                followers[row.number].put(column, first.cell(column))


def take_machines_from_headings(columns: Columns, jobs: list[Row]) -> None:
    """A dispatch list may name each machine once, in a heading such as "Work centre: SAW". They become a column."""
    labels = []
    machines: dict[int, str] = {}  # by the row's number
    machine = ""
    job_numbers = {row.number for row in jobs}
    for row in columns.table.rows:
        if row.number in job_numbers:
            machines[row.number] = machine
            continue
        heading = _LABELLED.match(" ".join(filter(None, row.texts()[:2])))
        if heading and role_of(heading["label"]) is Role.MACHINE and not mentions_total(heading[0]):
            labels.append(heading["label"])
            machine = heading["value"]
    if labels:
        column = columns.by_field["machine"] = columns.add(labels[0])
        for row in jobs:
            row.put(column, machines[row.number])


class _Above:
    """The cells that later rows may leave out: an order with its deadline, and the columns to fill down."""

    def __init__(self, name_columns: Sequence[int], fill_down: Sequence[int], deadline_column: int | None) -> None:
        self._name_columns = name_columns
        self._fill_down = fill_down
        self._deadline_column = deadline_column
        self._cells: dict[int, Cell] = {}

    def remember(self, row: Row) -> None:
        for column in [*self._name_columns[:-1], *self._fill_down]:
            if row.text(column):
                self._cells[column] = row.cell(column)
        starts_an_order = len(self._name_columns) > 1 and row.text(self._name_columns[0])
        if starts_an_order and self._deadline_column is not None and self._deadline_column not in self._fill_down:
            self._cells[self._deadline_column] = row.cell(self._deadline_column)

    def completed(self, row: Row) -> Row:
        columns = list(self._fill_down)
        if any(map(row.text, self._name_columns)) and not row.text(self._name_columns[0]):
            columns += takewhile(lambda column: not row.text(column), self._name_columns)
            if self._deadline_column is not None:
                columns.append(self._deadline_column)
        gaps = [column for column in columns if not row.text(column)]
        if not gaps:
            return row
        completed = replace(row, cells=list(row.cells))
        for column in gaps:
            completed.put(column, self._cells.get(column, ""))
        return completed


def _has_time(row: Row, size_columns: Sequence[int]) -> bool:
    return any(row.cell(column) != "" for column in size_columns)


def _repeats_header(row: Row, table: Table, size_column: int) -> bool:
    size = row.text(size_column)
    if size:
        return any(size == header_row.text(size_column) for header_row in table.header_rows)
    return any(row.cells == header_row.cells for header_row in table.header_rows)


def _is_heading_or_remark(table: Table, place: int, name_columns: Sequence[int]) -> bool:
    """Whether a row without a time has no name, names the order of the rows below, or is a lone text."""
    row = table.rows[place]
    names = [row.text(column) for column in name_columns]
    if names and not any(names):
        return True
    if len(names) > 1 and not names[-1] and place + 1 < len(table.rows):
        order_below = table.rows[place + 1].text(name_columns[0])
        if order_below in ("", names[0]):
            return True
    filled = row.filled_columns()
    is_a_label = any(sign in row.text(filled[0]) for sign in ":：")
    return len(filled) == 1 and (is_a_label or len(table.header.filled_columns()) > 3)


def _ends_a_block(rows: list[Row], place: int, size_columns: Sequence[int]) -> bool:
    if place + 1 == len(rows):
        return True
    following = rows[place + 1]
    return following.number > rows[place].number + 1 or not _has_time(following, size_columns)


def _footer_start(rows: list[Row]) -> int:
    """Where the closing lines begin: nothing but words, set apart by an empty row or a total."""
    start = len(rows)
    while start and not any(map(is_figure, rows[start - 1].cells)):
        start -= 1
    for place in range(max(start, 1), len(rows)):
        above = rows[place - 1]
        if rows[place].number > above.number + 1 or any(map(mentions_total, above.texts()[:20])):
            return place
    return len(rows)
