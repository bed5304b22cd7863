"""Which of a table's rows are jobs, and what they take over from the rows above."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from api_schemas import InvalidInput
from api_schemas.errors import capped, make_error
from worker.importers.cells import Row
from worker.importers.columns import Columns
from worker.importers.durations import is_figure
from worker.importers.tables import Table
from worker.importers.totals import TotalFinder, Verdict
from worker.importers.vocabulary import mentions_total


@dataclass(kw_only=True)
class JobRows:
    """A table's jobs, and the numbers of the rows that the user should hear of."""

    jobs: list[Row] = field(default_factory=list)
    others: list[int] = field(default_factory=list)  # totals, repeated headers, headings and remarks
    doubtful: list[int] = field(default_factory=list)  # jobs that look somewhat like totals
    named_from_above: list[int] = field(default_factory=list)


def find_job_rows(table: Table, columns: Columns, size_columns: Sequence[int], fill_down: Sequence[int]) -> JobRows:
    """Sort the rows. Jobs get their order from above if they have only an operation, and the `fill_down` columns too.

    Raises `InvalidInput` for a row whose cells may have slipped into other columns.
    """
    name_columns = list(columns.id)
    if len(name_columns) == 1 and columns.operation is not None and not columns.is_id_chosen:
        name_columns.append(columns.operation)
    totals = TotalFinder(name_columns, size_columns[0])
    footer_start = _footer_start(table.rows)
    found = JobRows()
    above = Row(0, [])
    for place, row in enumerate(table.rows):
        if place >= footer_start or _repeats_header(row, table, size_columns[0]):
            found.others.append(row.number)
            continue
        if not _has_time(row, size_columns) and _is_heading_or_remark(row, table, name_columns):
            found.others.append(row.number)
            _remember(row, above, [*name_columns[:-1], *fill_down])
            continue
        verdict = totals.judge(row, _ends_a_block(table.rows, place, size_columns))
        if verdict is Verdict.TOTAL:
            found.others.append(row.number)
            continue
        if verdict is Verdict.DOUBTFUL:
            found.doubtful.append(row.number)
        job = _completed(row, above, name_columns, fill_down)
        if name_columns and job.cell(name_columns[0]) != row.cell(name_columns[0]):
            found.named_from_above.append(row.number)
        _remember(job, above, [*name_columns[:-1], *fill_down])
        found.jobs.append(job)
    _refuse_ragged_rows(table, found.jobs)
    return found


def _has_time(row: Row, size_columns: Sequence[int]) -> bool:
    return any(row.cell(column) != "" for column in size_columns)


def _repeats_header(row: Row, table: Table, size_column: int) -> bool:
    size = row.text(size_column)
    if size:
        return any(size == header_row.text(size_column) for header_row in table.header_rows)
    return any(row.cells == header_row.cells for header_row in table.header_rows)


def _is_heading_or_remark(row: Row, table: Table, name_columns: Sequence[int]) -> bool:
    """Whether a row without a time lacks the name of a job too, or is a lone cell in a wide table."""
    if name_columns and not row.text(name_columns[-1]):
        has_figures = any(is_figure(row.cells[column]) for column in row.filled_columns() if column not in name_columns)
        return not row.text(name_columns[0]) or not has_figures
    return len(table.header.filled_columns()) > 3 and len(row.filled_columns()) == 1


def _ends_a_block(rows: list[Row], place: int, size_columns: Sequence[int]) -> bool:
    if place + 1 == len(rows):
        return True
    following = rows[place + 1]
    return following.number > rows[place].number + 1 or not _has_time(following, size_columns)


def _completed(row: Row, above: Row, name_columns: Sequence[int], fill_down: Sequence[int]) -> Row:
    gaps = [column for column in fill_down if not row.text(column)]
    if any(map(row.text, name_columns)):
        for column in name_columns:
            if row.text(column):
                break
            gaps.append(column)
    if not gaps:
        return row
    completed = Row(row.number, list(row.cells), row.is_hidden, row.merged_from_above)
    for column in gaps:
        completed.put(column, above.cell(column))
    return completed


def _remember(row: Row, above: Row, columns: Sequence[int]) -> None:
    for column in columns:
        if row.text(column):
            above.put(column, row.cell(column))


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


def _refuse_ragged_rows(table: Table, rows: list[Row]) -> None:
    if table.delimiter is None:
        return
    width = len(table.header.cells)
    if table.delimiter == " ":
        ragged = [row for row in rows if len(row.cells) != width]
        message = "does not keep to the header's columns; export the list as CSV or xlsx"
    else:
        # Some programs end every row with a separator.
        lengths = Counter(len(row.cells) for row in rows)
        commonest = min(lengths, key=lambda length: (-lengths[length], length), default=0)
        ragged = [row for row in rows if len(row.cells) > max(width, commonest) or any(row.cells[width:])]
        message = "has more cells than the header; put quotes around a value that holds the separator"
    if ragged:
        raise InvalidInput(capped(make_error("ragged_row", f"row {row.number}", message) for row in ragged))
